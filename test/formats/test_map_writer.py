import re

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pf_adaptive.formats.map_writer import write_map
from pf_adaptive.formats.maps import load_map
from pf_adaptive.localization import GridMap, Pose

SHAPES = st.tuples(st.integers(1, 6), st.integers(1, 6))
VALUES = st.sampled_from([st.sampled_from([-1, 0, 100]), st.integers(-1, 100)])
NUMBERS = st.floats(-1e7, 1e7)


@given(
    VALUES.flatmap(lambda values: arrays(np.int8, SHAPES, elements=values)),
    st.floats(1e-5, 10),
    st.builds(Pose, NUMBERS, NUMBERS, st.floats(-7, 7)),
)
def test_a_map_reads_back_exactly(tmp_path_factory, cells, resolution, origin):
    path = tmp_path_factory.mktemp("written") / "map.yaml"
    write_map(path, GridMap(cells, resolution, origin))
    read = load_map(path)
    assert np.array_equal(read.cells, cells)
    assert (read.resolution, read.origin) == (resolution, origin)


def test_the_files_hold_what_map_server_needs(tmp_path):
    write_map(tmp_path / "map.yaml", GridMap(np.array([[0, 100, -1], [100, 0, 0]]), 0.05))
    keys = yaml.safe_load((tmp_path / "map.yaml").read_text())
    assert (keys["image"], keys["mode"], keys["negate"]) == ("map.pgm", "trinary", 0)
    assert (keys["resolution"], keys["origin"]) == (pytest.approx(0.05), [0, 0, 0])
    image = (tmp_path / "map.pgm").read_bytes()
    assert re.fullmatch(rb"P5\s3 2\s255\s", image[:-6])
    occupancy = 1 - np.frombuffer(image[-6:], np.uint8).astype(np.float32) / 255
    assert (occupancy > keys["occupied_thresh"]).tolist() == [1, 0, 0, 0, 1, 0]
    assert (occupancy < keys["free_thresh"]).tolist() == [0, 1, 1, 1, 0, 0]
    assert keys["free_thresh"] < occupancy[-1] < keys["occupied_thresh"]
