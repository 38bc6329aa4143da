"""Groups single sonar readings into sweeps, in which each reading counts once."""

import math
from typing import NamedTuple

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS


class Ping(NamedTuple):
    """One transducer's reading, in seconds, metres and radians. A NaN range says nothing."""

    frame: str
    stamp: float
    range: float
    range_min: float
    range_max: float
    field_of_view: float


class SweepGrouper:
    """Collects pings until every transducer has fired, one fires again, or time runs out.

    Drivers repeat a transducer's last value until it fires again, under a new stamp. An echo that
    equals the one before is therefore stale, and is kept as NaN only to hold its place. A repeated
    "no echo" cannot be told from a fresh one, and counts once in a sweep.

    Args:
        count: Transducers in a full sweep, or 0 to learn that from the first sweep.
        longest: The seconds that a sweep may span.
    """

    def __init__(self, count: int, longest: float) -> None:
        self._count = count
        self._longest = longest
        self._closed_one = False
        self._previous: dict[str, Ping] = {}
        self._open: dict[str, Ping] = {}
        self._fresh: set[str] = set()

    def add(self, ping: Ping) -> list[list[Ping]]:
        """Take one ``Range``, and return the sweeps that it closes."""
        sweeps = self.add_array([ping])
        expected = self._count or (len(self._previous) if self._closed_one else math.inf)
        return sweeps + self.close() if len(self._open) >= expected else sweeps

    def add_array(self, pings: list[Ping]) -> list[list[Ping]]:
        """Take the current values of several transducers, and return the sweeps that they close."""
        if len(self._previous.keys() | {ping.frame for ping in pings}) > MAX_SENSORS:
            raise InputError(f"There are more sonars than the limit of {MAX_SENSORS}.")
        pings = [ping for ping in pings if not self._is_copy(ping)]
        fresh = {ping.frame for ping in pings if not self._is_repeat(ping)}
        began = min((each.stamp for each in self._open.values()), default=math.inf)
        overdue = any(ping.stamp - began > self._longest for ping in pings)
        sweeps = self.close() if overdue or fresh & self._fresh else []
        for ping in pings:
            self._previous[ping.frame] = ping
            if ping.frame in fresh:
                self._open[ping.frame] = ping
            elif ping.frame not in self._open:
                silent = ping.range >= ping.range_max
                self._open[ping.frame] = ping if silent else ping._replace(range=math.nan)
        self._fresh |= fresh
        return sweeps

    def close(self) -> list[list[Ping]]:
        """End the open sweep, if there is one, and return it."""
        pings = list(self._open.values())
        self._open, self._fresh = {}, set()
        self._closed_one |= bool(pings)
        return [pings] if pings else []

    def restart(self) -> None:
        """Forget the open sweep and all values, but not which transducers there are."""
        self._open, self._fresh = {}, set()
        for frame, ping in self._previous.items():
            self._previous[frame] = ping._replace(stamp=math.nan, range=math.nan)

    def _is_repeat(self, ping: Ping) -> bool:
        return ping.frame in self._previous and self._previous[ping.frame].range == ping.range

    def _is_copy(self, ping: Ping) -> bool:
        return self._is_repeat(ping) and self._previous[ping.frame].stamp == ping.stamp
