import pytest

from agents.cli import main


@pytest.fixture
def cran(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return its exit code, output and errors."""
    (tmp_path / "small.toml").write_text('base = "Tiny-v0"\nepisode_steps = 4\n')
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(arguments))
        return ending.value.code, *capsys.readouterr()

    return run
