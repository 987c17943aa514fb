import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageSequence

import agents
from agents import playback
from agents.cli import main
from agents.common.seeding import policy_seed
from cran_env import load_scenario

SHORT = ["--env", "Tiny-v0", "--steps", "3"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def play(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["play", *arguments])
    return stop.value.code


def frames_of(path):
    with Image.open(path) as gif:
        return [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]


def test_the_default_is_a_gif_of_s2_in_this_folder(capsys):
    assert play("--steps", "2") == 0
    assert [path.name for path in Path().iterdir()] == ["play.gif"]
    assert [frame.shape for frame in frames_of("play.gif")] == [(672, 480, 3)] * 3
    assert capsys.readouterr().out.startswith("s2: mean reward")


@pytest.mark.parametrize("mode", ["swap", "scores"])
def test_each_side_shows_what_the_env_itself_renders(mode, capsys):
    names = ["random", "keep"]
    options = ["--policy", names[0], "--policy", names[1], "--seed", "4", "--action-mode", mode]
    assert play(*SHORT, *options, "--out", "new/pair.gif") == 0
    printed = capsys.readouterr().out
    sides = np.hsplit(frames_of("new/pair.gif")[-1], 2)
    for name, side in zip(names, sides, strict=True):
        env = gym.make("CRAN/Tiny-v0", render_mode="rgb_array", action_mode=mode)
        policy, rewards = agents.make(name, env), []
        observation, _ = env.reset(seed=4)
        policy.reset(seed=4)
        for _ in range(3):
            observation, reward, *_ = env.step(policy(observation))
            rewards.append(reward)
        assert f"{name}: mean reward {np.mean(rewards):.2f}" in printed
        error = np.abs(side - env.render())[54:502]
        assert error.max() < 60 and np.median(error) == 0
    rate_axis = np.s_[556:652, :41]
    assert np.array_equal(sides[0][rate_axis], sides[1][rate_axis])


def test_steps_may_outlast_the_scenario():
    Path("short.toml").write_text('base = "Tiny-v0"\nepisode_steps = 2\n')
    assert play("--env", "short.toml", "--steps", "4") == 0
    assert len(frames_of("play.gif")) == 5


def test_a_file_is_replaced_only_when_asked(capsys):
    Path("play.gif").write_text("mine")
    assert play(*SHORT) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Path("play.gif").read_text() == "mine"
    assert play(*SHORT, "--overwrite") == 0
    assert len(frames_of("play.gif")) == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--env", "Gird-v0"], "Grid-v0"),
        (["--env", "long.toml"], "--steps"),
        (["--policy", "s2", "--policy", "gredy"], "greedy"),
        (["--policy", "s2"] * 3, "not 3"),
        (["--steps", "0"], "from 1 to 500"),
        (["--steps", "501"], "from 1 to 500"),
        (["--seed", "-1"], "--seed"),
        (["--action-mode", "score"], "scores"),
        (["--out", "film.mp4"], ".gif"),
        (["--out", "long.toml/a.gif"], "Cannot write"),
        (["--window"], "Cannot open a window"),
    ],
)
def test_bad_input_is_refused_before_any_step(arguments, cause, capsys, monkeypatch):
    Path("long.toml").write_text("episode_steps = 501\n")
    monkeypatch.setitem(sys.modules, "tkinter", None)
    monkeypatch.delattr(playback.AntennaSelectionEnv, "step")
    assert play(*arguments) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["long.toml"]


def test_any_name_stays_within_its_heading():
    episode = playback.Playback(load_scenario("Tiny-v0"), seed=0, steps=1)
    (run,) = episode.run(["keep"])
    plain = next(episode.frames([run]))
    odd = next(episode.frames([run._replace(name="$\\frac{$ [bold]\n<b>" * 30)]))
    rows, columns = (plain != odd).any(axis=2).nonzero()
    assert rows.max() < 33 and columns.max() < 350


def test_the_window_repeats_the_episode_until_it_is_closed(monkeypatch):
    shown = []

    class Screen:
        is_open = True

        def show(self, frame):
            shown.append(frame)
            self.is_open = len(shown) < 6

    monkeypatch.setattr("cran_env.viewer.window.Window", Screen)
    assert play(*SHORT, "--window") == 0
    assert len(shown) == 6 and np.array_equal(shown[0], shown[4])
    assert not list(Path().iterdir())


@pytest.mark.parametrize("mode", ["binary", "toggle", "scores"])
def test_sleep_plays_in_each_action_mode(mode):
    Path(f"up_{mode}.py").write_text(
        "def two(observation, task):\n    return task.action_for(observation, [0, 1])\n"
        "def none(observation, task):\n    return task.action_for(observation, [])\n"
    )
    policies = ["--policy", f"up_{mode}.py:two", "--policy", f"up_{mode}.py:none"]
    assert play("--env", "Sleep-v0", "--steps", "5", "--action-mode", mode, *policies) == 0
    two, none = np.hsplit(frames_of("play.gif")[-1], 2)
    assert np.array_equal(two[556:652, :41], none[556:652, :41])
    is_blue = [(side[54:502, :, 2] > side[54:502, :, 0] + 100).any() for side in (two, none)]
    assert is_blue == [True, False]


@pytest.mark.parametrize(
    ("env", "is_hashed"), [("Fair-v0", False), ("Hidden-v0", True), ("Sleep-v0", True)]
)
def test_a_policy_gets_no_seed_that_reveals_what_is_hidden(env, is_hashed):
    seeds = []

    class Idle:
        def reset(self, seed):
            seeds.append(seed)

        def __call__(self, observation):
            return np.zeros(25, np.int8) if env == "Sleep-v0" else 0

    playback.Playback(load_scenario(env), seed=7, steps=1).run([Idle()])
    assert seeds[-1] == (policy_seed(7) if is_hashed else 7)


def test_energy_plays_at_a_given_hour(capsys):
    options = ["--env", "Energy-v0", "--policy", "timeout", "--steps", "2", "--set", "start_s=0"]
    assert play(*options) == 0 and len(frames_of("play.gif")) == 3
    assert capsys.readouterr().out.startswith("timeout: mean reward -")
