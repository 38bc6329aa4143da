import sys
from pathlib import Path

import pytest
from hypothesis import settings

HERE = Path(__file__).resolve().parent
# rosdep cannot install these, so under `colcon test` what imports one is skipped.
ONLY_IN_PIP = {
    "backports",
    "distributed",
    "filterpy",
    "lz4",
    "rosbags",
    "selenium",
    "threadpoolctl",
}

# `colcon test` starts in the checkout, but the compiled kernels are in the installed package.
sys.path.sort(key=lambda folder: Path(folder).resolve() == HERE.parent)
# For the helpers in support/. Humble's pytest has no `pythonpath` setting.
sys.path.insert(0, str(HERE))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def skip_for_lack_of_pip(report, error, where):
    missing = error if isinstance(error, ModuleNotFoundError) else getattr(error, "__cause__", None)
    if isinstance(missing, ModuleNotFoundError) and str(missing.name).split(".")[0] in ONLY_IN_PIP:
        report.outcome = "skipped"
        report.longrepr = (str(where), 1, f"needs {missing.name}, which only pip has")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    if report.failed:
        skip_for_lack_of_pip(report, report.call.excinfo.value, collector.nodeid)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.failed and call.excinfo:
        skip_for_lack_of_pip(report, call.excinfo.value, item.location[0])


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings and maps, which is kept beside the repository."""
    folder = HERE.parents[1] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return folder
