"""Keeps a fault that comes with every message from flooding the log."""

import logging
import math
import time

from pf_adaptive._errors import InputError

_log = logging.getLogger("pf_adaptive")
_QUIET_SECONDS = 10.0
_LINES_PER_SPELL = 10


class Problems:
    """Logs each error once in a while, and remembers the last for the diagnostics."""

    def __init__(self) -> None:
        self.count = 0
        self._last, self._last_at = "", -math.inf
        self._logged: set[str] = set()
        self._spell_began = -math.inf

    @property
    def recent(self) -> str:
        """The last problem, or nothing if it is long past."""
        return self._last if time.monotonic() - self._last_at < _QUIET_SECONDS else ""

    def report(self, error: Exception) -> None:
        """Note bad input; any other error is a defect, and is logged with its traceback."""
        self.count += 1
        self._last, self._last_at = str(error) or repr(error), time.monotonic()
        if self._last_at - self._spell_began > _QUIET_SECONDS:
            self._logged, self._spell_began = set(), self._last_at
        if self._last in self._logged or len(self._logged) >= _LINES_PER_SPELL:
            return
        self._logged.add(self._last)
        if isinstance(error, InputError):
            _log.warning("%s", error)
        else:
            _log.error("Unexpected error; the node goes on.", exc_info=error)
