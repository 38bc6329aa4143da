"""Text files, however they were saved."""

import codecs
import re
from pathlib import Path

from pf_adaptive._errors import InputError, suggestion

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def existing(path: str | Path, what: str) -> Path:
    """Return ``path`` with ``~`` expanded, or refuse it, naming ``what`` it should have been."""
    path = Path(path).expanduser()
    if not path.exists():
        siblings = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"The {what} {path} does not exist.{suggestion(path.name, siblings)}")
    return path


def existing_file(path: str | Path, what: str) -> Path:
    """As ``existing``, and refuse a folder."""
    path = existing(path, what)
    if path.is_dir():
        raise InputError(f"The {what} {path} is a folder; give a file.")
    return path


def rereadable(path: str | Path, what: str) -> Path:
    """As ``existing``, and refuse a pipe or a device."""
    path = existing(path, what)
    if not path.is_file() and not path.is_dir():
        raise InputError(f"The {what} {path} is read more than once, so it cannot be a pipe.")
    return path


def head_of(path: Path) -> bytes:
    """Return a file's first bytes; nothing for a pipe, which would lose them."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(16)


def encoding_of(head: bytes) -> str:
    """Name the encoding that a file's first bytes show: by their mark, or by UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and head[0] and head[2] and not head[1] and not head[3]:
        return "utf-16-le"
    if len(head) >= 4 and head[1] and head[3] and not head[0] and not head[2]:
        return "utf-16-be"
    return "utf-8"


def read_text(path: str | Path, what: str, max_bytes: int) -> str:
    """Return a file's text with ``\\n`` line ends. What is not UTF is read as Windows-1252."""
    path = existing_file(path, what)
    data, size = bytearray(), path.stat().st_size  # A pipe's size shows only as it is read.
    with path.open("rb") as file:
        while block := file.read(2**20):
            data += block
            if max(size, len(data)) > max_bytes:
                raise InputError(f"The {what} {path} is over the limit of {max_bytes:,} bytes.")
    encoding = encoding_of(bytes(data[:4]))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    text = text.rstrip("\x1a\x00")  # DOS's end mark, and the zeros that a power cut leaves.
    if "\x00" in text:
        raise InputError(f"The {what} {path} is not a text file.")
    return re.sub("\r+\n?" if "\r\r\n" in text else "\r\n?", "\n", text).replace("\ufeff", "")
