import csv
import json
import shutil
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import agents
import cran_env
from agents.learning.networks.checkpoint import WEIGHTS, load_checkpoint
from agents.learning.training import loop
from agents.learning.training.run_folder import Run
from cran_env import InputError
from cran_env.seeds import TRAINING, VALIDATION
from cran_env.world import World
from tests.support import ROOT, play


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text("num_users = 3\nnum_active = 4\nnum_antennas = 9\nepisode_steps = 20\n")
    return str(path)


def train_run(run):
    loop.train_run(run, agents.make)


def train(folder, scenario, **options):
    train_run(Run.plan(folder, {"env": scenario, "steps": 1000, "eval_episodes": 4} | options))


def progress(folder):
    with (folder / "progress.csv").open() as stream:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(stream)]


def replayed_score(folder, scenario):
    env = gym.make("CRAN/Grid-v0", scenario=scenario)
    return np.mean([play(env, agents.make(folder, env), seed) for seed in VALIDATION[:4]])


@pytest.mark.parametrize(("algorithm", "steps"), [("fit", 4500), ("ppo", 6000)])
def test_a_short_run_learns_and_its_best_checkpoint_replays(algorithm, steps, tmp_path, scenario):
    folder = tmp_path / "run"
    train(folder, scenario, algorithm=algorithm, steps=steps, eval_every=steps // 3)
    rows = progress(folder)
    assert [row["steps"] for row in rows] == list(range(0, steps + 1, steps // 3))
    assert rows[-1]["over_s2"] > max(rows[0]["over_s2"] + 1, -0.2)
    best = max(row["mean_reward"] for row in rows)
    assert replayed_score(folder, scenario) == pytest.approx(best, abs=0.01)
    assert (folder / "learning_curve.png").stat().st_size and any(
        (folder / "tensorboard").iterdir()
    )
    assert "torch" in json.loads((folder / "config.json").read_text())["versions"]


@pytest.mark.parametrize(
    ("name", "sizes", "steps", "idle"),
    [
        ("CellFree", "num_users = 6\nnum_antennas = 12\nnum_active = 3\nstep_s = 10", 1500, "keep"),
        ("Fair", "num_users = 6\nnum_antennas = 9\nnum_active = 2", 1500, "keep"),
        ("Hidden", "num_users = 3\nnum_antennas = 9\nnum_active = 2\narea_m = 480", 3000, "keep"),
        ("Sleep", "num_users = 5\nnum_antennas = 9\narea_m = 240", 2500, "s2"),
    ],
    ids=lambda value: value if str(value).istitle() else "",
)
@pytest.mark.usefixtures("no_figures")
def test_a_short_run_on_each_new_task_learns_and_resumes(
    name, sizes, steps, idle, tmp_path, monkeypatch
):
    (scenario := tmp_path / "small.toml").write_text(
        f'base = "{name}-v0"\nepisode_steps = 60\n{sizes}'
    )
    save = loop.save_checkpoint

    def save_and_stop(path, header, *weights):
        save(path, header, *weights)
        if path.name == "latest.npz" and header.steps:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "save_checkpoint", save_and_stop)
        train(folder := tmp_path / "run", str(scenario), steps=steps, eval_every=steps * 2 // 3)
    before = progress(folder)
    train_run(Run.reopen(folder, {}))
    first, *_, last = rows = progress(folder)
    assert rows[:2] == before and before[1]["steps"] < steps <= last["steps"]

    env = gym.make("CRAN/Grid-v0", scenario=scenario)
    simple = np.mean([play(env, agents.make(idle, env), seed) for seed in VALIDATION[:4]])
    start = max(first["mean_reward"], simple)
    assert last["mean_reward"] > start + 0.03 * abs(start)
    best = max(row["mean_reward"] for row in rows)
    assert replayed_score(folder, scenario) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("algorithm", ["mlp-ppo", "dqn"])
@pytest.mark.usefixtures("no_figures")
def test_the_stock_algorithms_save_and_load(algorithm, tmp_path, scenario):
    train(folder := tmp_path / "run", scenario, algorithm=algorithm)
    best = max(row["mean_reward"] for row in progress(folder))
    assert replayed_score(folder, scenario) == pytest.approx(best)
    with pytest.raises(InputError, match="does not fit"):
        agents.make(folder, gym.make("CRAN/Grid-v0"))


@pytest.mark.parametrize("env_id", ["Energy-v0", "Power-v0", "Handover-v0"])
@pytest.mark.usefixtures("no_figures")
def test_the_stock_mlp_takes_observations_with_further_matrices(env_id, tmp_path):
    sizes = {"num_users": 3, "num_antennas": 4, "episode_steps": 8}
    options = {"env": env_id, "algorithm": "mlp-ppo", "steps": 1, "eval_episodes": 1}
    train_run(Run.plan(tmp_path, options, sizes))
    env = gym.make(f"CRAN/{env_id}", **sizes)
    earned = play(env, agents.make(tmp_path, env), VALIDATION[0]).mean()
    assert earned == pytest.approx(max(row["mean_reward"] for row in progress(tmp_path)), rel=1e-4)


@pytest.fixture
def episodes_seen(monkeypatch):
    seen, episode = set(), World.episode
    monkeypatch.setattr(
        World, "episode", lambda self, seed, *more: seen.add(seed) or episode(self, seed, *more)
    )

    def take():
        seeds = {seed for seed in seen if seed and seed not in VALIDATION}
        seen.clear()
        assert seeds and all(seed in TRAINING for seed in seeds)
        return seeds

    return take


@pytest.mark.parametrize("algorithm", ["fit", "ppo"])
@pytest.mark.usefixtures("no_figures")
def test_a_seed_repeats_a_run_and_others_share_no_episode(
    algorithm, tmp_path, scenario, episodes_seen
):
    runs = []
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        train(tmp_path / name, scenario, seed=seed, algorithm=algorithm, steps=200)
        runs.append((episodes_seen(), load_checkpoint(tmp_path / name / "latest.npz").arrays))
    np.testing.assert_equal(runs[0], runs[1])
    assert not runs[0][0] & runs[2][0]


@pytest.mark.usefixtures("no_figures")
def test_a_killed_run_resumes_to_the_same_total(tmp_path, scenario, episodes_seen):
    folder = tmp_path / "run"
    options = ["--env", scenario, "--steps", 3000, "--eval-every", 1000, "--eval-episodes", 2]
    options += ["--algorithm", "ppo"]
    command = [sys.executable, ROOT / "train.py", "--out", folder, *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            (folder / "progress.csv").exists() and len(progress(folder)) > 2
        ):
            time.sleep(0.02)
        process.kill()
    reached = load_checkpoint(folder / "latest.npz").header.steps
    assert 1000 <= reached < 3000
    before = progress(folder)[: 1 + reached // 1000]

    train_run(Run.reopen(folder, {}))
    assert [row["steps"] for row in progress(folder)] == list(range(0, 3001, 1000))
    assert progress(folder)[: len(before)] == before
    latest = load_checkpoint(folder / "latest.npz")
    assert latest.arrays["optimizer/0/step"] == 3 * 20  # Adam's count carried over
    resumed_episodes = episodes_seen()
    train(tmp_path / "fresh", scenario, algorithm="ppo")
    assert not resumed_episodes & episodes_seen()


@pytest.mark.usefixtures("no_figures")
def test_a_run_of_format_1_still_resumes_and_plays(tmp_path):
    folder = shutil.copytree(ROOT / "tests/learning/run_v1", tmp_path / "run")
    train_run(Run.reopen(folder, {}))
    assert [row["steps"] for row in progress(folder)] == [0, 1000, 2000]
    env = gym.make("CRAN/Grid-v0", episode_steps=3)
    assert np.isfinite(play(env, agents.make(folder, env), 0)).all()


@pytest.mark.usefixtures("no_figures")
def test_starting_from_the_shipped_weights_starts_above_s2(tmp_path):
    train(tmp_path / "run", "Tiny-v0", start_from="learned", steps=50)
    assert progress(tmp_path / "run")[0]["over_s2"] > 0


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("env", "changes", "algorithm", "weights"),
    [
        ("Sleep-v0", {"num_antennas": 49}, "fit", "sleep"),
        ("Sleep-v0", {"traffic": {"files_per_s": 0.1}}, "fit", "sleep"),
        ("Sleep-v0", {}, "ppo", "sleep-wide"),
        ("Energy-v0", {"num_antennas": 4}, "ppo", "energy"),
    ],
)
def test_learned_starts_a_run_with_weights_that_its_algorithm_trains(
    env, changes, algorithm, weights, tmp_path
):
    options = {"env": env, "algorithm": algorithm, "start_from": "learned", "steps": 1}
    small = {"num_users": 4, "episode_steps": 20}
    run = Run.plan(tmp_path / "run", options | {"eval_episodes": 2}, changes | small)
    train_run(run)
    config = json.loads((run.folder / "config.json").read_text())
    assert config["start_weights"] == load_checkpoint(WEIGHTS / f"{weights}.npz").label
    assert config["versions"]["cran-env"] == cran_env.__version__
    by_hand = agents.evaluate(f"start=learned[weights={weights}]", run.scenario, VALIDATION[:2])
    first_score = progress(run.folder)[0]["mean_reward"]
    assert first_score == pytest.approx(by_hand.row("start").mean_reward, rel=1e-3)


def test_a_run_is_never_overwritten_or_resumed_with_other_settings(tmp_path, scenario):
    folder = tmp_path / "run"
    first, second = (Run.plan(folder, {"env": scenario, "seed": seed}) for seed in (0, 1))
    with first.claim(), pytest.raises(InputError, match="Another run"):
        train_run(Run.reopen(folder, {}))
    with pytest.raises(InputError, match="in use"):
        train_run(second)
    with pytest.raises(InputError, match="in use"):
        Run.plan(folder, {})
    with pytest.raises(InputError, match="started with --seed 0, not 1"):
        Run.reopen(folder, {"seed": 1})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": 0}, "steps"),
        ({"algorithm": "a2c"}, "algorithm"),
        ({"start_from": "nowhere"}, "nowhere"),
        ({"start_from": "learned", "algorithm": "dqn"}, "Use --algorithm fit"),
        ({"start_from": str(WEIGHTS / "sleep.npz")}, "for the sleep task"),
        ({"start_from": str(WEIGHTS / "hidden.npz"), "algorithm": "ppo"}, "weights for fit"),
        ({"memory": False}, "no memory"),
    ],
)
def test_bad_options_write_nothing(options, cause, tmp_path, scenario):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "run", scenario, **options)
    assert not (tmp_path / "run").exists()


def test_runs_planned_together_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Run.plan(None, {}).folder != Run.plan(None, {}).folder
