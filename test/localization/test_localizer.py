import logging
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.rooms import (
    ELSEWHERE,
    HALL,
    MAP,
    ROUTE,
    box,
    draw,
    drifting,
    drive,
    errors,
    outline,
    path,
    scan_from,
    started,
)

from pf_adaptive import InputError
from pf_adaptive.filtering import Cloud
from pf_adaptive.localization import GridMap, Localizer, Pose, Scan, Settings, SonarSweep
from pf_adaptive.localization.models.lidar import Beams, tempered_log_likelihood
from pf_adaptive.localization.settings import DIFFERENTIAL_MOTION
from pf_adaptive.localization.tracking.clusters import heaviest_cluster

NO_NOISE = {"robot_model_type": DIFFERENTIAL_MOTION} | {f"alpha{i}": 0.0 for i in range(1, 5)}


@pytest.mark.parametrize("rule", ["fixed", "likelihood", "kld", "im_apf"])
def test_every_rule_tracks(rule, both_paths):
    estimates = drive(started(sample_size_rule=rule, im_apf_bound=0.3))
    assert errors(estimates).max() < 0.02
    assert {each.state for each in estimates} == {"tracking"}
    assert len(estimates[0].cloud) == 10_000
    assert (len(estimates[-1].cloud) == 10_000) == (rule == "fixed")


@pytest.mark.parametrize("model", ["likelihood_field", "likelihood_field_prob", "beam"])
def test_amcls_models_track_as_a_plain_filter(model):
    localizer = started(
        laser_model_type=model,
        robot_model_type=DIFFERENTIAL_MOTION,
        scan_matching=False,
        do_beamskip=True,
        max_particles=2000,
    )
    by_odometry = drifting(ROUTE)[0].between(drifting(ROUTE)[-1])
    drift = ROUTE[0].compose(by_odometry).distance(ROUTE[-1])
    assert errors(drive(localizer)).max() < drift / 4


def test_the_first_posterior_matches_a_grid_filter():
    scan, localizer = scan_from(HALL, ROUTE[0]), started(max_particles=100_000)
    start, sigmas = Pose(1.6, 1.45, 0.01), np.array([0.05, 0.05, 0.02])
    localizer.start_at(start, np.diag(sigmas**2))
    cloud = localizer.update(scan, Pose()).cloud
    offsets = np.stack(np.meshgrid(*[np.linspace(-4, 4, 120)] * 3), axis=-1).reshape(-1, 3)
    nodes = start + offsets * sigmas
    logs = tempered_log_likelihood(MAP, nodes, Beams(scan, Settings()).points(60))
    grid = Cloud(nodes, logs - 0.5 * (offsets**2).sum(axis=1), cloud.names)
    assert cloud.mean() == pytest.approx(grid.mean(), abs=0.002)
    assert cloud.covariance().diagonal() == pytest.approx(grid.covariance().diagonal(), rel=0.06)


def test_the_search_samples_the_posterior_of_plain_global_sampling():
    room = outline((0, 0), (2, 0), (2, 1), (1, 1.5), (0, 1.5))
    scan = scan_from(room, Pose(0.7, 0.6, 1.0))
    plain, searched = (
        started(None, draw(room), max_particles=1_000_000, scan_matching=matching).update(
            scan, Pose()
        )
        for matching in (False, True)
    )
    assert searched.cloud.mean() == pytest.approx(plain.cloud.mean(), abs=0.02)
    spreads = [heaviest_cluster(each.cloud).covariance.diagonal() for each in (searched, plain)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.2)


def test_a_seed_repeats_a_run_whatever_the_threads():
    def last_cloud(seed, threads):
        localizer = started(None, seed=seed, threads=threads, min_particles=30_000)
        return drive(localizer, ROUTE[:5])[-1].cloud

    one, three = last_cloud(1, 1), last_cloud(1, 3)
    assert np.array_equal(one.states, three.states)
    assert np.array_equal(one.weights, three.weights)
    assert not np.array_equal(one.states, last_cloud(2, 1).states)


def test_a_global_start_on_a_turned_map_finds_the_robot_and_shrinks(both_paths):
    origin = Pose(500_000.0, 4_000_000.0, -2.0)
    estimates = drive(started(None, draw(HALL, origin)), ROUTE[:6])
    assert estimates[-1].pose.distance(origin.compose(ROUTE[5])) < 0.02
    assert [estimates[0].state, estimates[-1].state] == ["searching", "tracking"]
    assert len(estimates[-1].cloud) < 1000


