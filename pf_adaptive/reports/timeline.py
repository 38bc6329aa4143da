"""Time that never runs backwards, from stamps that may."""

from collections.abc import Hashable

_JUMP = 1.0  # Seconds. A shorter step back is a message out of order.


class Timeline:
    """Lays the laps of a looping bag or a restarted simulator end to end.

    Each stream of messages sees a jump for itself, and all get the same offset for it.
    """

    def __init__(self) -> None:
        self._offsets = [0.0]
        self._streams: dict[Hashable, tuple[int, float]] = {}
        self._latest = float("-inf")

    def time(self, stream: Hashable, stamp: float) -> float:
        """Return ``stamp`` plus the offset of the lap that ``stream`` is in."""
        lap, previous = self._streams.get(stream, (len(self._offsets) - 1, stamp))
        if stamp < previous - _JUMP:
            if lap == len(self._offsets) - 1:
                self._offsets.append(self._latest + _JUMP - stamp)
            lap = len(self._offsets) - 1
        elif self._newest_lap_is_at(stamp):
            lap = len(self._offsets) - 1
        self._streams[stream] = lap, stamp
        time = stamp + self._offsets[lap]
        self._latest = max(self._latest, time)
        return time

    def _newest_lap_is_at(self, stamp: float) -> bool:
        """One wild stamp starts a lap that only its own stream sees. The others must follow."""
        newest = len(self._offsets) - 1
        return any(lap == newest and abs(at - stamp) <= _JUMP for lap, at in self._streams.values())
