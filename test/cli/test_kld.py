import json

import numpy as np
import pytest

from pf_adaptive.cli._main import main


@pytest.fixture
def kld(tmp_path, monkeypatch, capsys):
    """Two Gaussians one σ apart in x, so 0.5 nat, with headings across ±π."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name, x in (("reference", 0.0), ("other", 0.2)):
        poses = rng.normal((x, 0, np.pi), (0.2, 0.5, 0.1), (10_000, 3))
        poses[:, 2] = np.angle(np.exp(1j * poses[:, 2]))
        np.savetxt(f"{name}.csv", poses, "%.6f", ",", header="x,y,yaw", comments="")
        np.save(name, poses.round(6))

    def run(*words):
        return main(["kld", *words]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "options", [[], ["--method=nearest-different"], ["--method=histogram", "--bin-size=0.1,9,9"]]
)
def test_each_method_finds_the_closed_form(kld, options):
    status, out, _ = kld("reference.csv", "other.csv", "--json", *options)
    result = json.loads(out)
    assert (status, result["degenerate"], result["at_least"]) == (0, False, False)
    assert result["kld"] == pytest.approx(0.5, abs=0.08)
    assert (
        result["stderr"] is None if result["method"] == "histogram" else 0 < result["stderr"] < 0.05
    )


@pytest.mark.parametrize(
    "options", [[], ["--method=nearest-different"], ["--method=histogram", "--bin-size=0.1,9,9"]]
)
def test_where_much_is_missed_the_divergence_is_a_lower_bound(kld, options):
    narrow = np.random.default_rng(1).normal((0, 0, np.pi), (0.02, 0.05, 0.01), (500, 3))
    np.savetxt("narrow.csv", narrow, "%.6f", ",", header="x,y,yaw", comments="")
    result = json.loads(kld("reference.csv", "narrow.csv", "--json", *options)[1])
    assert (result["missed"], result["at_least"]) == (pytest.approx(0.972, abs=0.02), True)
    assert kld("reference.csv", "narrow.csv", *options)[1].startswith("at least ")


def test_it_says_how_the_files_were_read_and_arrays_give_the_same(kld):
    _, out, _ = kld("reference.csv", "other.csv")
    assert "other: 10,000 × (x, y, yaw (angle)), equal weights" in out
    assert kld("reference.npy", "other.npy", "--columns", "x,y,yaw")[1] == out


def test_clouds_of_one_pose_are_degenerate_and_equal_only_if_it_is_the_same(kld, tmp_path):
    (tmp_path / "here.csv").write_text("x,y\n" + "1,2\n" * 5)
    (tmp_path / "there.csv").write_text("x,y\n" + "1,3\n" * 5)
    for other, expected in (("here.csv", 0), ("there.csv", None)):
        result = json.loads(kld("here.csv", other, "--json")[1])
        assert (result["kld"], result["degenerate"]) == (expected, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("othre.csv", "Did you mean 'other.csv'"),
        ("other.npy --columns x,y", "3 columns, not the 2 named"),
        ("other.npy --columns x,y,z", "Give both the same columns"),
        ("other.csv -k 0", "must be a whole number from 1"),
        ("other.csv --method histogram", "needs --bin-size"),
        ("other.csv --bin-size 1", "goes with --method histogram"),
        ("other.csv --method histogram --bin-size 1,1", "one for each of"),
    ],
)
def test_a_mistake_gets_one_line(kld, words, cause):
    status, out, err = kld("reference.csv", *words.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
