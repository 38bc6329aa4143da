import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.reproduce import reproduce_quickly

from pf_adaptive.divergence import histogram_divergence
from pf_adaptive.filtering import Cloud
from pf_adaptive.papers.fox import _claims as claims
from pf_adaptive.papers.fox._curves import FIXED, KLD, LIKELIHOOD, Curve, size_to_reach
from pf_adaptive.papers.fox._runs import BIN_SIZE, Route, Trace, binned, run_alone, run_in_real_time
from pf_adaptive.scenarios.config_folder import config_folder
from pf_adaptive.simulation.filter_settings import FOX_SETTINGS, OFFICE_SETTINGS
from pf_adaptive.simulation.virtual_clock import PARTICLE_COST


def curve(sizes, figures):
    """Two like routes, on which each setting has its figure as divergence and as error."""
    traces = [
        Trace(np.array([size]), np.array([figure]), figure, carried_error=figure)
        for size, figure in zip(sizes, figures, strict=True)
    ]
    return Curve(sizes, [traces, traces])


def share(ours, fixed):
    return claims.share_claim({KLD: ours, FIXED: fixed}, FIXED, "", "", np.random.default_rng(0))


@given(st.floats(0.3, 2.0), st.floats(101, 99_000))
def test_the_size_that_reaches_a_level_is_exact_on_a_power_law(power, size):
    sizes = np.logspace(2, 5, 4)
    assert size_to_reach(sizes, sizes**-power, size**-power) == pytest.approx(size)


def test_a_curve_that_doubles_back_gets_its_least_size():
    sizes, divergences = np.array([9_000.0, 2_000.0, 30_000.0]), np.array([3.0, 0.2, 0.1])
    assert size_to_reach(sizes, divergences, 0.25) == 2_000
    assert size_to_reach(sizes, divergences, 0.05) == math.inf


@pytest.mark.parametrize(("size", "percent", "holds"), [(2_500, 5, True), (3_500, 7, False)])
def test_the_share_of_samples_is_judged_at_the_papers_level(size, percent, holds):
    claim = share(curve([500, size], [1.0, 0.25]), curve([25_000, 100_000], [0.5, 0.125]))
    assert (claim.measured, claim.holds) == (pytest.approx(percent), holds)


def test_a_baseline_that_stays_above_the_level_is_matched_at_its_best():
    claim = share(curve([1_000, 4_000], [1.0, 0.25]), curve([10_000, 100_000], [2.0, 0.5]))
    assert claim.measured == pytest.approx(2.0)


def test_a_level_that_kld_sampling_never_reaches_fails_the_claim():
    claim = share(curve([100, 200], [3.0, 2.0]), curve([10_000, 100_000], [2.0, 0.1]))
    assert not claim.holds
    assert math.isnan(claim.measured)
    assert "no setting" in claim.reason


@pytest.mark.parametrize(("fixed", "holds"), [([3.0, 0.6, 2.0], True), ([3.0, 2.0, 0.3], False)])
def test_each_rule_competes_in_real_time_at_its_best_setting(fixed, holds):
    errors = {KLD: [9.0, 0.4, 5.0], LIKELIHOOD: [0.9, 0.8, 0.9], FIXED: fixed}
    curves = {rule: curve([1, 2, 3], each) for rule, each in errors.items()}
    best = claims.best_error_claim(curves)
    assert (best.measured, best.holds) == (pytest.approx(40), holds)
    assert claims.u_shape_claim(curves, np.random.default_rng(0)).holds == holds


def test_binning_first_leaves_the_divergence_of_numpys_histograms():
    rng = np.random.default_rng(0)
    clouds = [
        Cloud.from_weights(rng.uniform(-1, 1, (20_000, 3)), rng.random(20_000), ("x", "y", "yaw"))
        for _ in range(2)
    ]
    edges = [np.arange(-6, 7) * width for width in BIN_SIZE]
    p, q = (np.histogramdd(each.states, edges, weights=each.weights)[0].ravel() for each in clouds)
    ours = histogram_divergence(*map(binned, clouds), BIN_SIZE)
    assert ours == pytest.approx(stats.entropy(p, q))


def test_a_filter_loses_readings_only_when_it_is_too_slow():
    route = Route(0, 12)
    quick, slow = (
        replace(FOX_SETTINGS, sample_size_rule="fixed", max_particles=size)
        for size in (10_000, 25_000)
    )
    in_time, late = run_in_real_time(route, [quick, slow], measured=False)
    assert in_time.errors.tolist() == run_alone(route, [quick])[0].errors.tolist()
    assert in_time.carried_error == pytest.approx(in_time.errors.mean())
    # An update takes 1.25 s, and readings come every 0.5 s.
    assert len(late.errors) == 4


@pytest.mark.parametrize(("name", "cost"), [("fox", 0), ("fox_real_time", PARTICLE_COST)])
def test_the_scenarios_run_the_studys_filters(name, cost):
    scenario = yaml.safe_load((config_folder() / "scenarios" / f"{name}.yaml").read_text())
    shared = scenario["parameters"]
    del shared["max_published_particles"]
    assert shared.pop("seconds_per_particle", 0) == cost
    assert OFFICE_SETTINGS.updated(shared) == FOX_SETTINGS


def test_a_quick_run(tmp_path):
    results = reproduce_quickly("fox", tmp_path)
    for claim in results.claims:  # An interval with no upper end has null there.
        claim["interval"] = [math.inf if end is None else end for end in claim["interval"]]
    tables = ["divergence", "real_time", "tempered", "demo", "runs"]
    results.check_files(["clouds", "divergence", "real_time"], tables)

    rows = results.rows("divergence")
    assert {row["rule"] for row in rows} == {"Fixed", "Likelihood", "KLD-sampling", "IM-APF"}
    loose, *_, tight = (row for row in rows if row["rule"] == "KLD-sampling")
    assert int(loose["mean_size"]) < int(tight["mean_size"])
    assert float(tight["histogram_kl"]) < float(loose["histogram_kl"])
    assert tight["lost_runs"] == "0"
    assert all(math.isfinite(float(row["knn_kl"])) for row in rows)
    assert [row["found_with_a_tenth_of_the_peak"] for row in results.rows("demo")] == ["2", "2"]
