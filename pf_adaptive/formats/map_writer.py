"""Writes a map that Nav2's ``map_server`` reads back cell for cell."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from pf_adaptive.formats.maps import UNKNOWN_GREY
from pf_adaptive.formats.output import whole_file
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, GridMap


def write_map(path: Path, grid_map: GridMap) -> None:
    """Write the YAML file, and beside it a PGM image of the same name."""
    cells = grid_map.cells[::-1]
    graded = bool(((cells > FREE) & (cells < OCCUPIED)).any())
    greys = np.arange(256, dtype=np.uint8)  # Only the raw mode keeps every grade exactly.
    if not graded:
        greys[:], greys[FREE], greys[OCCUPIED] = UNKNOWN_GREY, 254, 0
    image = path.with_suffix(".pgm")
    Image.fromarray(greys[cells.view(np.uint8)]).save(image)
    description = {
        "image": image.name,
        "mode": "raw" if graded else "trinary",
        "resolution": grid_map.resolution,
        "origin": list(grid_map.origin),
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,  # The saver's 0.25 would read unknown space as free.
    }
    with whole_file(path) as file:
        yaml.safe_dump(description, file, sort_keys=False, default_flow_style=None)
