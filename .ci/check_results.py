"""Checks what the main job and the evaluation of its bag left behind."""

import csv
import json
import math
import sys
from pathlib import Path

run, evaluated, output = map(Path, sys.argv[1:])


def divergences(folder):
    with (folder / "steps.csv").open(newline="") as file:
        return [float(row["kld"]) for row in csv.DictReader(file) if row["kld"]]


assert "not compiled" not in output.read_text(), "a node or the command ran on NumPy"
assert json.loads((run / "summary.json").read_text())["complete"]
live, replayed = divergences(run), divergences(evaluated)
assert len(live) == len(replayed) >= 20, (len(live), len(replayed))
assert all(map(math.isfinite, live + replayed))
for folder in (run, evaluated):
    page = (folder / "report.html").read_text(encoding="utf-8")
    for part in ("<canvas", 'id="slider"'):
        assert part in page, f"{folder}/report.html lacks {part}"
print(f"The colcon build ran, recorded and evaluated {len(live)} clouds.")
