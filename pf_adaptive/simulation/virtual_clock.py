"""Fox's real-time rule: a reading that arrives during an update is lost."""

import math


class VirtualClock:
    """Tells which readings a slow processor would miss, whatever the speed of the real one."""

    def __init__(self) -> None:
        self._started = self._finished = -math.inf

    def is_busy(self, stamp: float) -> bool:
        """Whether a reading at ``stamp`` (s) falls within the last update."""
        return self._started <= stamp < self._finished - 1e-9

    def charge(self, stamp: float, seconds: float) -> None:
        """Note that an update began at ``stamp`` and lasts ``seconds``."""
        self._started, self._finished = stamp, stamp + seconds
