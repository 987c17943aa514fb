"""PPO on the site network: what it is given, that it learns, and that its runs last."""

import csv
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO

import agents
from agents.cli import main
from agents.learning.networks.checkpoint import load_checkpoint
from agents.learning.networks.families import new_header
from agents.learning.networks.sites import network, recollection
from agents.learning.networks.sites.features import extract
from agents.learning.networks.sites.player import Player
from agents.learning.sb3 import algorithms, curriculum
from agents.learning.sb3.site_policy import ANTENNA_VARIETY, _Choices
from agents.learning.training import loop
from agents.learning.training.run_folder import Run
from cran_env import InputError, load_scenario
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.precoders.radio import Radio
from cran_env.seeds import VALIDATION
from cran_env.world import World
from tests.support import ROOT, play, run_python

SMALL = {"num_users": 4, "num_antennas": 9, "area_m": 240, "episode_steps": 30}
SIZES = [f"--set={key}={value}" for key, value in SMALL.items()]
CASES = [
    ("Sleep-v0", {}),
    ("Sleep-v0", {"action_mode": "toggle", "measurement": "active"}),
    ("Energy-v0", {}),
    ("Energy-v0", {"action_mode": "binary"}),
    ("Hidden-v0", {"num_active": 3}),
]


def model_on(scenario):
    header = new_header(scenario, "ppo")
    torch.manual_seed(0)
    model = algorithms.build_model(header, scenario, 0.9, 4e-3)
    model.env.seed(0)
    return header, model


def some_observations(scenario, seed=0):
    env = AntennaSelectionVectorEnv(3, scenario, observation="dict")
    env.reset(seed=seed), env.action_space.seed(seed)
    return env.task, [env.step(env.action_space.sample())[0] for _ in range(14)][-1]


class Tape:
    """Stands in for the env, with nothing but the observations and rewards that it once gave."""

    def __init__(self, env):
        self.lines, self.step, self.reset = [], env.step, env.reset

    def record(self, method):
        def recording(*arguments, **keywords):
            *result, info = getattr(self, method)(*arguments, **keywords)
            self.lines.append((*result, {}))
            return *result, info

        return recording

    def replay(self, *arguments, **keywords):
        return self.lines.pop(0)


@pytest.mark.parametrize("env_id", ["Sleep-v0", "Energy-v0", "Hidden-v0"])
def test_ppo_is_given_nothing_but_observations_and_rewards(env_id, monkeypatch):
    scenario = load_scenario(env_id, **SMALL)
    (_, live), (env,) = (pair := model_on(scenario)), pair[1].env.unwrapped._envs
    tape = Tape(env)
    env.step, env.reset = tape.record("step"), tape.record("reset")
    np.random.seed(0)  # noqa: NPY002  (PPO shuffles with it)
    live.learn(2048)

    _, replayed = model_on(scenario)
    untrained = replayed.policy.network.layers["site"].weight.clone()
    (env,) = replayed.env.unwrapped._envs
    env.step = env.reset = tape.replay
    for holder in (env, replayed.env.unwrapped):
        holder.task = holder.scenario = holder.dynamics = None
    for owner, name in ((Radio, "rows"), (World, "episode")):
        monkeypatch.delattr(owner, name)
    np.random.seed(0)  # noqa: NPY002  (PPO shuffles with it)
    replayed.learn(2048)
    assert not tape.lines and not replayed.policy.network.layers["site"].weight.equal(untrained)
    torch.testing.assert_close(
        live.policy.state_dict(), replayed.policy.state_dict(), rtol=0, atol=0
    )


