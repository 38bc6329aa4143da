"""The package as pip installs it from a wheel, away from the checkout, and under ros2 launch."""

import os

import pytest
from rosbags.highlevel import AnyReader
from support.scenarios import CHECKOUT, LAUNCH, needs_launch

SMALL_FILTERS = ("reference_particles:=3000", "max_particles:=2000")
SCENARIOS = ("localization", "fox", "fox_real_time", "straka", "chou", "vemula")


def test_ros_can_find_every_node_and_launch_file(prefix):
    assert (prefix / "share/ament_index/resource_index/packages/pf_adaptive").is_file()
    for node in (CHECKOUT / "scripts" / "nodes").iterdir():
        assert os.access(prefix / "lib" / "pf_adaptive" / node.name, os.X_OK)
    for folder in ("launch/*.py", "config/*/*"):
        for file in CHECKOUT.glob(folder):
            assert (prefix / "share" / "pf_adaptive" / file.relative_to(CHECKOUT)).is_file()


def test_the_installed_command_runs_with_only_what_apt_gives(prefix, environment, start_run, small):
    command = (next(prefix.rglob("bin/pf-adaptive")), "run")
    run = start_run(small, "steps:=4", "record:=true", command=command, environment=environment)
    assert run.finish() == 0
    assert "The kernels are not compiled" in run.output
    assert len(run.steps) == 4
    with AnyReader([run.out / "bag"]) as bag:
        assert all(bag.deserialize(data, each.msgtype) for each, _, data in bag.messages())


@needs_launch
@pytest.mark.parametrize("name", SCENARIOS)
def test_every_launch_file_runs_to_its_end(name, environment, start_run):
    words = SMALL_FILTERS if name in ("localization", "fox", "fox_real_time") else ()
    command = (*LAUNCH, f"{name}.launch.py")
    run = start_run(*words, "steps:=4", "record:=true", command=command, environment=environment)
    assert run.finish() == 0
    assert "[ERROR]" not in run.output
    assert (run.summary["scenario"], run.summary["complete"]) == (name, True)
    assert (run.out / "bag" / "metadata.yaml").is_file()
    assert run.strays == []


@needs_launch
def test_launch_refuses_a_misspelt_argument_before_anything_starts(environment, start_run):
    run = start_run("sed:=1", command=(*LAUNCH, "localization.launch.py"), environment=environment)
    assert run.finish() == 1
    assert "Did you mean 'seed'?" in run.output
    assert "process started" not in run.output


@needs_launch
@pytest.mark.parametrize("victim", [None, "kld"])
def test_launch_ends_at_ctrl_c_or_a_nodes_death(victim, environment, start_run, small):
    command = (*LAUNCH, "localization.launch.py", f"scenario:={small}")
    run = start_run("steps:=1000000", "record:=true", command=command, environment=environment)
    run.wait_for_bag(5e5)
    if victim:
        run.nodes[victim].kill()
    else:
        run.press_ctrl_c()
    assert run.finish() == (1 if victim else 0)
    assert ("Node kld died of signal 9" in run.output) == bool(victim)
    assert run.strays == []
    assert not run.summary["complete"]
    assert (run.out / "bag" / "metadata.yaml").is_file()
