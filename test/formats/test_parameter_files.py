import pytest

from pf_adaptive._errors import InputError
from pf_adaptive.formats.parameter_files import load_settings, read_parameters, write_parameters

ROBOT = """
/**:
  ros__parameters: {use_sim_time: true, max_beams: 10, min_particles: 7, wheel_radius: 0.1}
amcl:
  ros__parameters:
    max_beams: 30
    pf_err: 1e-2
    base_frame_id: /base_link
    initial_pose: {x: 1}
planner_server:
  ros__parameters: {max_beams: many}
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "params.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "params.yaml"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_words_win_over_the_node_and_the_node_over_the_wildcard(saved, caplog, encoding):
    path = saved(ROBOT.replace("\n", "\r\n"), encoding)
    settings, inputs, node = load_settings(path, ["resampler:=Residual", "PF_Z:=2,5"])
    assert (settings.max_beams, settings.min_particles, settings.pf_err) == (30, 7, 0.01)
    assert (settings.resampler, settings.pf_z) == ("residual", 2.5)
    assert (inputs.base_frame_id, node) == ("base_link", {"initial_pose.x": 1.0})
    assert "Ignoring the unknown parameter 'wheel_radius'" in caplog.text
    assert load_settings(path, ["max_beams:=5"])[0].max_beams == 5


def test_a_namespace_chooses_among_several_robots(saved):
    path = saved("/a/amcl: {ros__parameters: {x: 1}}\nb: {amcl: {ros__parameters: {x: 2}}}")
    assert [read_parameters(path, namespace=each) for each in ("a", "/b")] == [{"x": 1}, {"x": 2}]
    with pytest.raises(InputError, match="several localizers: /a/amcl, /b/amcl"):
        read_parameters(path)


def test_written_parameters_read_back(tmp_path):
    write_parameters(tmp_path / "out.yaml", {"pf_err": 1e-5, "sonar_topics": (), "scan_topic": "1"})
    settings, inputs, _ = load_settings(tmp_path / "out.yaml")
    assert (settings.pf_err, inputs.sonar_topics, inputs.scan_topic) == (1e-5, (), "1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_particle: 5", "Did you mean 'max_particles'"),
        ("laser_model_type: likelyhood_field", "Did you mean 'likelihood_field'"),
        ("pf_err: .nan", "pf_err must be finite"),
        ("min_particles: 0", "min_particles must be at least 1"),
        ("max_particles: 20000001", "max_particles must be at most"),
        ("pf_z: 1,000", "pf_z must be a number"),
        ("scan_topic:", "scan_topic has no value"),
        ("max_beams 30\npf_z: 1", "not valid YAML at line 2"),
        ("mount_frames: [a]", "3 numbers, not 0"),
        ("amcl: {ros_parameters: {pf_z: 1}}", "two underscores"),
        ("amcl:\n\tpf_z: 1", "line 2.*spaces, not tabs"),
        ("pf_z: !!python/name:os.getcwd", "not valid YAML"),
        ("a: " + "[" * 5_000, "limit of 50 levels"),
        ("a: &a 1\nb: [" + "*a, " * 1_001 + "]", "limit of 1,000 aliases"),
        ("a: &a [*a]", "contains itself"),
        (
            "k0: &k0 [1]\n"
            + "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 9}]\n" for i in range(9)),
            "limit of 200,000 values",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_with_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(saved(text))
