"""Clouds and trajectories, as programs write them and as spreadsheets save them."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive._errors import InputError
from pf_adaptive.formats.clouds import load_cloud
from pf_adaptive.formats.trajectories import read_tum, tum_line

ROWS = np.array([[1.5, -2.25, 0.125, 0.25], [1234.5, 2.0, -3.0, 0.75]])
CLEAN = "x,y,yaw,weight\n1.5,-2.25,0.125,0.25\n1234.5,2,-3,0.75\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


def assert_is_the_cloud(cloud):
    assert cloud.names == ("x", "y", "yaw")
    assert np.column_stack([cloud.states, cloud.weights]) == pytest.approx(ROWS)


@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Run 3, Büro\n", "sep=;\n", "# saved today\n", "Cloud,,,\n,,,\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
)
def test_a_cloud_reads_the_same_however_it_was_saved(saved, marks, encoding, newline, title, case):
    text = title + case(CLEAN.translate(str.maketrans(",.", marks)))
    assert_is_the_cloud(load_cloud(saved(text.replace("\n", newline), encoding)))


@pytest.mark.parametrize(
    "text",
    [
        ",x,y,yaw,Weights\n0,1.5,-2.25,0.125,1\n1,1234.5,2,-3,3\n",
        f"```csv\n{CLEAN}```\n",
        "# x y yaw weight\n1.5 -2.25 0.125 1 # first\n1234.5 2 -3 3\n",
        '"x","y","yaw","weight"\n"1,5","-2,25","0,125","1"\n"1234,5","2","-3","3"\n',
        "x,frame,y,yaw,weight,note\n1.5,map,-2.25,0.125,1,\n1234.5,map,2,-3,3,\n",
        f"x,y,yaw,weight\nm,m,deg,-\n1.5,-2.25,{math.degrees(0.125)},1\n1234.5,2,{math.degrees(-3)},3",
        f"x [m],y [m],yaw,log weight\n1.5,−2.25,0.125,-900\n1234.5,2,-3,{math.log(3) - 900}\n",
    ],
)
def test_indexes_comments_text_units_and_logarithms(saved, text):
    assert_is_the_cloud(load_cloud(saved(text)))


def test_arrays_are_named_by_their_fields_or_by_the_caller(tmp_path):
    names = ["x", "y", "yaw", "weight"]
    np.save(tmp_path / "named.npy", np.rec.fromarrays(ROWS.T, names=names))
    np.save(tmp_path / "plain.npy", ROWS)
    assert_is_the_cloud(load_cloud(tmp_path / "named.npy"))
    assert_is_the_cloud(load_cloud(tmp_path / "plain.npy", names))
    assert load_cloud(tmp_path / "plain.npy").names == ("x0", "x1", "x2", "x3")


@pytest.mark.parametrize("array", [np.array([{}]), np.zeros((2, 2, 2)), [np.nan], [], [1j], 1.0])
def test_an_array_that_is_no_cloud_is_refused(tmp_path, array):
    np.save(tmp_path / "cloud.npy", array)
    with pytest.raises(InputError, match="The cloud"):
        load_cloud(tmp_path / "cloud.npy")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.5", "#DIV/0!", "'#DIV/0!' at line 2, column 1"),
        ("1234.5", "#N/A", "'#N/A' at line 3, column 1"),
        ("1234.5", '"1,234.5"', "'1,234.5' at line 3"),
        ("-2.25", "nan", "'nan' at line 2, column 2"),
        (",0.75", "", "3 columns at line 3, not 4"),
        ("0.75", "-1", "name the column log_weight"),
        ("x,y,yaw,weight\n", "", "needs a header"),
        ("yaw", "x", "needs its own name"),
    ],
)
def test_a_mistake_is_named_and_never_guessed_at(saved, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_cloud(saved(CLEAN.replace(old, new)))


@given(text=st.text(alphabet='01.,;\t \n#"xe-', max_size=30))
def test_any_text_is_a_finite_cloud_or_a_refusal(saved, text):
    with suppress(InputError):
        assert np.isfinite(load_cloud(saved("x,y\n" + text)).states).all()


@given(yaw=st.floats(-3.14, 3.14), stamp=st.floats(0, 2e9))
def test_a_trajectory_survives_writing_and_reading(saved, yaw, stamp):
    stamps, poses = read_tum(saved(tum_line(stamp + 1, (0, 0, 0)) + tum_line(stamp, (1, -2, yaw))))
    assert stamps == pytest.approx([stamp, stamp + 1], abs=1e-6, rel=0)
    assert poses[0] == pytest.approx([1, -2, yaw], abs=1e-8)


def test_a_trajectory_with_named_columns_and_nanoseconds(saved, caplog):
    text = "Seq;QW;QX;QY;QZ;X;Y;Z;Time [ns]\n7;0,6;0;0;0,8;1,5;2;0;1700000000500000000\n"
    stamps, poses = read_tum(saved(text, "utf-16"))
    assert stamps == pytest.approx([1700000000.5], abs=1e-6, rel=0)
    assert poses[0] == pytest.approx([1.5, 2, 2 * math.atan2(0.8, 0.6)])
    assert "as nanoseconds" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"), [("0 1 2 3", "4 columns, not the 8"), ("0 1 2 3 4 5 6 7", "no unit quat")]
)
def test_what_is_no_trajectory_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_tum(saved(text))
