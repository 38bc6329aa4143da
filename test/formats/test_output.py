import csv
import json
import math
import resource
from pathlib import Path

import numpy as np
import pytest

from pf_adaptive._errors import InputError
from pf_adaptive.formats.output import (
    check_results_folder,
    results_folder,
    write_csv,
    write_summary,
)


def publish(folder, outdated=(), **files):
    with results_folder(folder, outdated) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def content(folder):
    return {each.name: each.read_text() for each in folder.iterdir() if each.suffix != ".json"}


def test_a_run_replaces_only_what_it_writes_or_calls_outdated(tmp_path):
    (tmp_path / "notes").write_text("mine")
    publish(tmp_path, report="1", tuned="1")
    publish(tmp_path, report="2")
    assert content(tmp_path) == {"notes": "mine", "report": "2", "tuned": "1"}
    publish(tmp_path, ["tuned", "notes"], report="3")
    assert content(tmp_path) == {"notes": "mine", "report": "3"}


@pytest.mark.parametrize("earlier", [{}, {"report": "ours"}])
def test_a_foreign_or_edited_file_is_never_replaced_and_no_work_is_lost(tmp_path, earlier):
    publish(tmp_path, **earlier)
    (tmp_path / "report").write_text("mine")
    with pytest.raises(InputError, match="will not be replaced"):
        check_results_folder(tmp_path, ["report"])
    with pytest.raises(InputError, match="results are in") as refusal:
        publish(tmp_path, report="new")
    assert (tmp_path / "report").read_text() == "mine"
    assert content(Path(str(refusal.value).split(" in ")[-1][:-1])) == {"report": "new"}


def test_a_full_disk_is_explained_and_spoils_nothing(tmp_path):
    publish(tmp_path, steps="1", report="1")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"No room to write .* earlier results are kept"):
            publish(tmp_path, steps="2", report="2" * 5_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert content(tmp_path) == {"steps": "1", "report": "1"}


def test_an_interrupted_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), results_folder(tmp_path / "new/out"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failing", range(6))
def test_an_interruption_while_files_are_swapped_restores_the_old(tmp_path, monkeypatch, failing):
    publish(tmp_path, steps="1", report="1")
    rename, calls = Path.rename, iter(range(100))

    def interrupted(source, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, steps="2", report="2")
    assert content(tmp_path) == {"steps": "1", "report": "1"}
    check_results_folder(tmp_path, ["steps", "report"])


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    values = ["=1+1", " @x", 'a,"b"\nc', -1.5, np.int64(3), math.nan]
    write_csv(tmp_path / "steps.csv", [{"+name": value, "n": 0} for value in values])
    with (tmp_path / "steps.csv").open(newline="") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert cells == ["'+name", "'=1+1", "' @x", 'a,"b"\nc', "-1.5", "3", ""]


def test_a_summary_is_strict_json(tmp_path):
    write_summary(tmp_path / "summary.json", {"values": np.array([1.0, np.nan, np.inf])})
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {"format_version": 1, "values": [1.0, None, None]}
