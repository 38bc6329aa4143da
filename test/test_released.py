"""Programs and files of each release keep working.

``../shared/released/COMMIT`` holds a release's public names, and a bag and results that it wrote.
"""

import csv
import inspect
import json
import re
from collections import Counter
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from pf_adaptive.cli._main import main
from pf_adaptive.formats.bags.reader import open_bag
from pf_adaptive.formats.parameter_files import load_settings

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(params=["b7d0c1b"])
def release(request):
    folder = CHECKOUT.parent / "shared" / "released" / request.param
    if not folder.is_dir():
        pytest.skip(f"the release's files are not in ../shared/released/{request.param}")
    return folder


@pytest.fixture
def interface(release):
    return json.loads((release / "interface.json").read_text())


def accepts(function, old):
    """Whether the old arguments come first, in order, and any new one may be left out."""
    now = list(inspect.signature(function).parameters.values())
    return [each.name for each in now[: len(old)]] == old and all(
        each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        for each in now[len(old) :]
    )


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_what_counts_as_a_break():
    assert accepts(lambda a, b, c=0: None, ["a", "b"])
    assert not accepts(lambda a, b, c: None, ["a", "b"])
    assert not accepts(lambda a, c=0, b=0: None, ["a", "b"])
    assert not accepts(lambda a: None, ["a", "b"])


def test_public_names_take_their_old_arguments(interface):
    broken = []
    for key, old in interface.items():
        if " " not in key:
            package, name, *member = key.split(".")
            module = import_module(f"pf_adaptive.{package}")
            assert name in module.__all__
            found = getattr(getattr(module, name), *member) if member else getattr(module, name)
            if (old or inspect.isfunction(found)) and not accepts(found, old):
                broken.append(key)
    assert broken == []


@pytest.mark.parametrize(
    "command", ["run", "localize", "kld", "evaluate", "tune", "reproduce", "bench"]
)
def test_commands_keep_their_flags(command, interface, capsys):
    with suppress(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert set(interface[f"flags of {command}"]) - flags == set()


def test_parameters_topics_and_launch_files_remain(interface):
    # Other tests hold this page to the declarations, and to the running nodes' topics.
    page = (CHECKOUT / "docs" / "parameters.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"(?m)^\| `([^`]+)`", page))
    assert set(interface["parameters and topics"]) - listed == set()
    assert set(interface["launch files"]) <= {path.name for path in (CHECKOUT / "launch").iterdir()}


def test_the_bag_opens_whole(release):
    metadata = yaml.safe_load((release / "run" / "bag" / "metadata.yaml").read_text())
    stored = {
        each["topic_metadata"]["name"]: each["message_count"]
        for each in metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
    }
    bag = open_bag(release / "run" / "bag")
    assert Counter(each.topic for each in bag.messages(stored)) == Counter(stored)
    assert not bag.notes


def test_the_bag_scores_as_it_did_and_results_keep_their_fields(release, tmp_path):
    assert main(["evaluate", str(release / "run" / "bag"), "--out", str(tmp_path / "out")]) == 0
    then, now = (
        {(row["filter"], row["stamp"]): row for row in rows(folder / "steps.csv")}
        for folder in (release / "run", tmp_path / "out")
    )
    assert then.keys() == now.keys()
    for key, row in then.items():
        assert row.keys() <= now[key].keys()
        for column in ("x", "y", "yaw", "particles", "kld"):
            assert float(now[key][column] or 0) == pytest.approx(float(row[column] or 0), abs=1e-3)
    then, now = (
        json.loads((folder / "summary.json").read_text())
        for folder in (release / "run", tmp_path / "out")
    )
    assert now["format_version"] == then["format_version"]
    for name, figures in then["filters"].items():
        assert figures.keys() <= now["filters"][name].keys()


def test_the_tuned_parameters_load_and_localize_the_bag(release, tmp_path):
    tuned = release / "tuned" / "params.yaml"
    chosen = json.loads((release / "tuned" / "summary.json").read_text())["parameters"]
    assert chosen.items() <= load_settings(tuned, [])[0].as_dict().items()

    first, *_, last = (row for row in rows(release / "run" / "steps.csv") if row["filter"] == "kld")
    start = ["--initial-pose", first["x"], first["y"], first["yaw"]]
    words = [release / "run" / "bag", "--params", tuned, *start, "--out", tmp_path / "out"]
    assert main(["localize", *map(str, words)]) == 0
    end = rows(tmp_path / "out" / "steps.csv")[-1]
    for column in ("stamp", "x", "y"):
        assert float(end[column]) == pytest.approx(float(last[column]), abs=0.15)