@pytest.mark.parametrize(("env_id", "fields"), CASES)
def test_numpy_plays_what_torch_would(env_id, fields):
    header, model = model_on(scenario := load_scenario(env_id, **SMALL | fields))
    torch.nn.init.normal_(model.policy.network.layers["heads"].weight, std=30)
    task, observations = some_observations(scenario)
    actions = Player(header, model.policy.network.freeze(), scenario, task)(observations)
    assert actions.any()
    np.testing.assert_equal(actions, model.policy.predict(observations, deterministic=True)[0])


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_relabelling_users_and_sites_relabels_the_scores(seed):
    _, observations = some_observations(load_scenario("Energy-v0", **SMALL), seed)
    rng = np.random.default_rng(seed)
    users, sites = rng.permutation(4), rng.permutation(9)
    moved = {
        key: part[:, users] if part.shape[1] == 4 else part for key, part in observations.items()
    }
    moved = {key: part[..., sites] if part.shape[-1] == 9 else part for key, part in moved.items()}
    net = agents.learning.torch_weights.Network(network.shapes(5, 16, 2), 2).freeze()
    first, second = (network.judge(net, extract(each, 5)).scores for each in (observations, moved))
    assert first.std(axis=1).min() > 0
    np.testing.assert_allclose(first[:, sites], second, atol=1e-5)


def test_a_links_shares_are_those_of_what_its_user_hears():
    observations = {
        "snr_db": 10 * np.log10([[[9.0, 30, 60, 100]]], dtype=np.float32),
        "snr_change_db": np.zeros((1, 1, 4), np.float32),
        "on": np.array([[1, 0, 0, 0]]),
        "wake_steps_left": np.array([[0.0, 1, 0, 0]]),
        "level": np.array([[2, 2, 1, 0]]),
    } | dict.fromkeys(("backlog_mbit", "demand_mbit_s"), np.zeros((1, 1)))
    features = extract(observations, 3)
    on, up, near = features.links.reshape(-1, 4)[:3]
    np.testing.assert_allclose(on, [9 / 10, 30 / 40, 60 / 70, 100 / 110], 1e-5)
    np.testing.assert_allclose(up, [9 / 40, 30 / 40, 60 / 100, 100 / 140], 1e-5)
    np.testing.assert_allclose(near, np.array([0.09, 0.3, 0.6, 1]) ** 4, 1e-4)
    np.testing.assert_allclose(features.sites[0, :, 9], [-1.22, -0.8, -0.2, 0.6], 1e-4)


def test_the_moments_are_those_of_all_the_first_observations():
    _, model = model_on(load_scenario("Hidden-v0", **SMALL))
    env, seen = AntennaSelectionVectorEnv(5, "Hidden-v0", **SMALL), []
    for seed in (0, 5, 10):
        first, later = env.reset(seed=seed)[0], env.step(np.zeros(5, int))[0]
        seen += [episode.snr_db(0, 1)[0] for episode in env.dynamics.timeline.episodes.values()]
        for observations in (first, later):
            model.policy(model.policy.obs_to_tensor(observations)[0])
    covariance, mean = model.policy.network.freeze().layers[recollection.LAYER]
    np.testing.assert_allclose(mean, np.vstack(seen).mean(axis=0), 1e-4)
    np.testing.assert_allclose(covariance, np.cov(np.vstack(seen).T, bias=True), atol=1e-2)


def test_a_forgotten_link_is_its_regression_on_a_fresh_one():
    observations = {
        "snr_db": np.array([[[26.0, 99]]]),
        "age": np.array([[0, 1e4]]),
        "antenna": np.array([[1, 0]]),
    }
    estimated = recollection.recollected(
        observations, np.array([[50, 30], [30, 40.0]]), np.array([5, 10.0])
    )
    np.testing.assert_allclose(estimated["snr_db"].ravel(), [26, 5 + 30 / 40 * 16], 2e-3)


def test_the_choices_are_independent_categoricals():
    torch.manual_seed(0)
    logits = torch.randn(1, 3, 2).expand(20_000, -1, -1)
    ours, theirs = _Choices(logits), torch.distributions.Categorical(logits=logits.swapaxes(1, 2))
    actions = ours.get_actions()
    shares = torch.nn.functional.one_hot(actions).float().mean(0)
    torch.testing.assert_close(shares, theirs.probs[0], atol=0.015, rtol=0)
    torch.testing.assert_close(ours.log_prob(actions), theirs.log_prob(actions).sum(1))
    torch.testing.assert_close(ours.entropy(), theirs.entropy().sum(1))