def test_look_alike_rooms_stay_alive_until_they_differ():
    def wing(y):
        return outline((1, y), (20, y), (20, y + 2), (3, y + 2), (3, y + 3), (1, y + 3))

    walls = wing(1) + wing(6) + box(13, 1, 14, 1.6) + box(14, 2.4, 15, 3) + box(0, 0, 21, 10)
    route = path(Pose(2.0, 2.0, 0.0), Pose(0.4, 0.0, 0.0), 34)
    scans = [replace(scan_from(walls, pose), range_max=4.0) for pose in route]
    estimates = drive(started(None, draw(walls), max_particles=50_000), route, route, scans)
    for estimate in estimates[:12]:
        assert estimate.state in ("ambiguous", "searching")
        assert 0.1 < estimate.cloud.weights[estimate.cloud.states[:, 1] < 5].sum() < 0.9
    assert estimates[-1].state == "tracking"
    assert estimates[-1].pose.distance(route[-1]) < 0.1


@pytest.mark.parametrize(("fast_rate", "expected"), [(0.0, 0.0), (0.3, 0.3)])
def test_amcls_injection_replaces_one_minus_fast_over_slow(fast_rate, expected):
    localizer = started(scan_matching=False, min_particles=10_000, recovery_alpha_fast=fast_rate)
    # One scan from elsewhere has next to no likelihood, so the fast average falls by its rate.
    poses = drive(localizer, [ROUTE[0], ELSEWHERE[0], ROUTE[0]], ROUTE)[-1].cloud.states
    far = np.hypot(*(poses[:, :2] - np.median(poses[:, :2], axis=0)).T) > 1.0
    assert far.mean() == pytest.approx(expected, abs=0.03)


def test_updates_wait_for_motion_or_a_request():
    localizer, scan = started(scan_matching=False), scan_from(HALL, ROUTE[0])
    first = localizer.update(scan, Pose())
    carried = localizer.update(scan, Pose(0.2, 0.2, 0.15))
    assert not carried.updated
    assert carried.cloud is first.cloud
    assert carried.pose == pytest.approx(first.pose.compose(Pose(0.2, 0.2, 0.15)))
    assert localizer.update(scan, Pose(0.26, 0.0, 0.0)).updated
    assert localizer.update(scan, Pose(0.26, 0.0, 0.21)).updated
    localizer.request_update()
    assert localizer.update(scan, Pose(0.26, 0.0, 0.21)).updated


def test_two_lidars_both_count_and_each_step_is_applied_once():
    localizer = started(scan_matching=False, **NO_NOISE)
    localizer.start_at(ROUTE[0], np.zeros((3, 3)))
    for pose in ROUTE:
        front = scan_from(HALL, pose, mount=Pose(0.3), sensor="front")
        rear = scan_from(HALL, pose, rays=8, mount=Pose(-0.3), sensor="rear")
        for estimate in (localizer.update(front, pose), localizer.update(rear, pose)):
            assert estimate.updated
            assert estimate.pose == pytest.approx(pose, abs=1e-4)


def test_resample_interval_keeps_particles_between_resamplings():
    estimates = drive(started(resample_interval=3), ROUTE[:7])
    sizes = [len(each.cloud) for each in estimates]
    assert sizes[:3] == [10_000] * 3
    assert sizes[3] == sizes[4] == sizes[5] < 10_000


def test_fewer_than_two_beams_leave_the_weights_equal():
    assert np.ptp(drive(started(max_beams=1), ROUTE[:3])[-1].cloud.weights) == 0


def test_an_empty_scan_changes_nothing():
    localizer = started()
    before = drive(localizer, ROUTE[:3], ROUTE)[-1]
    empty = Scan(9.0, np.array([np.nan, np.inf, -np.inf, 0.0]), np.zeros(4), 0.0, 9.0)
    after = localizer.update(empty, ROUTE[4])
    assert (after.updated, after.cloud, after.state) == (False, before.cloud, "tracking")


def test_a_smaller_map_and_new_settings_keep_the_particles():
    localizer = started()
    drive(localizer, ROUTE[:12], ROUTE)
    localizer.set_map(GridMap(MAP.cells[:20, :20], MAP.resolution, MAP.origin))
    localizer.configure(Settings(sample_size_rule="fixed", max_particles=777))
    estimate = localizer.update(scan_from(HALL, ROUTE[12]), ROUTE[12])
    assert len(estimate.cloud) == 777
    assert estimate.pose.distance(ROUTE[12]) < 0.3


