"""The scores of ``bench --sites``, on runs made by hand."""

import math
from itertools import islice

import numpy as np
import pytest

from pf_adaptive.evaluation.benchmarks.recorded_sites import laid_over
from pf_adaptive.evaluation.benchmarks.sites import Run, site_figures
from pf_adaptive.evaluation.benchmarks.sonar_starts import SWEEPS, office_starts
from pf_adaptive.localization import Pose
from pf_adaptive.simulation import office_map

STATES = {"t": "tracking", "l": "lost", "a": "ambiguous"}


def run(errors, states, radii=0.1, unknown_from=None):
    """A drive of 8 m a scan."""
    truth = np.column_stack([8.0 * np.arange(len(errors)), np.zeros(len(errors))])
    positions = truth + np.outer(errors, (0, 1))
    states = np.array([STATES[letter] for letter in states])
    ones = np.ones(len(errors))
    return Run(positions, truth, states, radii * ones, ones, 1, unknown_from)


def test_tracking_is_wrong_only_beyond_both_half_a_metre_and_the_radius():
    radii = np.array([0.1, 0.1, 3.0, 0.1, 0.1, 0.1])
    figures = site_figures([run([0.4, 2, 2, 7, 0.1, math.nan], "tttllt", radii)])
    assert figures["scans"] == 5
    assert figures["wrong_while_tracking_percent"] == 20
    assert figures["lost_while_right_percent"] == 20
    assert figures["largest_error"] == 7


@pytest.mark.parametrize(
    ("errors", "states", "metres"),
    [
        ([0, 9, 9, 0, 0], "tlltt", 16),
        ([0, 9, 0, 0, 0], "tlaat", 24),  # Right, but it does not say so yet.
        ([0, 9, 0, 9, 0], "tlttt", 24),  # It was found and lost again.
        ([0, 9, 0, 0, 9], "tlttt", math.inf),
    ],
)
def test_a_kidnapped_robot_is_found_once_it_tracks_and_stays_right(errors, states, metres):
    kidnapped = run(errors, states, unknown_from=1)
    figures = site_figures([kidnapped, run([0.2], "t")])
    assert kidnapped.metres_to_find == metres
    assert (figures["found"], figures["searches"]) == (metres <= 20, 1)
    assert (figures["largest_error"], figures["relocations"]) == (0.2, 2)


@pytest.mark.parametrize(
    ("errors", "right"), [([0, 9, 9, 0, 0], 1), ([0, 9, 0, 9, 0], 0), ([0, 0, 0, 0, 9], 0)]
)
def test_a_pose_can_be_right_before_it_is_confirmed(errors, right):
    figures = site_figures([run(errors, "tlaaa", unknown_from=1)])
    assert (figures["right"], figures["found"]) == (right, 0)


def test_a_reference_in_its_own_frame_is_laid_over_the_track():
    track = np.random.default_rng(0).normal(size=(20, 2))
    reference = np.array([Pose(3, -1, 2.5).compose(Pose(*point)) for point in track])
    reference[0] = track[0] = math.nan
    assert laid_over(reference, track) == pytest.approx(track, nan_ok=True)


def test_a_wrong_sonar_start_lies_one_office_along():
    for frames, wrong in islice(office_starts(office_map()), 2):
        assert len(frames) == SWEEPS
        assert np.abs(np.subtract(wrong, frames[0].truth)) == pytest.approx([4.5, 0, 0])
