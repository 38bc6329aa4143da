import base64
import csv
import io
import json
import math
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageColor
from support.comparisons import POSE, SIGMA, compared, gaussian, true_state

from pf_adaptive.evaluation.comparison.comparison import Comparison
from pf_adaptive.evaluation.comparison.report import write_comparison
from pf_adaptive.filtering import Cloud
from pf_adaptive.localization import GridMap, Pose
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.reports import html
from pf_adaptive.reports.map_picture import map_picture
from pf_adaptive.reports.snapshots import Snapshots, WorstMoments, dots
from pf_adaptive.reports.track_report import TrackReport
from pf_adaptive.simulation import office_map

MARKUP = "</script><img src=x onerror=document.title='run'><b>&amp;"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync window-size=1300,1000"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        started.set_script_timeout(120)
        yield started


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def value(self, expression):
        """Evaluate once the page has drawn, and fail on any error or blocked request."""
        script = "const done = arguments[0], $ = (s) => document.querySelector(s);"
        script += f"requestAnimationFrame(() => setTimeout(() => done({expression})));"
        value = self.browser.execute_async_script(script)
        assert self.browser.get_log("browser") == []
        return value

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")

    def slide_to(self, index):
        keys = pytest.importorskip("selenium.webdriver").Keys
        self.find("#slider").send_keys(keys.HOME + keys.RIGHT * index)

    def painted(self, plot, colour=html.COLOURS[0]):
        """The x and y, on its linear axes, of each pixel of a canvas that has about a colour."""
        canvas = f"$('{plot} canvas')"
        address, low, high = self.value(
            f"[{canvas}.toDataURL(), {canvas}.plot.pointAt(0, 0), {canvas}.plot.pointAt(1, 1)]"
        )
        image = np.array(decoded(address).convert("RGBA"), int)
        near = np.abs(image[..., :3] - ImageColor.getrgb(colour)).sum(axis=2) < 60
        pixels = np.argwhere(near & (image[..., 3] > 128))[:, ::-1] + 0.5
        return low + pixels * np.subtract(high, low)


def decoded(address):
    return Image.open(io.BytesIO(base64.b64decode(address.split(",")[1])))


def written(folder, comparison, **more):
    write_comparison(folder, comparison.results(), **{"title": "Test", **more})
    return folder / "report.html"


def test_the_slider_moves_clouds_and_curves_together(browser, tmp_path):
    comparison = compared({"a": 0.0}, steps=12)
    comparison.set_map(office_map())
    page = Page(browser, written(tmp_path, comparison))
    rows = list(comparison.results().rows())
    assert page.texts("#verdict") == [comparison.results().verdict()]
    for step in (2, 9):
        page.slide_to(step)
        for plot in ("#whole", "#near"):
            assert page.painted(plot).mean(axis=0) == pytest.approx(true_state(step)[:2], abs=0.1)
        cursor = np.median(page.painted(".curve", "#e6ecf7")[:, 0])
        assert cursor == pytest.approx(step, abs=0.1)
        shown = page.texts(".curve:nth-child(2) .readout span")[-1]
        assert float(shown) == pytest.approx(rows[step]["kld"], abs=0.006)
    walls = page.painted("#whole", "#7689ac")
    assert np.ptp(walls, axis=0) == pytest.approx((54, 18), abs=0.5)

    page.find(".moment").click()
    worst = max(range(12), key=lambda step: rows[step]["score"])
    assert page.texts("#clock") == [f"{worst}.0 s"]


def test_the_missed_part_is_marked_on_the_map_and_can_be_zoomed_to(browser, tmp_path):
    rng, comparison = np.random.default_rng(0), Comparison()
    comparison.set_map(office_map())
    comparison.add_cloud("reference", 0, gaussian(rng, [(10, 5, 0), (40, 12, 0)] * 500, 1000))
    comparison.add_cloud("a", 0, gaussian(rng, (10, 5, 0)))
    page = Page(browser, written(tmp_path, comparison))
    marks = page.painted("#whole", html.ALARM_COLOUR)
    assert marks.mean(axis=0) == pytest.approx((40, 12), abs=0.2)
    assert page.texts(".curve:nth-child(2) .readout span")[-1].startswith("≥")

    canvas, mouse = (
        page.find("#whole canvas"),
        pytest.importorskip("selenium.webdriver").ActionChains,
    )
    corner = page.value("[whole.across(38) - whole.width / 2, whole.down(14) - whole.height / 2]")
    drag = mouse(browser, 0).move_to_element_with_offset(canvas, *corner).click_and_hold()
    drag.move_by_offset(70, 70).release().perform()
    assert len(page.painted("#whole", html.ALARM_COLOUR)) > 5 * len(marks)
    assert len(page.painted("#whole")) == 0
    mouse(browser, 0).double_click(canvas).perform()
    page.find("#legend button:last-of-type").click()
    assert len(page.painted("#whole", html.ALARM_COLOUR)) == 0 < len(page.painted("#whole"))


