import signal
from importlib.util import find_spec

import pytest
from support.ros import NodeProcess, Probe, isolate_ros, load_interfaces

if find_spec("rclpy") is None:
    collect_ignore_glob = ["*test_*.py"]
else:
    isolate_ros()
    load_interfaces()


@pytest.fixture(scope="session")
def interfaces():
    """Skips the test where tf2_msgs, nav2_msgs or bond is neither installed nor generated."""
    for package in ("tf2_msgs", "nav2_msgs", "bond"):
        pytest.importorskip(package, reason=f"no {package}; run scripts/build-interfaces")


@pytest.fixture
def probe():
    """The test's own node, in the root namespace."""
    node = Probe()
    yield node
    node.close()


@pytest.fixture
def start_node(tmp_path):
    """Starts a ``NodeProcess``. Its output is shown if the test fails."""
    started = []

    def start(module, parameters=None, **options):
        started.append(NodeProcess(module, tmp_path / f"node{len(started)}", parameters, **options))
        return started[-1]

    yield start
    for node in started:
        node.stop(signal.SIGTERM)
        print(node.output)


@pytest.fixture(scope="module")
def shared_localizer(interfaces, tmp_path_factory):
    from support.localizer_node import LOCALIZER, Robot

    probe = Probe()
    robot = Robot(probe)
    node = NodeProcess(LOCALIZER, tmp_path_factory.mktemp("localizer") / "node")
    yield robot, node
    node.stop(signal.SIGTERM)
    probe.close()


@pytest.fixture
def robot(shared_localizer):
    """A ``Robot`` whose localizer serves the whole module. Begin with its ``start_over``.

    Its ``log()`` returns what the node has printed in this test. The test fails if the node met
    a defect, or published a number that is not finite.
    """
    from pf_adaptive.localization import Pose

    robot, node = shared_localizer
    earlier = len(node.output)
    robot.log = lambda: node.output[earlier:]
    robot.prefix = ""
    robot.mount({"laser": Pose()})
    yield robot
    print(robot.log())
    assert node.process.poll() is None
    assert "Traceback" not in robot.log()
    robot.assert_all_finite()
