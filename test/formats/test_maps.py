import math
import unicodedata

import numpy as np
import pytest
import yaml
from PIL import Image

from pf_adaptive._errors import InputError
from pf_adaptive.formats.maps import load_map

USUAL = {
    "image": "map.png",
    "resolution": 0.05,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def write_map(folder, pixels=((0, 205, 254),), dtype=np.uint8, **keys):
    Image.fromarray(np.array(pixels, dtype)).save(folder / "map.png")
    description = {key: value for key, value in (USUAL | keys).items() if value is not None}
    (folder / "map.yaml").write_text(yaml.safe_dump(description))
    return folder / "map.yaml"


def map_server_cell(pixel, description):
    """The rule of Nav2's map_io, for one RGBA pixel."""
    red, green, blue, alpha = pixel
    grey, mode = round(0.299 * red + 0.587 * green + 0.114 * blue), description.get("mode")
    if mode == "raw":
        return grey if grey <= 100 else -1
    occupancy = grey / 255 if description["negate"] else 1 - grey / 255
    free, occupied = description["free_thresh"], description["occupied_thresh"]
    if alpha < 255:
        return -1
    if occupancy <= free:
        return 0
    if occupancy >= occupied:
        return 100
    return math.floor(100 * (occupancy - free) / (occupied - free) + 0.5) if mode == "scale" else -1


def test_every_public_map_loads_by_map_servers_rule(shared_data):
    others = ("metadata.yaml", "params.yaml")
    paths = [each for each in shared_data.rglob("*.yaml") if each.name not in others]
    assert len(paths) >= 15
    for path in paths:
        description, loaded = yaml.safe_load(path.read_text()), load_map(path)
        assert (loaded.resolution, *loaded.origin) == (
            description["resolution"],
            *description["origin"],
        )
        with Image.open(path.with_name(description["image"].split("/")[-1])) as image:
            pixels = np.asarray(image.convert("RGBA"))[::-1]
        assert loaded.cells.shape == pixels.shape[:2]
        stride = 1 + loaded.cells.size // 500_000
        colours, which = np.unique(pixels[::stride].copy().view(np.uint32), return_inverse=True)
        cells = [map_server_cell(each, description) for each in colours.view("4u1").tolist()]
        assert np.array_equal(loaded.cells[::stride].ravel(), np.array(cells)[which.ravel()]), path


@pytest.mark.parametrize(
    ("pixels", "keys", "cells"),
    [
        ([[0, 205], [254, 100]], {}, [[0, -1], [100, -1]]),
        ([[0, 128, 255]], {"negate": True}, [[0, -1, 100]]),
        (
            [[0, 102, 255]],
            {"mode": "Scale", "free_thresh": 0.5, "occupied_thresh": 0.9},
            [[100, 25, 0]],
        ),
        ([[0, 37, 100, 101]], {"mode": "raw"}, [[0, 37, 100, -1]]),
        ([[(0, 0, 0, 255), (0, 0, 0, 254)]], {}, [[100, -1]]),
        ([[0, 205 * 257, 65535]], {"dtype": np.uint16}, [[100, -1, 0]]),
    ],
)
def test_modes_negation_and_transparency(tmp_path, pixels, keys, cells):
    assert load_map(write_map(tmp_path, pixels, **keys)).cells.tolist() == cells


def test_unknown_space_that_becomes_free_is_warned_of(tmp_path, caplog):
    assert load_map(write_map(tmp_path, free_thresh=0.25)).cells.tolist() == [[100, 0, 0]]
    assert "unknown space (grey 205) became free" in caplog.text


@pytest.mark.parametrize("written", ["/home/me/Büro.png", "C:\\maps\\BÜRO.PNG"])
def test_an_image_from_another_machine_is_found_beside_the_file(tmp_path, caplog, written):
    path = write_map(tmp_path, image=written)
    (tmp_path / "map.png").rename(tmp_path / unicodedata.normalize("NFD", "Büro.png"))
    assert load_map(path).cells.tolist() == [[100, -1, 0]]
    assert "does not exist; using" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_map_as_windows_saves_it(tmp_path, encoding):
    path = write_map(tmp_path, resolution="0,25")
    text = "# Büro\n\n" + path.read_text().replace("negate", "Negate")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_map(path).resolution == 0.25


def test_a_title_a_fence_and_semicolons_are_read_with_a_warning(tmp_path, caplog):
    path = write_map(tmp_path, origin=None)
    path.write_text(f"```yaml\nFloor 2, Büro\n\n{path.read_text()}origin: [-1,5; 2; 0,25]\n```\n")
    assert load_map(path).origin == (-1.5, 2.0, 0.25)
    assert "ROS would refuse it" in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"resolution": 0}, "resolution must be above 0"),
        ({"resolution": math.nan}, "resolution must be finite"),
        ({"resolution": None, "resolutoin": 1}, "no 'resolution'. Is it misspelt as 'resolutoin'"),
        ({"origin": [1, 2]}, r"origin must be \[x, y, yaw\]"),
        ({"mode": "trinery"}, "Did you mean 'trinary'"),
        ({"image": "mpa.png"}, "does not exist. Did you mean 'map.png'"),
        ({"image": "x" * 5000 + "\0"}, "does not exist"),
        ({"image": "map.yaml"}, "cannot be read"),
    ],
)
def test_a_malformed_map_is_refused_with_the_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_map(write_map(tmp_path, **keys))


@pytest.mark.parametrize(
    ("size", "cause"), [(b"20000 20000", "limit is 250,000,000 cells"), (b"9 9", "cannot be read")]
)
def test_an_image_that_claims_too_much_is_refused(tmp_path, size, cause):
    (tmp_path / "map.pgm").write_bytes(b"P5\n" + size + b"\n255\nabc")
    with pytest.raises(InputError, match=cause):
        load_map(write_map(tmp_path, image="map.pgm"))


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN", "-nan(ind)"])
def test_a_yaw_saved_as_not_a_number_is_zero(tmp_path, caplog, yaw):
    path = write_map(tmp_path, origin=None)
    description = path.read_text()
    path.write_text(f"{description}origin: [1.5, -2.0, {yaw}]")
    assert load_map(path).origin == (1.5, -2.0, 0.0)
    assert "taken as 0" in caplog.text
    path.write_text(f"{description}origin: [{yaw}, -2.0, 0]")
    with pytest.raises(InputError, match="origin must be"):
        load_map(path)
