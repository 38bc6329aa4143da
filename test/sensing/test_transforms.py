import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from pf_adaptive._errors import InputError
from pf_adaptive.sensing.transforms import MissingTransformError, Transform, TransformTree


def matrix(transform):
    result = np.eye(4)
    result[:3, :3] = Rotation.from_quat(transform.rotation).as_matrix()
    result[:3, 3] = transform.translation
    return result


@given(seed=st.integers(0, 1_000), share=st.floats(0.001, 0.999))
def test_a_lookup_across_branches_and_time_matches_scipys_rotations(seed, share):
    rng = np.random.default_rng(seed)
    turns = Rotation.from_quat(rng.normal(size=(4, 4)))
    places = rng.normal(size=(4, 3))
    before, after, arm, dock = map(Transform, map(tuple, places), map(tuple, turns.as_quat()))
    tree = TransformTree()
    tree.add("odom", "base", 0.5, after)
    tree.add("odom", "base", 0.0, before)
    tree.add("base", "arm", 0.0, arm, static=True)
    tree.add("odom", "dock", 0.0, dock, static=True)
    place = places[0] + share * (places[1] - places[0])
    base = Transform(place, Slerp([0, 1], turns[:2])(share).as_quat())
    expected = np.linalg.inv(matrix(dock)) @ matrix(base) @ matrix(arm)
    assert matrix(tree.lookup("dock", "/arm", share / 2)) == pytest.approx(expected, abs=1e-9)


def test_nothing_is_extrapolated_and_old_history_expires():
    tree = TransformTree()
    for stamp in range(100):
        tree.add("odom", "base", stamp, Transform())
    for stamp, expired in ((99.1, False), (50, True)):
        with pytest.raises(MissingTransformError) as missing:
            tree.lookup("odom", "base", stamp)
        assert missing.value.expired == expired


def test_a_loop_of_frames_is_refused():
    tree = TransformTree()
    tree.add("a", "b", 0.0, Transform())
    with pytest.raises(InputError, match="loop"):
        tree.add("b", "a", 0.0, Transform())
