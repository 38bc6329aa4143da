"""The missed share, against closed forms: the reference's weight where q is under 1% of p."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2, norm

from pf_adaptive.divergence import knn_divergence, nearest_different_divergence
from pf_adaptive.filtering import Cloud

POSE = ("x", "y", "yaw")
SIGMAS = np.array([0.2, 0.1, 0.05])
ROOMS = np.random.default_rng(0).uniform((0, 0, -math.pi), (50, 20, math.pi), (40, 3))


def modes(weights=(1,), centres=((0, 0, math.pi),), narrower=1):
    def draw(rng, count):
        chosen = rng.choice(len(weights), count, p=np.divide(weights, sum(weights)))
        return np.take(centres, chosen, axis=0) + rng.normal(0, SIGMAS / narrower, (count, 3))

    return draw


def arc(angles):
    def draw(rng, count):
        angle, radius = angles(rng, count), rng.normal(3, 0.03, count)
        return np.c_[radius * np.cos(angle), radius * np.sin(angle), rng.normal(angle, 0.05)]

    return draw


def heavy_tailed(rng, count):
    return rng.normal(0, SIGMAS, (count, 3)) / np.sqrt(rng.chisquare(3, (count, 1)) / 3)


def everywhere(rng, count):
    return rng.uniform((-25, -10, -math.pi), (25, 10, math.pi), (count, 3))


def with_strays(draw):
    return lambda rng, n: np.where(rng.random((n, 1)) < 0.05, everywhere(rng, n), draw(rng, n))


def missed(reference, other, size=500):
    """The median of three seeds."""
    found = []
    for rng in map(np.random.default_rng, range(3)):
        clouds = Cloud(reference(rng, 10_000), names=POSE), Cloud(other(rng, size), names=POSE)
        found.append(knn_divergence(*clouds).missed)
    return np.median(found)


def too_narrow(factor):
    """q / p = f³ · exp(−(f² − 1) · r² / 2), and r² is χ² with three degrees."""
    return chi2.sf(2 * math.log(100 * factor**3) / (factor**2 - 1), 3)


@pytest.mark.parametrize("share", [0.5, 0.1, 0.01])
def test_a_lost_mode_is_missed_by_its_weight(share):
    found = missed(modes([1 - share, share], ROOMS), modes([1], ROOMS))
    assert found == pytest.approx(share, abs=min(0.02, share / 2))


@pytest.mark.parametrize("factor", [3, 10])
@pytest.mark.parametrize("rooms", [1, 6])
def test_a_narrow_cloud_misses_the_tails(factor, rooms):
    found = missed(modes([1] * rooms, ROOMS), modes([1] * rooms, ROOMS, factor))
    assert found == pytest.approx(too_narrow(factor), abs=0.05)


def test_a_shifted_cloud_misses_one_side():
    """Three σ off, log(q / p) = 3x − 4.5."""
    found = missed(modes(), modes(centres=[(0.6, 0, math.pi)]))
    assert found == pytest.approx(norm.cdf((4.5 - math.log(100)) / 3), abs=0.05)


SOUND = {
    "across ±π": modes(),
    "bent": arc(lambda rng, count: rng.normal(0, 0.7, count)),
    "ring": arc(lambda rng, count: rng.uniform(-math.pi, math.pi, count)),
    "a light mode": modes([99, 1], ROOMS),
    "forty modes": modes([1] * 40, ROOMS),
    "uneven modes": modes(0.7 ** np.arange(12), ROOMS),
    "heavy tails": heavy_tailed,
    "a core and a halo": lambda rng, n: (
        rng.normal(0, SIGMAS, (n, 3)) * rng.choice([1] * 9 + [7], (n, 1))
    ),
    "uniform": everywhere,
}


@pytest.mark.parametrize("draw", SOUND.values(), ids=SOUND)
def test_a_sound_cloud_misses_next_to_nothing(draw):
    assert missed(draw, draw) < 0.02


def test_particles_scattered_for_recovery_neither_cover_nor_cost():
    assert missed(modes(), with_strays(modes())) < 0.02
    narrow = missed(modes(), with_strays(modes(narrower=10)))
    assert narrow == pytest.approx(too_narrow(10), abs=0.05)


def test_a_hole_within_one_place_is_found():
    row = [(1.2 * step, 0, 0) for step in range(3)]
    assert missed(modes([1, 1, 1], row), modes([1, 0, 1], row)) == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize("method", [knn_divergence, nearest_different_divergence])
def test_points_without_weight_cover_nothing(method):
    rng, both = np.random.default_rng(0), modes([1, 1], [(0, 0, 0), (5, 0, 0)])
    reference, states = Cloud(both(rng, 4_000), names=POSE), both(rng, 1_000)
    assert not method(reference, Cloud(states, names=POSE)).at_least
    found = method(reference, Cloud(states, -8.0 * (states[:, 0] > 2), POSE))
    assert (found.missed, found.at_least) == (pytest.approx(0.5, abs=0.04), True)


def test_one_point_misses_a_wide_reference_but_not_itself():
    wide, point = Cloud(np.random.default_rng(0).normal(size=(500, 2))), Cloud(np.zeros((9, 2)))
    assert knn_divergence(wide, point).missed > 0.99
    assert (knn_divergence(point, point).missed, knn_divergence(point, wide).missed) == (0, 1)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 60), st.integers(1, 60))
def test_any_small_clouds_give_a_share_that_units_do_not_change(seed, dimension, many, few):
    rng = np.random.default_rng(seed)
    drawn = [(rng.normal(size=(n, dimension)), rng.normal(0, 2, n)) for n in (many, few)]
    units = 2.0 ** rng.integers(-20, 20, dimension)
    plain = knn_divergence(*(Cloud(*each) for each in drawn)).missed
    scaled = knn_divergence(*(Cloud(states * units, logs) for states, logs in drawn)).missed
    assert 0 <= plain <= 1
    assert scaled == pytest.approx(plain)
    assert knn_divergence(Cloud(*drawn[0]), Cloud(*drawn[0])).missed == 0
