"""The base of the nodes that feed a run: it keeps the time, and waits for the other nodes."""

import logging
import math
import sys
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Generic, Protocol, TypeVar

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from tqdm import tqdm

from pf_adaptive._errors import InputError
from pf_adaptive._parameters import ParameterSet
from pf_adaptive.ros._conversions import time_message
from pf_adaptive.ros._node import BaseNode, latched, reliable
from pf_adaptive.ros._readiness import Readiness
from pf_adaptive.ros._subscriptions import wall_timer
from pf_adaptive.scenarios.node_parameters import SourceSettings
from pf_adaptive.sensing.messages import stamp_of
from pf_adaptive.sensing.transforms import CLOCK_JUMP

_TICK = 0.02
_REMINDER_PERIOD = 15.0
_LAST_ANSWER_TIME = 10.0  # Outside lock-step, the last reading may have been lost.
_SAME_STAMP = 1e-6
_log = logging.getLogger("pf_adaptive")


class _Stamped(Protocol):
    @property
    def stamp(self) -> float: ...


_Step = TypeVar("_Step", bound=_Stamped)


class Source(BaseNode, Generic[_Step]):
    """Sends steps at the pace of their stamps; in lock-step, only once the last is answered.

    Other nodes tell that they are ready on ``~/ready``, and answer a step on ``~/status`` with its
    stamp. When the last step has been answered, ``~/finished`` says so.
    """

    def __init__(self, name: str, *parameter_sets: type[ParameterSet]) -> None:
        super().__init__(name, SourceSettings, *parameter_sets)
        self._pace = self.settings(SourceSettings)
        self._unready = {*self._pace.followers, *self._pace.listeners}
        self._answers = dict.fromkeys(self._pace.followers, -math.inf)
        self._now = -math.inf
        self._sizes: dict[str, str] = {}
        self._clock_topic = self.create_publisher(Clock, "/clock", reliable())
        self._finished_topic = self.create_publisher(Bool, "~/finished", latched())
        for node in self._answers:
            self.create_subscription(
                DiagnosticArray, f"{node}/status", partial(self._on_status, node), reliable(100)
            )
        # These come last, so that their messages vouch for the others, as in ``Readiness``.
        for node in self._unready:
            on_ready = partial(self._on_ready, node)
            self.create_subscription(Bool, f"{node}/ready", on_ready, latched())
        Readiness(self, peers=())
        self._progress: _Progress | None = None
        self._course: Iterator[None] = iter(())
        self._timer = wall_timer(self, _TICK, self._advance)

    def play(self, steps: Iterator[_Step], count: int | None) -> None:
        """Send ``steps`` as the node spins. ``count`` is their number, if it is known."""
        self._course = self._run(steps, count)

    def send(self, step: _Step) -> None:
        """Publish one step's messages."""
        raise NotImplementedError

    def close(self) -> None:
        if self._progress:
            self._progress.close()

    def _on_ready(self, node: str, message: Bool) -> None:
        if message.data:
            self._unready.discard(node)

    def _on_status(self, node: str, message: DiagnosticArray) -> None:
        self._answers[node] = stamp_of(message.header)
        values = {each.key: each.value for status in message.status for each in status.values}
        if values.get("updated") == "True":
            self._sizes[node] = values.get("particles", "")
        self._advance()

    def _advance(self) -> None:
        next(self._course, None)

    def _run(self, steps: Iterator[_Step], count: int | None) -> Iterator[None]:
        """The course of a run. It yields whenever it has to wait."""
        for _ in self._wait_for(lambda: self._unready):
            self._check_alone()
            yield
        self._check_alone()
        self._progress = _Progress(count)
        stamp, sent = math.inf, time.monotonic()
        for step in steps:
            sent = yield from self._keep_pace(stamp, step.stamp, sent)
            stamp = step.stamp
            self._set_clock(stamp)
            self.send(step)
            yield
            if self._pace.lock_step:
                yield from self._wait_for(partial(self._behind, stamp))
            self._progress.advance(self._sizes)
        deadline = time.monotonic() + _LAST_ANSWER_TIME
        while self._behind(stamp) and time.monotonic() < deadline:
            yield
        self._progress.close()
        self._timer.cancel()
        self._finished_topic.publish(Bool(data=True))
        # With followers, the monitor ends the run once it has written the results.
        self.finished = not self._answers

    def _keep_pace(
        self, previous: float, stamp: float, sent: float
    ) -> Generator[None, None, float]:
        """Run the clock on from the step that was ``sent``; return when the next one is due."""
        speed = self._pace.speed
        if not speed or stamp <= previous:
            return time.monotonic()
        due = max(sent + (stamp - previous) / speed, time.monotonic())
        while (left := due - time.monotonic()) > 0:
            self._set_clock(stamp - left * speed)
            yield
        return due

    def _set_clock(self, now: float) -> None:
        # One sensor's reading may be a little older than another's; that is no jump of the clock.
        if not self._now - CLOCK_JUMP < now <= self._now:
            self._now = now
            self._clock_topic.publish(Clock(clock=time_message(now)))

    def _check_alone(self) -> None:
        if self.count_publishers("/clock") > 1 or self.count_publishers("odom") > 1:
            raise InputError(
                "Another run or a robot publishes /clock or odom here. "
                "Stop it, or give this run a ROS_DOMAIN_ID of its own."
            )

    def _behind(self, stamp: float) -> set[str]:
        return {node for node, answer in self._answers.items() if abs(answer - stamp) > _SAME_STAMP}

    def _wait_for(self, nodes: Callable[[], set[str]]) -> Iterator[None]:
        reminder = time.monotonic() + _REMINDER_PERIOD
        while waiting := nodes():
            if time.monotonic() > reminder:
                _log.info("Waiting for %s.", ", ".join(sorted(waiting)))
                reminder += _REMINDER_PERIOD
            yield


class _Progress:
    """A bar on a terminal. Behind ``ros2 launch``, which passes on whole lines, a line a tenth."""

    def __init__(self, count: int | None) -> None:
        self._bar = tqdm(total=count, unit="step", disable=None, dynamic_ncols=True)
        self._count, self._done = count, 0
        self._stride = math.ceil((count or 1000) / 10)

    def advance(self, sizes: dict[str, str]) -> None:
        self._done += 1
        text = ", ".join(f"{node} {size}" for node, size in sorted(sizes.items()))
        text = text and f"particles: {text}"
        if not self._bar.disable:
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update()
        elif self._done % self._stride == 0:
            of = f" of {self._count}" if self._count else ""
            print(f"step {self._done}{of}  {text}", file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()
