"""Runs whole scenarios as a user would, and watches their processes."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from support.ros import interfaces_environment

CHECKOUT = Path(__file__).resolve().parents[2]
PATIENCE = 600.0  # Seconds. A cold cache on a busy machine takes minutes.
RUN = (sys.executable, "-m", "pf_adaptive", "run")
LAUNCH = ("ros2", "launch", "pf_adaptive")
needs_launch = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")), reason="ros2 launch is not installed"
)
# One small filter and a small reference, which is enough where the plumbing is under test.
SMALL = """
arguments: {reference_particles: 3000}
parameters: {max_particles: 2000}
filters: {kld: {sample_size_rule: kld}}
"""


class Run:
    """A command in a terminal's foreground, with its results in ``folder / "out"``.

    Attributes:
        peak_bytes: The most memory that each node has held, by its name.
    """

    def __init__(self, folder, *words, command=RUN, environment=None, interfaces=False, out=True):
        folder.mkdir(parents=True, exist_ok=True)
        self.out, self._log = folder / "out", folder / "output.txt"
        self.nodes, self.peak_bytes = {}, {}
        self._children = set()
        variables = {**os.environ, "ROS_LOG_DIR": str(folder), "DISPLAY": "", "WAYLAND_DISPLAY": ""}
        variables.update({"TMPDIR": str(folder)}, **(environment or {}))
        variables.update(interfaces_environment(variables) if interfaces else {})
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*map(str, (*command, *words)), *["out:=out"] * out],
                cwd=folder,
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                # A shell's background jobs inherit an ignored SIGINT.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def steps(self):
        return read_steps(self.out)

    @property
    def strays(self):
        """The processes that the command started and that still run."""
        return [each for each in self._children if _runs(each)]

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            self.look()
            time.sleep(0.1)

    def wait_for_text(self, text):
        self.wait(lambda: text in self.output or self.process.poll() is not None)
        assert text in self.output

    def wait_for_bag(self, size):
        """Wait until the bag has grown to so many bytes."""
        file = self.out / "bag" / "bag_0.mcap"

        def grown():
            with suppress(FileNotFoundError):
                return file.stat().st_size > size

        self.wait(lambda: grown() or self.process.poll() is not None)
        assert grown()

    def finish(self):
        """Return the exit status."""
        self.wait(lambda: self.process.poll() is not None)
        return self.process.returncode

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def close(self):
        self.look()
        self.process.kill()
        self.process.wait()
        for each in self.strays:
            with suppress(psutil.Error):
                each.kill()
        print(self.output)

    def look(self):
        """Note the command's processes, and return the nodes among them by name."""
        with suppress(psutil.Error, OSError):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                self._children.add(child)
                for word in child.cmdline():
                    if word.startswith("__node:="):
                        name = word.removeprefix("__node:=")
                        self.nodes[name] = child
                        self.peak_bytes[name] = _peak_bytes(child) or self.peak_bytes.get(name, 0)
        return self.nodes


def read_steps(folder):
    with (folder / "steps.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def small_scenario(folder):
    path = folder / "small.yaml"
    path.write_text(SMALL)
    return path


def _runs(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _peak_bytes(process):
    with open(f"/proc/{process.pid}/status") as status:
        return sum(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
