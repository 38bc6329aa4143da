import pytest

from pf_adaptive import __version__
from pf_adaptive.cli._main import _COMMANDS, main


def test_a_misspelt_command_gets_the_nearest_one(capsys):
    assert main(["localise"]) == 2
    assert (
        capsys.readouterr().err == "error: Unknown command 'localise'. Did you mean 'localize'?\n"
    )


def test_a_name_cannot_steer_the_terminal(capsys):
    assert main(["kld", "a\x1b[2J\n.csv", "b.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "a?[2J" in line


@pytest.mark.parametrize("words", [[], ["--version"], *([name, "--help"] for name in _COMMANDS)])
def test_help_and_version(words, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(words)
    expected = __version__ if words == ["--version"] else " ".join(["pf-adaptive", *words[:1]])
    assert expected in capsys.readouterr().out
