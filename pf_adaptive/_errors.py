"""The error raised for a user's mistake."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the mend."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the known word nearest to ``word``, or nothing."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def printable(text: str) -> str:
    """Keep a name from a user's file from steering the terminal."""
    return "".join(char if char.isprintable() else "?" for char in text)


def one_line(message: str) -> str:
    """Return a message as the single printable line that a user gets."""
    return printable(" ".join(message.splitlines()))