def test_any_two_dimensions_can_be_chosen_without_a_map(browser, tmp_path):
    page = Page(browser, written(tmp_path, compared({"a": 0.0}, steps=3, names=tuple("pqrs"))))
    assert page.painted("#whole")[:, 1].mean() == pytest.approx(2.0, abs=0.05)
    page.find("#legend label:last-of-type option:nth-child(4)").click()
    assert page.painted("#whole")[:, 1].mean() == pytest.approx(0.3, abs=0.05)


def test_one_dimension_is_drawn_as_a_density(browser, tmp_path):
    page = Page(browser, written(tmp_path, compared({"a": 0.0}, steps=3, names=("level",))))
    page.slide_to(1)
    x, y = page.painted("#whole").T
    slices = np.digitize(x, edges := np.linspace(x.min(), x.max(), 60))
    density = np.array([np.median(y[slices == each]) for each in np.unique(slices)[:-1]])
    assert density.sum() * (edges[1] - edges[0]) == pytest.approx(1.0, abs=0.15)
    assert np.average(x, weights=y.clip(0)) == pytest.approx(true_state(1)[0], abs=0.06)


def test_names_stay_text(browser, tmp_path):
    comparison = compared({MARKUP: 0.0, FORMULA: SIGMA}, steps=3, names=(MARKUP, "=x", "kld"))
    words = {"title": MARKUP, "warnings": [MARKUP], "notes": [MARKUP], "details": {MARKUP: MARKUP}}
    page = Page(browser, written(tmp_path, comparison, **words))
    assert page.value("[document.title, document.querySelectorAll('img, b').length]") == [MARKUP, 0]
    assert page.texts("#legend button")[:4] == ["reference", MARKUP, FORMULA, "truth"]
    assert page.texts("option")[0] == page.texts(".warning")[0] == MARKUP
    with (tmp_path / "steps.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[:5] == ["stamp", "filter", MARKUP, "'=x", "state_kld"]
    assert {row[1] for row in rows} == {MARKUP, "'" + FORMULA}


def relocated_run():
    """Ten scans, of which every other is an update. The last three are 8 m off."""
    rng, report = np.random.default_rng(0), TrackReport(office_map())
    truth = np.array([true_state(step) for step in range(10)])
    errors = np.add((0.03, 0.04, 0), np.outer(np.arange(10) > 6, (0, 8, 0)))
    for step, pose in enumerate(truth + errors):
        state = {0: "searching", 7: "ambiguous"}.get(step, "tracking")
        common = np.eye(3), gaussian(rng, pose), step % 2 == 0, 1.0, 0.9, state
        trust = {"radius": 0.1, "relocations": int(step > 6), "relocated_by": 8.0 * (step == 7)}
        report.add(Estimate(100 + step, Pose(*pose), *common, **trust))
    return report, (100 + np.arange(10.0), truth)


def test_the_verdict_of_one_filter_counts_scans_and_hides_nothing():
    report, truth = relocated_run()
    figures = report.figures(truth)
    assert figures["verdict"] == (
        "The filter was tracking at 80% of 10 scans, but was wrong while tracking at 20%. "
        "Its median error is 5.00 cm, its RMS error 4.40 m and its largest 8.04 m. "
        "At 20% of 10 scored scans it said tracking while more than 0.5 m, and more than its "
        "radius, off. It relocated once, by 8.00 m at 7.0 s."
    )
    assert (figures["within_radius"], figures["median_radius"]) == (0.75, 0.1)
    assert [each["stamp"] for each in figures["relocation_events"]] == [107]
    assert report.figures()["verdict"].endswith("10 scans. It relocated once, by 8.00 m at 7.0 s.")
    sparse = report.figures((truth[0][::3], truth[1][::3]))
    assert (sparse["scored_poses"], sparse["wrong_while_tracking"]) == (4, 0.25)


def test_the_report_of_one_filter_draws_its_path_and_relocation(browser, tmp_path):
    report, truth = relocated_run()
    report.write(tmp_path / "report.html", "log", truth)
    page = Page(browser, tmp_path / "report.html")
    page.slide_to(2)
    assert np.median(page.painted("#near")[:, 0]) == pytest.approx(truth[1][4, 0], abs=0.15)
    arrow = page.painted("#whole", html.ALARM_COLOUR)[:, 1]
    assert (arrow.min(), arrow.max()) == pytest.approx((2, 10), abs=0.3)
    assert page.texts("td")[:2] == ["7.0 s", "8.00 m"]


def test_a_long_run_of_many_filters_on_a_noisy_map_stays_under_10_mb(tmp_path):
    rng, snapshots = np.random.default_rng(0), Snapshots()
    results = compared(dict.fromkeys("abcdef", 0.0), steps=2, count=50).results()
    clouds = dict.fromkeys(["reference", *"abcdef"], gaussian(rng, 0, 2000))
    for step in range(199):
        snapshots.add(step, 100.0 + step, clouds, dict.fromkeys("abcdef", dots(clouds["a"], 600)))

    def stretched(track):
        steps = {key: rng.random(2_000) + 1 for key in track.steps}
        steps |= {"time": 100 + np.arange(2_000) / 10, "degenerate": np.zeros(2_000)}
        return replace(track, steps=steps, estimate={"time": steps["time"]})

    long = replace(
        results,
        frames=snapshots.frames(),
        reference=stretched(results.reference),
        filters=[stretched(track) for track in results.filters],
        grid_map=GridMap(rng.choice([0, 100, -1], (1400, 1400)), 0.05),
    )
    write_comparison(tmp_path, long, "Long")
    assert (tmp_path / "report.html").stat().st_size < 10e6


@given(st.integers(1, 400))
def test_the_snapshots_are_bounded_and_span_the_run(length):
    snapshots, cloud = Snapshots(capacity=40), Cloud([0.0])
    for step in range(length):
        snapshots.add(step, float(step), {"a": cloud})
    times = [frame.time for frame in snapshots.frames()]
    assert min(length, 30) <= len(times) <= 40
    assert (times[0], times[-1]) == (0, length - 1)
    assert np.diff(times, prepend=0).max() <= max(1, length / 7)


def test_worst_moments_are_of_separate_episodes():
    worst, values = WorstMoments(), np.zeros(100)
    values[[20, 21, 22, 50, 70, 90]] = 5, 9, 8, 1, 3, 2
    for step, kld in enumerate(values):
        worst.add("a", kld, step, float(step), {"a": Cloud([0.0])})
    assert [(kld, frame.time) for kld, frame in worst.by_filter["a"]] == [(9, 21), (3, 70), (2, 90)]


@pytest.mark.parametrize("yaw", [0.0, 0.5, math.pi / 2, -2.0])
@pytest.mark.parametrize("columns", [200, 3000])
def test_the_map_is_drawn_where_it_lies(yaw, columns):
    cells = np.full((120, columns), -1, np.int8)
    cells[10:, 20:], cells[90:100, 150:160] = 0, 100
    grid_map = GridMap(cells, 0.05, Pose(3.0, -7.0, yaw))
    picture = map_picture(grid_map)
    image = np.array(decoded(picture["source"]))
    down, across = (np.argwhere(image == 2).mean(axis=0) + 0.5) / image.shape
    found = np.interp(across, [0, 1], picture["x"]), np.interp(1 - down, [0, 1], picture["y"])
    assert found == pytest.approx(grid_map.from_grid(np.array([155.0, 95.0, 0.0]))[:2], abs=0.15)


@given(st.text())
def test_no_text_escapes_into_markup(text):
    assert re.fullmatch(r'<p title="[^"<]*">[^<]*</p>', html.tag("p", text, title=text))
    inside = html.data("d", text).split(">", 1)[1].removesuffix("</script>")
    assert "<" not in inside
    assert json.loads(inside) == text


def test_an_empty_run_still_gets_its_files(tmp_path):
    comparison = Comparison()
    comparison.add_cloud("reference", 0.0, Cloud(np.zeros((1, 3)), names=POSE))
    assert "Nothing was compared" in written(tmp_path, comparison).read_text()
    assert json.loads((tmp_path / "summary.json").read_text())["filters"] == {}
