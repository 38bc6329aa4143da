"""Finds the package's ``config`` folder, however the package was installed."""

from pathlib import Path

from pf_adaptive._errors import InputError


def config_folder() -> Path:
    """Return the checkout's folder, or the one that colcon or pip put under ``share``."""
    package = Path(__file__).resolve().parents[1]
    places = [package.parent, *(prefix / "share" / package.name for prefix in package.parents)]
    for place in places:
        if (place / "package.xml").is_file() and (place / "config").is_dir():
            return place / "config"
    raise InputError(f"No share/{package.name}/config lies above {package}. Install it again.")
