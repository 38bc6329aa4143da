import pytest
from scenario_support import Run, small_scenario


@pytest.fixture
def start_run(tmp_path):
    """Starts a ``Run``. Its output is shown if the test fails."""
    started = []

    def start(*words, folder=None, **options):
        started.append(Run(folder or tmp_path / f"run{len(started)}", *words, **options))
        return started[-1]

    yield start
    for run in started:
        run.close()


@pytest.fixture
def small(tmp_path):
    return small_scenario(tmp_path)
