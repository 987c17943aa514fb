import json
import re

import numpy as np
import pytest
from scipy.io import savemat

from agents.cli import main
from cran_env import __version__, solve
from tests.support import SELECTION_CASES, run_python

CASE = SELECTION_CASES[0]
GAINS = np.array(CASE["gains"])
OPTIONS = [
    "--active",
    "8",
    "--power-limit",
    "1.25",
    "--weights",
    ",".join(map(str, CASE["weights"])),
]


@pytest.fixture
def select(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("linear.csv", GAINS, delimiter=",")
    np.savetxt("db.csv", 10 * np.log10(GAINS), delimiter=",")
    np.savetxt("either.csv", [[12.5, 3.5], [4.5, 20.5]], delimiter=",")
    np.save("linear.npy", GAINS)
    savemat("rows.mat", {"beta": 10 * np.log10(GAINS.T) - 94, "other": np.eye(3)})

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["select", *arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "arguments",
    [
        "linear.csv --unit linear",
        "linear.npy --unit linear",
        "db.csv --unit db",
        "rows.mat --unit db --variable beta --antennas-in rows --offset-db 94",
    ],
)
def test_each_form_gives_the_reference_set(arguments, select):
    code, out, _ = select(*arguments.split(), *OPTIONS, "--json")
    answer = json.loads(out)
    assert code == 0 and answer["antennas"] == CASE["s2"]
    assert answer["weighted_sum_rate"] == pytest.approx(CASE["s2_weighted_sum_rate"], rel=1e-6)


def test_the_tables(select):
    _, out, _ = select("db.csv", "--unit", "db", "--selector", "strongest", *OPTIONS)
    assert (
        f"Antennas, counted from 0: {' '.join(map(str, CASE['strongest']))}\n" in out
        and "mean power" in out
    )


def test_raw_path_gains_get_a_warning(select):
    code, _, err = select("db.csv", "--unit", "db", "--offset-db", "-110", *OPTIONS)
    assert code == 0 and "--offset-db" in err
    assert "Warning" not in select("db.csv", "--unit", "db", *OPTIONS)[2]


def test_where_picks_one_time_of_a_series(select, tmp_path):
    (tmp_path / "series.csv").write_text("time,user,ap1,ap2\n0,a,20,3\n1,a,3,20\n")
    for time in (0, 1):
        _, out, _ = select(
            "series.csv", "--unit=db", "--active=1", f"--where=time={time}", "--json"
        )
        assert json.loads(out)["antennas"] == [time]


def test_values_that_cannot_be_db_are_read_as_linear_with_a_note(select):
    code, out, err = select("linear.csv", *OPTIONS, "--json")
    assert code == 0 and json.loads(out)["antennas"] == CASE["s2"] and "as linear" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("db.csv --active 8", "--unit db"),
        ("either.csv --active 2", "could be either"),
        ("db.csv --active 8 --unit linear", "negative"),
        ("db.csv --active 8 --unit watts", "--unit"),
        ("db.csv --active 30 --unit db", "from 1 to 25"),
        ("db.csv --active 8 --unit db --weights a,b", "--weights"),
        ("db.csv --active 8 --unit db --power-limit nan", "NaN"),
        ("db.csv --active 8 --unit db --selector s3", "Unknown selector"),
        ("missing.csv --active 8", "missing.csv"),
    ],
)
def test_bad_input_gives_one_message(arguments, cause, select):
    code, out, err = select(*arguments.split())
    assert (code, out) == (2, "") and cause in err and err.partition("Error: ")[2].count("\n") == 1


@pytest.mark.parametrize(
    "command", ["benchmark", "report", "select", "inspect", "train", "play", "reproduce"]
)
def test_help_loads_nothing_slow_and_shows_no_python_type(command):
    result = run_python("-X", "importtime", "-m", "agents.cli", command, "--help")
    assert result.returncode == 0 and f"Usage: cran-env {command}" in result.stdout
    assert not any(name in result.stderr for name in ("torch", "numba", "numpy"))
    assert not re.search(r"<[\w\[\] |]+>|\b(None|TEXT|INTEGER|FLOAT)\b", result.stdout)


def test_the_version_is_the_packages():
    result = run_python("-m", "agents.cli", "--version")
    assert (result.returncode, result.stdout) == (0, f"cran-env {__version__}\n")


def test_sites_and_pilots_reach_the_solver(select):
    flags = "--unit linear --active 3 --power-limit 2 --antennas-per-site 4 --pilot-energy 0.5"
    code, output, _ = select("linear.npy", *flags.split(), "--json")
    found = json.loads(output)
    radio = {"antennas_per_site": 4, "pilot_energy": 0.5}
    expected = solve(GAINS[:, found["antennas"]], np.ones(8), 2, **radio)
    assert code == 0 and found["weighted_sum_rate"] == pytest.approx(expected.weighted_sum_rate)


@pytest.mark.parametrize(
    "arguments",
    [
        "h.npy --axes sample,antenna,user",
        "long.csv --unit linear --user 1 --antenna wo --repeats last --skip-footer 1",
    ],
)
def test_channel_samples_and_long_tables(arguments, select, tmp_path):
    np.save("h.npy", np.sqrt(GAINS.T) * np.array([1, 1j])[:, None, None])
    rows = [f"{k},{m},{gain}" for (k, m), gain in np.ndenumerate(GAINS)]
    (tmp_path / "long.csv").write_text("\n".join(["wer,wo,g", "0,0,9e9", *rows, "Total,,1"]))
    answer = json.loads(select(*arguments.split(), *OPTIONS, "--json")[1])
    assert answer["weighted_sum_rate"] == pytest.approx(CASE["s2_weighted_sum_rate"], rel=1e-6)
