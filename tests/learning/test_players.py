"""The networks with a memory: that labels mean nothing to them, and that both forms agree."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
from agents.learning.networks import forecast
from agents.learning.networks.checkpoint import Header, shipped
from agents.learning.networks.families import frozen, new_player
from agents.learning.networks.selection.player import judge
from agents.learning.networks.sleep import features as sleep
from agents.learning.networks.sleep.network import score_changes
from agents.learning.training.fit import new_network
from cran_env.envs.sleep.state import State
from tests.support import play

torch.manual_seed(0)
HEADERS = {
    "Hidden-v0": Header(algorithm="fit", forecasts=True),
    "Sleep-v0": Header(algorithm="fit", forecasts=True, task="sleep"),
}
NETWORKS = {name: new_network(header) for name, header in HEADERS.items()}


def seen(name, seed, steps=6):
    env = gym.make_vec(f"CRAN/{name}", 2, observation="dict")
    env.action_space.seed(seed)
    first = env.reset(seed=seed)[0]
    return env, [first, *(env.step(env.action_space.sample())[0] for _ in range(steps))]


def player_for(name, env, task=None, **design):
    header = HEADERS[name].model_copy(update=design)
    return new_player(header, NETWORKS[name].freeze(), env.scenario, task or env.task)


def moved_sites(task, order, rng):
    """Relabelled, turned, mirrored and shifted."""
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    return dataclasses.replace(task, sites_m=task.sites_m[order] @ turn + 300)


def swap_scores(player, history):
    view = [player.look(observations) for observations in history][-1]
    return judge(player.weights, view, player.rules).advantage


def state_of(task, observations):
    return State.seen(task, observations, 2)


def savings(player, history):
    outside = [player.look(observations) for observations in history][-1]
    return player.scores(outside, np.arange(2), state_of(player.task, history[-1]))


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_on_hidden_labels_and_the_maps_bearing_mean_nothing(seed):
    (env, history), rng = seen("Hidden-v0", seed), np.random.default_rng(seed)
    users, sites = rng.permutation(8), rng.permutation(25)
    moved = [
        each
        | {key: each[key][:, users] for key in ("snr_db", "snr_change_db", "weights")}
        | {"antenna": np.argsort(sites)[each["antenna"]]}
        for each in history
    ]
    expected = swap_scores(player_for("Hidden-v0", env), history)
    found = swap_scores(player_for("Hidden-v0", env, moved_sites(env.task, sites, rng)), moved)
    assert expected.std() > 1e-3
    np.testing.assert_allclose(found, expected, atol=1e-4)


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_on_sleep_relabelling_users_and_sites_relabels_the_scores(seed):
    (env, history), rng = seen("Sleep-v0", seed), np.random.default_rng(seed)
    users, sites = rng.permutation(12), rng.permutation(25)
    moved = [
        {"snr_db": each["snr_db"][:, users][..., sites]}
        | {key: each[key][:, users] for key in ("backlog_mbit", "demand_mbit_s")}
        | {key: each[key][:, sites] for key in ("on", "wake_steps_left")}
        for each in history
    ]
    expected = savings(player_for("Sleep-v0", env), history)[:, sites]
    found = savings(player_for("Sleep-v0", env, moved_sites(env.task, sites, rng)), moved)
    assert expected[np.isfinite(expected)].std() > 1e-3  # a waking site cannot change
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_numpy_and_torch_agree():
    (env, history), network = seen("Sleep-v0", 0), NETWORKS["Sleep-v0"]
    player = player_for("Sleep-v0", env)
    outside = [player.look(observations) for observations in history][-1]
    features = sleep.extract(player.rules, outside, np.arange(2), state_of(env.task, history[-1]))
    expected = score_changes(network, sleep.Features(*map(torch.as_tensor, features))).detach()
    np.testing.assert_allclose(score_changes(network.freeze(), features), expected, atol=1e-5)

    inputs, geometry = player.memory.inputs, player.geometry
    tensors = torch.as_tensor(inputs), forecast.Geometry(*map(torch.as_tensor, geometry))
    pairs = (
        forecast.foresee(network.freeze(), inputs, geometry),
        forecast.foresee(network, *tensors),
    )
    for found, expected in zip(*pairs, strict=True):
        np.testing.assert_allclose(found, expected.detach(), atol=1e-4)


@pytest.mark.parametrize(("name", "scores"), [("Hidden-v0", swap_scores), ("Sleep-v0", savings)])
@pytest.mark.parametrize("memory", [True, False])
def test_only_with_memory_does_the_past_count(name, scores, memory):
    env, history = seen(name, 0)
    whole, last = (scores(player_for(name, env, memory=memory), h) for h in (history, history[-1:]))
    assert np.array_equal(whole, last) != memory


def test_the_memory_is_a_faded_mean_of_the_fresh_readings_alone():
    rng, memory = np.random.default_rng(0), None
    read_db, is_fresh = rng.uniform(0, 30, (9, 1, 2, 5)), rng.random((9, 1, 5)) < 0.5
    is_fresh[0] = True
    for reading_db, fresh in zip(read_db, is_fresh, strict=True):
        memory = forecast.remember(memory, reading_db, np.where(fresh, 0, 3))
    weights = np.exp(np.arange(9)[:, None] / [2, 5, 12])[:, None, None] * is_fresh[..., None]
    weights = weights[:, :, None]
    expected_db = (weights * read_db[..., None]).sum(axis=0) / weights.sum(axis=0)
    found_db = memory.level_db + forecast.UNIT_DB * memory.mean
    np.testing.assert_allclose(found_db, expected_db, 1e-5)


def test_the_shipped_forecast_is_nearer_the_truth_than_the_last_readings():
    env, checkpoint = gym.make("CRAN/Hidden-v0").unwrapped, shipped("hidden")
    player = new_player(checkpoint.header, frozen(checkpoint), env.scenario, env.task)
    (observation, _), misses_db = env.reset(seed=0), []
    for true_db in env.world.episode(0).snr_db(0, 40):
        view = player.look({key: value[None] for key, value in observation.items()})
        guesses_db = np.array([view["snr_db"][0], observation["snr_db"]])
        by_id = np.argsort(observation["antenna"])
        misses_db.append(abs(guesses_db[..., by_id] - true_db).mean(axis=(1, 2)))
        observation = env.step(0)[0]
    foreseen_db, read_db = np.mean(misses_db, axis=0)
    assert foreseen_db < 0.9 * read_db


@pytest.mark.parametrize("name", ["Hidden-v0", "Fair-v0", "Sleep-v0"])
def test_a_reset_forgets_the_last_episode(name):
    env = gym.make(f"CRAN/{name}", episode_steps=30)
    policy = agents.make("learned", env)
    first, _, again = (play(env, policy, seed) for seed in (1, 2, 1))
    np.testing.assert_equal(first, again)


def asleep(observation, task):
    return task.action_for(observation, [])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("Hidden-v0", {"sites": "random", "observation": "flat"}),
        ("Hidden-v0", {"num_users": 1, "num_antennas": 4, "num_active": 1}),
        ("Hidden-v0", {"weights": "fair", "antenna_power_dbm": -60}),
        ("Munich-v0", {"measurement": "active"}),
        ("Sleep-v0", {"measurement": "active", "wake_steps": 0, "csi": "perfect"}),
        ("Sleep-v0", {"num_users": 1, "num_antennas": 2, "sites": "random", "delay_price": 0}),
        ("Sleep-v0", {"num_users": 30, "traffic": "stream", "csi": "fdd", "antenna_power_dbm": 80}),
    ],
)
def test_on_any_scenario_it_beats_chance_and_is_never_far_behind_doing_nothing(name, fields):
    env = gym.make(f"CRAN/{name}", episode_steps=40, **fields)
    learned, random, idle = (
        play(env, agents.make(policy, env), 0).mean()
        for policy in ("learned", "random", asleep if name == "Sleep-v0" else "keep")
    )
    assert learned > random and learned >= idle - 0.1 * abs(idle)
