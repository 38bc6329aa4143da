"""Runs nodes as real processes, and talks to them over DDS from the test's own node."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import yaml

# Seconds. Only a failing test waits this long.
PATIENCE = float(os.environ.get("PF_ADAPTIVE_PATIENCE", 120))
INTERFACES = Path(sys.prefix) / "pf_adaptive_interfaces"


def isolate_ros():
    """Keep this process and its children on loopback, in a domain of their own."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)


def load_interfaces():
    """Let this process import what scripts/build-interfaces generated."""
    # The library path is read only at start-up, but a loaded library is found by its name.
    for library in sorted(INTERFACES.glob("lib/*.so")):
        if "generator_py" not in library.name:
            ctypes.CDLL(str(library))
    sys.path.append(str(INTERFACES / "python"))


def interfaces_environment(environment):
    """Return the variables with which a child process finds the generated interfaces."""
    folders = {"PYTHONPATH": "python", "LD_LIBRARY_PATH": "lib"}
    return {
        name: os.pathsep.join(filter(None, [environment.get(name), str(INTERFACES / folder)]))
        for name, folder in folders.items()
    }


class NodeProcess:
    """``python -m module`` with ROS parameters, remappings and a log file."""

    def __init__(self, module, folder, parameters=None, *, remap=None, files=(), interfaces=True):
        folder.mkdir(parents=True)
        command = [sys.executable, "-m", module, "--ros-args"]
        if parameters:
            files = [*files, folder / "parameters.yaml"]
            files[-1].write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        for file in files:
            command += ["--params-file", str(file)]
        for old, new in (remap or {}).items():
            command += ["-r", f"{old}:={new}"]
        environment = {**os.environ, "ROS_LOG_DIR": str(folder), "TMPDIR": str(folder.parent)}
        if interfaces:
            environment.update(interfaces_environment(environment))
        self._log = folder / "output.txt"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    @property
    def output(self):
        return self._log.read_text()

    def stop(self, how=signal.SIGINT):
        """End the process and return its exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()


class Probe:
    """The test's node. It spins only inside ``wait`` and ``call``."""

    def __init__(self, namespace=""):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node(
            "probe", namespace=namespace, context=self.context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._clients = {}

    def listen(self, kind, topic, qos=100):
        """Return a list that fills with the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def publisher(self, kind, topic, qos=100, subscribers=1):
        """Return a publisher, once it has so many subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"readers of {topic}")
        return publisher

    def wait(self, condition, what="the condition", timeout=PATIENCE):
        """Spin until ``condition()`` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"timed out waiting for {what}"
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= end, timeout=seconds + PATIENCE)

    def call(self, kind, service, **fields):
        """Call a service and return its response."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client = self._clients[service]
        self.wait(client.service_is_ready, service)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, f"the answer of {service}")
        return future.result()

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()
