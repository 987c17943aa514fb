import json

import numpy as np
import pytest

from agents.cli import main
from agents.learning.training import curves
from cran_env import InputError, load_scenario


def test_a_table_gives_a_run_for_each_seed_in_order_of_steps(tmp_path):
    (path := tmp_path / "mine.csv").write_text(
        "\ufeffseed, steps,mean_reward\r\na,20,-3\r\nb,5,1\r\na,10,-9\r\n", "utf-8"
    )
    np.testing.assert_equal(curves.read_runs(path), [[[10, -9], [20, -3]], [[5, 1]]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("steps;mean_reward\n1;2\n", "commas"),
        ("steps,mean_reward\n1,2,5\n", "line 2: it has more or fewer"),
        ("steps,mean_reward\n1,nan\n", "finite"),
        ("steps,mean_reward\n1,2\n1,3\n", "line 3: these steps appear twice"),
        ("steps,mean_reward\n", "no point"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause, tmp_path):
    (path := tmp_path / "mine.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        curves.read_runs(path)


def test_a_poor_first_point_does_not_set_the_axis():
    figure, runs = curves.Figure(), [np.array([[0, -9000.0], [10, end]]) for end in (-270, -280)]
    curves._draw({"ppo": runs}, {"timeout": -300}, "", figure)
    low, high = figure.axes[0].get_ylim()
    assert -400 < low < -300 and -270 < high < -250
    np.testing.assert_equal(figure.axes[0].lines[0].get_ydata(), [-9000, -275])


def test_the_command_draws_a_run_beside_a_table_and_the_rules(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("Sleep-v0", episode_steps=3).describe()
    (run := tmp_path / "run").mkdir()
    config = {"settings": {"algorithm": "fit", "eval_episodes": 2}, "scenario": scenario}
    (run / "config.json").write_text(json.dumps(config))
    for path in (run / "progress.csv", tmp_path / "table.csv"):
        path.write_text("steps,mean_reward\n0,-900\n50,-200\n")

    def status(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["curves", "run", "$mine$=table.csv", "--out", "a.svg", *arguments])
        return stop.value.code

    assert status("--rule", "timeout") == 0
    assert all(
        f">{text}<" in (tmp_path / "a.svg").read_text()
        for text in ("fit (labels)", "$mine$", "timeout")
    )
    assert status() == 2 and "--overwrite" in capsys.readouterr().err
    assert status("--env", "Sleep-v0", "--overwrite") == 2
    assert "another scenario" in capsys.readouterr().err
