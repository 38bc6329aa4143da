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
from pf_adaptive.ros._plan import GRACE_PERIOD, STOPPED, NodePlan, Plan
from pf_adaptive.ros._rviz import rviz_program

_Running = list[tuple[NodePlan, subprocess.Popen[bytes]]]
_PR_SET_PDEATHSIG = 1


def run_plan(plan: Plan) -> str | None:
    """Run a plan to its end, and return what went wrong, if anything.

    No process outlives the call. After a signal it raises ``KeyboardInterrupt``.
    """
    environment = {**os.environ, **plan.environment}
    running: _Running = []
    viewers = []
    with plan.claim_domain(), _caught_signals() as signals:
        try:
            for node in plan.nodes:
                running.append((node, _start(_command(node), environment)))
            if plan.rviz_layout and (rviz := rviz_program()):
                command = [
                    rviz,
                    "-d",
                    str(plan.rviz_layout),
                    "--ros-args",
                    "-p",
                    "use_sim_time:=true",
                ]
                viewers.append(_start(command, environment))
            while not signals and all(process.poll() is None for _, process in running):
                time.sleep(0.1)
            failures = [node.failure(p.returncode) for node, p in running if p.poll() is not None]
        finally:
            _stop([*(process for _, process in running), *viewers])
    failures += [node.failure(p.returncode) for node, p in running if p.returncode not in STOPPED]
    failure = next(filter(None, failures), None)
    if signals and not failure:
        raise KeyboardInterrupt
    return failure


def _command(node: NodePlan) -> list[str]:
    remappings = {"__node": node.name, **node.remappings}
    if node.namespace:
        remappings["__ns"] = "/" + node.namespace.strip("/")
    words = [word for old, new in remappings.items() for word in ("-r", f"{old}:={new}")]
    module = f"pf_adaptive.ros._{node.executable}"
    return [sys.executable, "-m", module, "--ros-args", *words, *node.ros_arguments()]


def _start(command: list[str], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    """Start a process that Ctrl-C reaches only through us, and that ends if we are killed."""
    prctl = getattr(ctypes.CDLL(None), "prctl", None)
    return subprocess.Popen(
        command,
        env=environment,
        # `python -m` looks in its folder first, and must find this same package there.
        cwd=Path(pf_adaptive.__file__).parents[1],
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
