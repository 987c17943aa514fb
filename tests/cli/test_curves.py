import json

import numpy as np
import pytest

from agents.cli import main
from agents.cli.curves import _by_label, _labelled
from agents.learning.training import curves
from cran_env import InputError, load_scenario


def test_a_table_gives_a_run_for_each_seed_in_order_of_steps(tmp_path):
    (path := tmp_path / "mine.csv").write_text(
        "\ufeffseed, steps,mean_reward\r\na,20,-3\r\nb,5,1\r\na,10,-9\r\n", "utf-8"
    )
    np.testing.assert_equal(curves.read_runs(path), [[[10, -9], [20, -3]], [[5, 1]]])


RUN = [[1000, -200.5], [2000, -90.25]]
SAVED = {
    "semicolons": "\ufeffSteps;Mean reward\r\n1000;-200,5\r\n2000;-90,25\r\n;\r\n",
    "tabs": "steps\tmean_reward\n\n1000\t-200.5\n\t\n2000\t-90.25",
    "padded": " steps , mean_reward \n 1000 , -200.5 \n 2000 , -90.25 ",
    "thousands": 'steps,mean_reward\n"1,000.0",-200.5\n"2,000.0",-90.25',
    "pandas": ",seed,steps,mean_reward\n0,7,1000.0,-200.5\n1,7,2000.0,-90.25",
    "savetxt": "# steps mean_reward\n1.0e+03 -2.005e+02\n2.0e+03 -9.025e+01",
    "stable-baselines3": (
        "time/fps,rollout/ep_rew_mean,time/total_timesteps,eval/mean_reward,eval/mean_ep_length\n"
        "90,-30000,500,,\n,,1000,-20050,100\n95,-25000,1000,,\n,,2000,-9025,100\n90,-1e4,2000,,"
    ),
    "W&B": (
        '"global_step","a - _step","a - mean_reward","a - mean_reward__MIN"\n'
        '"1000","0","-200.5","-200.5"\n"2000","1","-90.25","-90.25"'
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them_give_the_same_run(text, tmp_path):
    (path := tmp_path / "mine.csv").write_bytes(text.encode())
    np.testing.assert_equal(curves.read_runs(path), [RUN])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "doubt", "options", "runs"),
    [
        (
            "Wall time,Step,Value\n1.7e9,1000,-20050\n1.8e9,2000,-9025",
            "`summed_over`",
            {"summed_over": 100},
            [RUN],
        ),
        (
            "time/total_timesteps,rollout/ep_rew_mean,rollout/ep_len_mean\n"
            "1000,-20050,100\n2000,-9025,100",
            "earned in training",
            {"reward": "rollout/ep_rew_mean"},
            [RUN],
        ),
        ("Step,a - mean_reward\n1000,-200.5\n2000,-90.25", "calls to log", {"steps": 1}, [RUN]),
        (
            "global_step,a - mean_reward,b - mean_reward\n1000,-200.5,\n1024,,-5\n2000,-90.25,",
            "seeds of one method",
            {"reward": "* - mean_reward"},
            [RUN, [[1024, -5]]],
        ),
        (
            "rep,steps,mean_reward\n0,1000,-200.5\n1,1024,-5\n0,2000,-90.25\n1,2048,-4",
            "'rep'.*`seed`",
            {"seed": "rep"},
            [RUN, [[1024, -5], [2048, -4]]],
        ),
        (
            "run,steps,mean_reward\ndqn,1000,-200.5\ndqn,2000,-90.25\nsac,1000,-5",
            "dqn, sac were taken as seeds",
            {"where": {"run": "dqn"}},
            [RUN],
        ),
    ],
    ids=["TensorBoard", "training", "W&B's step", "W&B's runs", "unknown seeds", "methods"],
)
def test_a_guess_is_warned_of_until_an_option_settles_it(text, doubt, options, runs, tmp_path):
    (path := tmp_path / "mine.csv").write_text(text)
    with pytest.warns(UserWarning, match=doubt):
        curves.read_runs(path)
    np.testing.assert_equal(curves.read_runs(path, **options), runs)


def test_a_seed_is_known_in_any_letter_case(tmp_path):
    rows = "Seed,steps,mean_reward\n0,1000,-200\n1,1024,-100\n0,2000,-190\n1,2048,-90"
    (path := tmp_path / "mine.csv").write_text(rows)
    expected = [[[1000, -200], [2000, -190]], [[1024, -100], [2048, -90]]]
    np.testing.assert_equal(curves.read_runs(path), expected)


def test_a_reward_that_is_not_a_number_is_not_dropped_in_silence(tmp_path):
    (path := tmp_path / "mine.csv").write_text("steps,mean_reward\n5,-3\n9,nan")
    with pytest.warns(UserWarning, match="line 3.*no reward"):
        np.testing.assert_equal(curves.read_runs(path), [[[5, -3]]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("steps,mean_reward\n1,2\n3,4\n1,2,5\n5,6", "line 4 has 3 cell"),
        ("steps,mean_reward\n1,nan\n", "no point"),
        ("steps,mean_reward\n1,2\n1,3\n", "lines 2 and 3 have the same steps"),
        ("steps,mean_reward\n", "no row of numbers"),
        ("steps,mean_reward\n0,1e308\n5,-1e308", "line 2.*too large"),
        ("steps,mean_reward\n-5,1.5\n", "not a number of steps"),
        ("steps,mean_reward\n5,2.5\n,1.5\n", "line 3.*not a number of steps"),
        ("steps;mean_reward\n100.000;-200\n200.000;-90", "`decimal"),
        ("episode,score\n1,2.5\n", "`steps`"),
        ("steps,score\n1,2.5\n", "`reward`"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause, tmp_path):
    (path := tmp_path / "mine.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        curves.read_runs(path)


def test_a_curve_goes_on_past_a_short_seed_and_shows_its_end():
    runs = [np.array([[0, -200], [1e5, -150], [1e6, -50]]), np.array([[0, -200], [1e5, -160]])]
    curves._draw({"ppo": runs}, {}, "", figure := curves.Figure())
    mean, ends = figure.axes[0].lines
    assert mean.get_xydata().tolist() == [[0, -200], [1e5, -155], [1e6, -50]]
    assert ends.get_xydata().tolist() == [[1e5, -160]]
    assert figure.axes[0].get_ylim()[1] > -50


def test_files_of_one_name_are_two_methods_and_a_run_counts_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("dqn", "sac"):
        (tmp_path / folder).mkdir()
    files = ["dqn/progress.csv", "sac/progress.csv"]
    assert [label for label, _ in _labelled([*files, "a.csv"])] == [*files, "a"]
    assert [label for label, _ in _labelled([f"mine={file}" for file in files])] == ["mine"] * 2
    for again in ("dqn", "./dqn/", "other=dqn/progress.csv"):
        with pytest.raises(InputError, match="given twice"):
            _labelled(["dqn", again])


def test_an_option_is_for_every_file_or_for_one_label():
    options = {"summed_over": 1, "board.summed_over": 100, "where.run": "a"}
    assert _by_label(options, ["mine", "board"]) == {
        "mine": {"summed_over": 1, "where.run": "a"},
        "board": {"summed_over": 100, "where.run": "a"},
    }
    with pytest.raises(InputError, match="none is given"):
        _by_label(options, [])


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
    assert status("--set", "reward=score", "--overwrite") == 2
    assert "Unknown column 'score'" in capsys.readouterr().err
    assert status("--env", "Sleep-v0", "--overwrite") == 2
    assert "another scenario" in capsys.readouterr().err