def test_the_choice_among_antenna_levels_earns_more_entropy():
    chances = torch.tensor([0.5, 0.3, 0.1, 0.1])[None, :, None]
    bonus = _Choices(chances.log(), 2).entropy() - _Choices(chances.log()).entropy()
    assert bonus.item() == pytest.approx(ANTENNA_VARIETY * 0.2 * np.log(2), rel=1e-5)


def test_deep_sleep_opens_late_as_a_copy_of_light_sleep():
    _, model = model_on(load_scenario("Energy-v0", **SMALL))
    stages, buffer = curriculum.Curriculum(model, 2, is_untrained=True), model.rollout_buffer
    stages.before_rollout()
    model.learn(1)
    assert set(np.unique(buffer.actions)) == {1, 2, 3, 4} and buffer.gamma == 0.85

    model.num_timesteps = curriculum.DEPTHS_OPEN_AT_STEP
    stages.before_rollout()
    heads = model.policy.network.layers["heads"]
    assert heads.weight[0].equal(heads.weight[1]) and heads.bias[0] == heads.bias[1]
    model.learn(1, reset_num_timesteps=False)
    assert (buffer.actions == 0).any() and buffer.gamma == model.gamma == 0.9


@pytest.mark.parametrize(("steps", "is_barred"), [(4096, True), (8192, False)])
def test_a_checkpoint_on_energy_keeps_its_stage(steps, is_barred, tmp_path, monkeypatch):
    monkeypatch.setattr(curriculum, "DEPTHS_OPEN_AT_STEP", 4096)
    options = ["--env=Energy-v0", "--algorithm=ppo", f"--steps={steps}", *SIZES]
    with pytest.raises(SystemExit, match="0"):
        main(["train", "--out", str(tmp_path / "run"), *options])
    bias = load_checkpoint(tmp_path / "run/latest.npz").arrays["network.layers.heads.bias"]
    assert (bias[0] < -29) == is_barred and bias[1:].min() > -1


def test_a_users_own_model_is_scored_at_another_size(tmp_path):
    model = PPO(agents.SitePolicy, agents.make_vec_env("Sleep-v0", 4, **SMALL), n_steps=16)
    model.learn(64).save(tmp_path / "model.zip")
    larger = gym.make("CRAN/Sleep-v0", episode_steps=3)
    policy = agents.make(tmp_path / "model.zip", larger, trust_pickle=True)
    assert np.isfinite(play(larger, policy, 0)).all()
    with pytest.raises(InputError, match="2 levels, not 5"):
        agents.make(model, gym.make("CRAN/Energy-v0"))


@pytest.mark.parametrize(
    ("fields", "cause"), [({"observation": "flat"}, "dict"), ({"action_mode": "scores"}, "scores")]
)
def test_what_it_cannot_train_on_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        PPO(agents.SitePolicy, agents.make_vec_env("Sleep-v0", 2, **fields))


def progress(folder):
    with (folder / "progress.csv").open() as stream:
        return [float(row["mean_reward"]) for row in csv.DictReader(stream)]


def test_a_killed_run_on_sleep_resumes_learns_and_plays_without_torch(tmp_path):
    folder = tmp_path / "run"
    options = ["--env=Sleep-v0", "--algorithm=ppo", "--steps=65536", "--eval-every=8192", *SIZES]
    command = [sys.executable, ROOT / "train.py", "--out", folder, *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            (folder / "progress.csv").exists() and len(progress(folder)) > 2
        ):
            time.sleep(0.02)
        process.kill()
    assert 0 < load_checkpoint(folder / "latest.npz").header.steps < 65536
    loop.train_run(Run.reopen(folder, {}), agents.make)
    rewards = progress(folder)
    assert len(rewards) == 9 and -rewards[-1] < -rewards[0] / 2
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "import agents, cran_env\n"
        f"scenario, seeds = cran_env.load_scenario('Sleep-v0', **{SMALL}), {VALIDATION[:16]}\n"
        f"results = agents.evaluate({{'run': {str(folder)!r}}}, scenario, seeds, audit_every=0)\n"
        "print(results.row('run').mean_reward)"
    )
    played = run_python("-c", script)
    assert float(played.stdout or "nan") == pytest.approx(max(rewards), rel=1e-3), played.stderr
