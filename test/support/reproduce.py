"""Runs ``pf-adaptive reproduce --quick`` and reads what it wrote."""

import csv
import json
import math
from dataclasses import dataclass
from pathlib import Path

import pytest
from PIL import Image

from pf_adaptive.cli._main import main


@dataclass
class Results:
    folder: Path
    claims: list[dict]

    def claim(self, *words):
        (found,) = (each for each in self.claims if all(word in each["name"] for word in words))
        return found

    def rows(self, table, **wanted):
        with open(self.folder / f"{table}.csv", encoding="utf-8", newline="") as file:
            return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]

    def check_files(self, pictures, tables):
        files = {"report.html", "summary.json"}
        files |= {f"{name}.png" for name in pictures} | {f"{name}.csv" for name in tables}
        assert {path.name for path in self.folder.glob("[!.]*")} == files
        for name in pictures:
            with Image.open(self.folder / f"{name}.png") as picture:
                assert picture.convert("L").getextrema() == (0, 255)
        page = (self.folder / "report.html").read_text(encoding="utf-8")
        assert page.count("data:image/png") == len(pictures)
        for claim in self.claims:
            low, high = (math.inf if end is None else end for end in claim["interval"])
            assert low <= high
            assert isinstance(claim["measured"], float) or high == math.inf
            assert claim["verdict"] in ("holds", "does not hold", "undecided")
            assert claim["holds"] is (claim["verdict"] == "holds")
            assert claim["holds"] != bool(claim["reason"])


def reproduce_quickly(paper, folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
        assert main(["reproduce", paper, "--quick", "--jobs=1", f"--out={folder / paper}"]) == 0
    summary = json.loads((folder / paper / "summary.json").read_text(encoding="utf-8"))
    return Results(folder / paper, summary["claims"])
