"""The link network, and the learners on the links task."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC

import agents
from agents.learning.networks.checkpoint import shipped
from agents.learning.networks.families import frozen
from agents.learning.networks.links import network
from agents.learning.networks.links.features import extract
from agents.learning.training.fit import new_network
from agents.learning.training.loop import train_run
from agents.learning.training.run_folder import Run
from cran_env import InputError, load_scenario
from cran_env.seeds import VALIDATION
from tests.envs.test_links import SHARED, SMALL, K, M, started

pytestmark = pytest.mark.usefixtures("one_torch_thread", "no_figures")
IDS = "Power-v0", "Handover-v0"


def trained(folder, env_id, changes=None, **options):
    options = {"env": env_id, "eval_episodes": 2, "eval_every": 10**6} | options
    run = Run.plan(folder, options, SMALL | {"episode_steps": 10} | (changes or {}))
    train_run(run, agents.make)
    return run, np.loadtxt(folder / "progress.csv", delimiter=",", skiprows=1)[:, 1]


@pytest.mark.parametrize("env_id", IDS)
def test_relabelling_users_and_sites_relabels_the_action(env_id):
    env, observation = started(env_id)
    users, sites = (np.random.default_rng(0).permutation(count) for count in (K, M))
    moved = {key: value[users] for key, value in observation.items()}
    moved = {key: value[:, sites] if value.ndim == 2 else value for key, value in moved.items()}
    policy = agents.make("learned", env)
    expected = policy(observation).reshape(K, M)[users][:, sites]
    np.testing.assert_allclose(policy(moved).reshape(K, M), expected, rtol=1e-3, atol=1e-6)


def test_the_rates_in_the_loss_are_the_envs():
    env, observation = started("Power-v0", **SHARED)
    features = extract(env.task, {"snr_db": observation["snr_db"][None]}, "power")
    weights = frozen(shipped("power"))
    q = network.amplitudes(weights, features, *network.judge(weights, features))
    rates = np.log2(1 + network.sinr(features, q))[0] * env.task.data_share
    np.testing.assert_allclose(env.step(q.ravel())[-1]["rates"], rates, rtol=1e-4)


@pytest.mark.parametrize("name", ["power", "handover"])
def test_numpy_plays_what_torch_trains(name):
    header = shipped(name).header
    env, observation = started(action_mode=header.chooses)
    features = extract(env.task, {k: v[None] for k, v in observation.items()}, header.chooses)
    layers = new_network(header)
    in_torch, _ = network.judge(layers, type(features)(*map(torch.from_numpy, features)))
    np.testing.assert_allclose(
        network.judge(layers.freeze(), features)[0], in_torch.detach(), atol=1e-4
    )


@pytest.mark.parametrize(
    ("env_id", "algorithm", "steps", "given"),
    [
        ("Power-v0", "fit", 1200, "gradient"),
        ("Handover-v0", "fit", 2000, "labels"),
        ("Power-v0", "ppo", 5000, "rewards only"),
        ("Handover-v0", "ppo", 12000, "rewards only"),
    ],
)
def test_training_learns_and_its_checkpoint_plays_as_it_was_validated(
    env_id, algorithm, steps, given, tmp_path
):
    run, scores = trained(tmp_path / "run", env_id, algorithm=algorithm, steps=steps)
    row = agents.evaluate({"mine": run.folder}, run.scenario, VALIDATION[:2]).row("mine")
    assert scores[-1] > scores[0] + 0.1 and row.given == given
    assert row.mean_reward == pytest.approx(scores[-1], rel=1e-3)


@pytest.mark.parametrize("algorithm", ["fit", "ppo"])
@pytest.mark.parametrize("env_id", IDS)
def test_a_run_starts_from_learned(env_id, algorithm, tmp_path):
    run, scores = trained(
        tmp_path / "run", env_id, algorithm=algorithm, steps=1, start_from="learned"
    )
    results = agents.evaluate(
        {"learned": "learned", "mine": run.folder}, run.scenario, VALIDATION[:2]
    )
    assert scores[0] == pytest.approx(results.row("learned").mean_reward, rel=1e-3)
    assert results.row("mine").given == results.row("learned").given


def test_weights_for_powers_refuse_links_mode():
    with pytest.raises(InputError, match='need action_mode "power"'):
        agents.make("learned[weights=power]", started()[0])


@pytest.mark.parametrize(("env_id", "kind"), [*((each, PPO) for each in IDS), ("Power-v0", SAC)])
def test_stock_learners_train_and_are_scored(env_id, kind):
    scenario = load_scenario(env_id, **SMALL, episode_steps=8)
    options = {"n_steps": 64} if kind is PPO else {"learning_starts": 32, "buffer_size": 100}
    env = gym.make(f"CRAN/{env_id}", scenario=scenario)
    model = kind("MultiInputPolicy", env, seed=0, **options).learn(64)
    observation, total = env.reset(seed=VALIDATION[0])[0], 0.0
    for _ in range(8):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        total += reward
    row = agents.evaluate({"mine": model}, scenario, VALIDATION[:1]).row("mine")
    assert row.mean_reward == pytest.approx(total / 8)


@pytest.mark.parametrize(
    ("env_id", "rule", "least"), [("Power-v0", "solver", 0.9), ("Handover-v0", "hysteresis", 1.03)]
)
def test_learned_holds_its_own(env_id, rule, least):
    results = agents.evaluate(["learned", rule], env_id, VALIDATION[:6])
    assert results.row("learned").mean_reward > least * results.row(rule).mean_reward
