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
from pf_adaptive.localization import Localizer
from pf_adaptive.papers._verdicts import Verdict
from pf_adaptive.papers.fox import _claims as claims
from pf_adaptive.papers.fox._curves import FIXED, KLD, Curve, Quality, size_to_reach
from pf_adaptive.papers.fox._filter import Route, Run, building, follow, prepared
from pf_adaptive.papers.fox._real_time import COSTS, run_in_real_time
from pf_adaptive.papers.fox._unhurried import BIN_SIZE, binned
from pf_adaptive.scenarios.config_folder import config_folder
from pf_adaptive.simulation.filter_settings import FOX_SETTINGS, OFFICE_SETTINGS


def curve(sizes, figures, lost=None, routes=10):
    """Like routes of 20 streams. A setting's figure is its divergence and its error."""
    lost = lost or [0] * len(sizes)
    streams = [
        [
            Run(True) if stream < count else Run(False, size, figure, figure, figure)
            for size, figure, count in zip(sizes, figures, lost, strict=True)
        ]
        for stream in range(20)
    ]
    return Curve(list(sizes), np.array([streams] * routes, dtype=float))


def share(ours, fixed):
    return claims.share_claim({KLD: ours, FIXED: fixed}, FIXED, "", np.random.default_rng(0))


@given(st.floats(0.3, 2.0), st.floats(101, 99_000))
def test_the_size_that_reaches_a_level_follows_a_power_law(power, size):
    sizes = np.logspace(2, 5, 4)
    found = size_to_reach(curve(sizes, sizes**-power, routes=1), Quality(0.05, size**-power))
    assert found == pytest.approx(size, rel=0.015)


def test_a_setting_that_loses_too_many_runs_does_not_count_however_good_the_others_are():
    lossy = curve([500, 1_000, 4_000], [0.1, 0.1, 0.1], lost=[20, 4, 1])
    assert size_to_reach(lossy, Quality(0.2, 0.25)) == pytest.approx(1_000)
    assert size_to_reach(lossy, Quality(0.1, 0.25)) == pytest.approx(2_000, rel=0.01)
    assert size_to_reach(lossy, Quality(0.01, 0.25)) == math.inf


@pytest.mark.parametrize(
    ("size", "percent", "verdict"), [(2_500, 5, Verdict.HOLDS), (3_500, 7, Verdict.FAILS)]
)
def test_the_share_of_samples_is_judged_at_the_papers_level(size, percent, verdict):
    claim = share(curve([500, size], [1.0, 0.25]), curve([25_000, 100_000], [0.5, 0.125]))
    assert (claim.measured, claim.verdict) == (pytest.approx(percent), verdict)


def test_a_baseline_that_stays_short_of_the_level_is_matched_at_its_dearest():
    ours = curve([1_000, 4_000], [1.0, 0.25], lost=[2, 2])
    claim = share(ours, curve([10_000, 100_000], [2.0, 0.5], lost=[8, 2]))
    assert claim.measured == pytest.approx(2.0)


def test_a_level_that_kld_sampling_never_reaches_fails_the_claim():
    claim = share(curve([100, 9_000], [3.0, 2.0]), curve([10_000, 100_000], [2.0, 0.1]))
    assert claim.verdict is Verdict.FAILS
    assert math.isnan(claim.measured)
    assert "more than the 9,000" in claim.detail


@pytest.mark.parametrize(
    ("errors", "lead", "verdict"),
    [([9.0, 0.4, 5.0], 0.2, Verdict.HOLDS), ([0.1, 0.9, 5.0], -0.3, Verdict.FAILS)],
)
def test_real_time_settings_are_scored_on_routes_that_did_not_choose_them(errors, lead, verdict):
    tuning, held_out = (
        {KLD: curve([1, 2, 3], each), FIXED: curve([1, 2, 3], [3.0, 0.6, 2.0])}
        for each in ([9.0, 0.4, 5.0], errors)
    )
    claim = claims.lead_claim(tuning, held_out, FIXED, "error")
    assert (claim.measured, claim.verdict) == (pytest.approx(lead), verdict)
    assert claims.u_shape_claim(tuning, held_out, KLD, np.random.default_rng(0)).verdict is verdict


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


def test_the_studys_filter_gives_the_localizers_clouds():
    frames, settings = Route(0, 6).frames(), replace(FOX_SETTINGS, max_particles=5_000, pf_err=0.4)
    localizer = Localizer(building(), settings, np.random.default_rng(1))
    localizer.start_global()
    clouds = follow(prepared(frames, settings), settings, np.random.default_rng(1))
    for frame, cloud in zip(frames, clouds, strict=True):
        theirs = localizer.update(frame.sonar, frame.odometry).cloud
        np.testing.assert_allclose(cloud.states, theirs.states, atol=1e-9)
        np.testing.assert_allclose(cloud.weights, theirs.weights, atol=1e-9)


def test_each_rule_skips_sweeps_at_its_own_cost():
    # 10,000 particles take a fixed filter one period. KLD-sampling's bins take it past that.
    filters = [
        replace(FOX_SETTINGS, sample_size_rule=rule, min_particles=10_000, max_particles=10_000)
        for rule in ("fixed", "kld")
    ]
    ((in_time, late),) = run_in_real_time(Route(0, 12), filters, streams=1, measured=False)
    assert in_time.size == late.size == 10_000
    assert in_time.carried_error == pytest.approx(in_time.error)
    assert late.carried_error != pytest.approx(late.error)


@pytest.mark.parametrize("name", ["fox", "fox_real_time"])
def test_the_scenarios_run_the_studys_filters(name):
    scenario = yaml.safe_load((config_folder() / "scenarios" / f"{name}.yaml").read_text())
    shared = scenario["parameters"] | {"update_min_d": 0.0, "update_min_a": 0.0}
    del shared["max_published_particles"]
    assert OFFICE_SETTINGS.updated(shared) == FOX_SETTINGS
    for each in scenario["filters"].values():
        cost = COSTS[each["sample_size_rule"]].per_particle if name == "fox_real_time" else 0
        assert each.get("seconds_per_particle", 0) == cost


def test_a_quick_run(tmp_path):
    results = reproduce_quickly("fox", tmp_path)
    tables = ["divergence", "tempered", "real_time", "tuning", "demo", "runs"]
    results.check_files(["clouds", "divergence", "real_time"], tables)
    assert {claim["verdict"] for claim in results.claims} == {"undecided"}

    rows = results.rows("divergence")
    assert {row["rule"] for row in rows} == {"Fixed", "Likelihood", "KLD-sampling", "IM-APF"}
    loose, tight = results.rows("tempered", rule="KLD-sampling")
    assert int(loose["mean_size"]) < int(tight["mean_size"])
    assert float(tight["divergence"]) < float(loose["divergence"])

    def routes(experiment):
        return {row["route"] for row in results.rows("runs", experiment=experiment)}

    assert (routes("tuning"), routes("real_time")) == ({"0", "1"}, {"2", "3"})
    first, second = results.rows("runs", experiment="tempered", route="0", value="0.04")
    assert first["divergence"] != second["divergence"]
