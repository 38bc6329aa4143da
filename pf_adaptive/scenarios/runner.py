"""Starts a plan's nodes as processes and watches them, as ``ros2 launch`` would."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pf_adaptive
from pf_adaptive.scenarios.plan import GRACE_PERIOD, RESPAWN_DELAY, STOPPED, NodePlan, Plan
from pf_adaptive.scenarios.rviz import rviz_arguments, rviz_program

_PR_SET_PDEATHSIG = 1


class _Running:
    """A node's process."""

    def __init__(self, node: NodePlan, environment: dict[str, str]) -> None:
        self.node, self._environment = node, environment
        self.process = _start(_command(node), environment)
        self._died_at: float | None = None

    def ends_run(self) -> bool:
        """Tell whether the node has ended, and the run with it. Restart it if it is to be."""
        if self.process.poll() is None:
            return False
        if self.node.vital and not self.node.respawn:
            return True
        if self._died_at is None:
            self._died_at = time.monotonic()
            sequel = "It will start again." if self.node.respawn else "The others carry on."
            print("warning:", self.failure(), sequel, file=sys.stderr)
        elif self.node.respawn and time.monotonic() > self._died_at + RESPAWN_DELAY:
            self.process, self._died_at = _start(_command(self.node), self._environment), None
        return False

    def failure(self) -> str | None:
        """Return what went wrong with the ended process."""
        return self.node.failure(self.process.returncode)

    def failed_to_stop(self) -> bool:
        return self._died_at is None and self.process.returncode not in STOPPED


# Each executable's module in ``pf_adaptive.ros``, as in ``scripts/nodes``.
_MODULES = {
    "localizer": "localizer.node",
    "monitor": "monitor.node",
    "player": "sources.player",
    "recorder": "recorder",
    "simulator": "sources.simulator",
    "system": "sources.system",
    "system_filter": "system_filter",
}


def run_plan(plan: Plan) -> str | None:
    """Run a plan to its end, and return what went wrong, if anything.

    No process outlives the call. A signal that cuts a run short raises ``KeyboardInterrupt``.
    """
    environment = {**os.environ, **plan.environment}
    running: list[_Running] = []
    ended: list[_Running] = []
    viewers = []
    with plan.claim_domain(), _caught_signals() as signals:
        try:
            for node in plan.nodes:
                running.append(_Running(node, environment))
            if plan.rviz_layout and (rviz := rviz_program()):
                viewers.append(_start([rviz, *rviz_arguments(plan.rviz_layout)], environment))
            while not (signals or (ended := [each for each in running if each.ends_run()])):
                time.sleep(0.1)
        finally:
            _stop([*(each.process for each in running), *viewers])
    ended += [each for each in running if each.failed_to_stop()]
    failure = next(filter(None, (each.failure() for each in ended)), None)
    if signals and not failure and not plan.is_endless:
        raise KeyboardInterrupt
    return failure


def _command(node: NodePlan) -> list[str]:
    remappings = {"__node": node.name, **node.remappings}
    if node.namespace:
        remappings["__ns"] = "/" + node.namespace.strip("/")
    words = [word for old, new in remappings.items() for word in ("-r", f"{old}:={new}")]
    # `python -m` would prefer whatever the user's folder holds to this same package.
    program = (
        f"import sys; sys.path[0] = {str(Path(pf_adaptive.__file__).parents[1])!r}; "
        f"from pf_adaptive.ros.{_MODULES[node.executable]} import main; sys.exit(main())"
    )
    return [sys.executable, "-c", program, "--ros-args", *words, *node.ros_arguments()]


def _start(command: list[str], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    """Start a process that Ctrl-C reaches only through us, and that ends if we are killed."""
    prctl = getattr(ctypes.CDLL(None), "prctl", None)
    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=prctl and (lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))),
    )


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + GRACE_PERIOD
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """Note signals in a list, so that a second Ctrl-C cannot cut the results short."""
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        numbers.append(signal.SIGHUP)
    before = {
        each: signal.signal(each, lambda number, _: caught.append(number)) for each in numbers
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
