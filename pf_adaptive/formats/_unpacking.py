"""Decompression within the stated limits, keeping what precedes a cut."""

import bz2
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_BLOCK_BYTES, MAX_UNPACK_RATIO, MAX_UNPACKED_BYTES

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_PIECE = 2**20
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
# The module, its decompressor, and its package on PyPI. rosdep has no key for either.
_LIBRARIES = {
    "zstd": (_ZSTD, "ZstdDecompressor", "backports.zstd"),
    "lz4": ("lz4.frame", "LZ4FrameDecompressor", "lz4"),
}


class DamagedDataError(Exception):
    """Compressed data is not what it claims to be."""


def check_unpacked_size(path: Path, unpacked: int, packed: int) -> None:
    """Refuse a file of ``packed`` bytes that has grown to ``unpacked``, if that is implausible."""
    limit = min(MAX_UNPACKED_BYTES, max(MAX_BLOCK_BYTES, MAX_UNPACK_RATIO * packed))
    if unpacked > limit:
        raise InputError(f"{path} unpacks to more than the limit of {limit:,} bytes for its size.")


def check_block_size(path: Path, size: int) -> None:
    """Refuse a message or chunk that is too large to hold in memory."""
    if size > MAX_BLOCK_BYTES:
        raise InputError(f"{path} holds a block over the limit of {MAX_BLOCK_BYTES:,} bytes.")


def unpack_block(path: Path, packed: IO[bytes], compression: str) -> bytes:
    """Unpack one chunk or message of the file at ``path``."""
    pieces, size = [], 0
    for piece in unpack(packed, compression):
        size += len(piece)
        check_block_size(path, size)
        pieces.append(piece)
    return b"".join(pieces)


def unpack(packed: IO[bytes], compression: str) -> Iterator[bytes]:
    """Yield the content in pieces. Data that is merely cut short ends without an error."""
    decompressor = _decompressor(compression)
    data = packed.read(_PIECE)
    while data or not decompressor.needs_input:
        try:
            piece = decompressor.decompress(data, max_length=_PIECE)
        except Exception as error:  # Each library has errors of its own.
            raise DamagedDataError(str(error)) from None
        yield piece
        if decompressor.eof:
            data = decompressor.unused_data or packed.read(_PIECE)
            if not data:
                return
            decompressor = _decompressor(compression)
        else:
            data = packed.read(_PIECE) if decompressor.needs_input else b""
            if not data and not piece:
                return


def _decompressor(compression: str) -> Any:
    if compression == "bz2":
        return bz2.BZ2Decompressor()
    if compression not in _LIBRARIES:
        raise DamagedDataError(f"the compression {compression!r} is unknown")
    module, kind, package = _LIBRARIES[compression]
    try:
        return getattr(import_module(module), kind)()
    except ImportError:
        raise InputError(
            f"The bag is compressed with {compression}, which needs 'pip install {package}'. "
            "An uncompressed bag needs nothing more."
        ) from None
