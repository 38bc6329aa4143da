"""docs/parameters.md says what the declarations say."""

import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def test_the_page_is_current(tmp_path):
    script, fresh = CHECKOUT / "scripts" / "write_parameters.py", tmp_path / "parameters.md"
    subprocess.run([sys.executable, script, fresh], check=True)
    page = CHECKOUT / "docs" / "parameters.md"
    assert page.read_bytes() == fresh.read_bytes(), "run scripts/write_parameters.py"