def test_a_parameter_without_effect_is_pointed_out(caplog):
    with caplog.at_level(logging.WARNING):
        started(alpha1=0.05, sigma_hit=0.3, laser_model_type="beam")
    assert "alpha1" in caplog.text
    assert "sigma_hit" not in caplog.text


def test_the_heaviest_cluster_is_described_alone_across_pi():
    rng = np.random.default_rng(0)
    sigmas = np.array([0.2, 0.1, 0.15])
    poses = rng.normal(0, sigmas, (30_000, 3)) + np.repeat(
        [[1, 2, math.pi], [9, 2, 0]], [10_000, 20_000], 0
    )
    cluster = heaviest_cluster(Cloud.from_weights(poses, np.repeat([3, 1], [10_000, 20_000])))
    assert Pose(1, 2, math.pi).between(cluster.pose) == pytest.approx((0, 0, 0), abs=0.01)
    assert cluster.covariance == pytest.approx(np.diag(sigmas**2), abs=0.001)
    assert cluster.share == pytest.approx(0.6, abs=0.001)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="start_at"):
        Localizer(MAP).update(scan_from(HALL, ROUTE[0]), Pose())
    with pytest.raises(InputError, match="no free cell"):
        Localizer(GridMap(np.full((3, 3), -1, np.int8), 1.0)).start_global()
    with pytest.raises(InputError, match="initial pose"):
        started(Pose(math.nan))
    with pytest.raises(InputError, match="range limits"):
        started().update(Scan(0.0, np.zeros(5), np.zeros(5), 0.0, 0.0), Pose())


numbers = st.floats() | st.floats(0.0, 5.0) | st.sampled_from([0.0, 1.0, 4.0])


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.tuples(numbers, numbers), max_size=6),
    st.tuples(numbers, numbers, numbers) | st.just((0.0, 4.0, 0.1)),
    st.tuples(numbers, numbers, numbers) | st.just((1.0, 0.0, 0.0)),
    st.sampled_from(
        ["tempered_field", "likelihood_field", "likelihood_field_prob", "beam", "sonar"]
    ),
)
def test_any_reading_gives_a_finite_estimate_or_a_refusal(rays, limits, odometry, model):
    ranges, bearings = np.reshape(rays, (-1, 2)).T
    if model == "sonar":
        mounts = np.column_stack([0 * np.ones((len(rays), 2)), bearings])
        reading = SonarSweep(1.0, ranges, mounts, *(np.full(len(rays), each) for each in limits))
        localizer = started(max_particles=500)
    else:
        reading = Scan(1.0, ranges, bearings, limits[0], limits[1], (limits[2], 0.0))
        localizer = started(max_particles=500, laser_model_type=model)
    localizer.update(scan_from(HALL, ROUTE[0]), Pose())
    try:
        estimate = localizer.update(reading, Pose(*odometry))
    except InputError:
        estimate = localizer.update(scan_from(HALL, ROUTE[0]), Pose())
    assert np.isfinite([*estimate.pose, estimate.fit, *estimate.covariance.ravel()]).all()
    assert np.isfinite(estimate.cloud.states).all()


def test_a_start_without_variance_is_matched_without_alarm():
    localizer = started()
    localizer.start_at(ROUTE[0].compose(Pose(0.1, -0.05, 0.02)), np.zeros((3, 3)))
    estimates = drive(localizer, ROUTE[:4])
    assert errors(estimates, ROUTE[:4]).max() < 0.02
    assert {(each.state, each.relocations) for each in estimates} == {("tracking", 0)}


def test_a_drawn_map_is_matched_at_the_faces_of_its_walls():
    """Cells of 10 cm, with a room from 1 to 9 m. Their centres are 5 cm behind its walls."""
    cells = np.pad(np.zeros((80, 80), np.int8), 10, constant_values=100)
    route = path(Pose(2.0, 2.0, 0.0), Pose(0.25, 0.0, 0.05), 20)
    localizer = started(route[0], GridMap(cells, 0.1))
    assert np.median(errors(drive(localizer, route, walls=box(1, 1, 9, 9)), route)) < 0.01


def test_the_beam_model_casts_out_of_unknown_cells():
    cells = MAP.cells.copy()
    cells[10:50, 10:50] = -1
    unknown = GridMap(cells, MAP.resolution, MAP.origin)
    localizer = started(Pose(1.8, 1.2, 0.1), unknown, laser_model_type="beam")
    assert errors(drive(localizer, ROUTE[:2]), ROUTE[:2]).max() < 0.05
