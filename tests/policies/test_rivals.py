"""The rivals on Hidden and Sleep."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.policies import make_context
from agents.policies.registry import built_ins
from agents.policies.sleep.rollout import Futures, Planner
from agents.policies.survey import TrafficSurvey
from agents.tasks import profile_of
from cran_env import InputError, load_scenario
from cran_env.scenario import REGISTERED
from cran_env.seeds import TRAINING, VALIDATION
from cran_env.world import World
from tests.envs.test_sleep import still
from tests.support import play

SETTINGS = {"margin_db": 6.0, "enough_db": 60.0, "wake_mbit": 0.0, "idle_steps": 2, "min_sites": 0}
SMALL = {"num_users": 4, "num_antennas": 9, "episode_steps": 20}


@pytest.mark.parametrize("env_id", REGISTERED)
def test_every_default_rival_is_tuned_on_its_id(env_id):
    env = gym.make(env_id)
    names = set(profile_of(REGISTERED[env_id]).default_policies) & set(
        built_ins(REGISTERED[env_id])
    )
    assert all(agents.make(name, env).is_tuned for name in names)


WITH_ONE_DEPTH = [name for name in built_ins(REGISTERED["CRAN/Sleep-v0"]) if "layered" not in name]


@pytest.mark.parametrize("name", [*WITH_ONE_DEPTH, "strongest"])
@pytest.mark.parametrize(
    "fields", [{"action_mode": "toggle"}, {"measurement": "active", "csi": "fdd"}]
)
def test_a_sleep_policy_repeats_and_plays_alike_in_every_form(name, fields):
    env = gym.make("CRAN/Sleep-v0", **SMALL, **fields)
    policy = agents.make(name, env)
    rewards = play(env, policy, seed=0)
    np.testing.assert_equal(play(env, policy, seed=0), rewards)
    other = gym.make(
        "CRAN/Sleep-v0", **SMALL | {"action_mode": "scores"} | fields, observation="flat"
    )
    np.testing.assert_equal(play(other, agents.make(name, other), seed=0), rewards)


def sites_up(env, policy):
    (observation, _), history = env.reset(seed=0), []
    for _ in range(env.unwrapped.task.episode_steps):
        observation = env.step(policy(observation))[0]
        history.append(env.unwrapped.task.up(observation).nonzero()[0].tolist())
    return history


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, [[], [0], [0], [0, 1], [0, 1], [], []]),
        ({"margin_db": 15}, [[], [0], [0], [0], [0], [], []]),
        ({"min_sites": 1}, [[], [0], [0], [0, 1], [0, 1], [1], [1]]),
    ],
)
def test_timeout_wakes_the_best_site_unless_one_nearly_as_good_is_up(change, expected):
    env = still([[9, 0], [0, 0], [0, 9], *[[0, 0]] * 4], wake_steps=1)
    assert sites_up(env, agents.make("timeout", env, **SETTINGS | change)) == expected


def test_max_weight_wakes_only_for_a_backlog_that_is_worth_the_watts():
    env = still([[9, 0], [0, 0], [0, 400], *[[0, 0]] * 9], wake_steps=0)
    settings = {"wake_price": 1, "sleep_share": 0.5, "demand_steps": 0, "patience_steps": 1}
    history = sites_up(env, agents.make("max-weight", env, exponent=1, **settings))
    assert history[:4] == [[], [], [], [1]] and history[-1] == []


@pytest.mark.parametrize("patience_steps", [1, 3])
def test_max_weight_keeps_an_idle_site_until_its_patience_ends(patience_steps):
    env = still([[0, 100], *[[0, 0]] * 5], wake_steps=0)
    settings = {"wake_price": 1, "sleep_share": 0.5, "demand_steps": 0, "exponent": 0}
    policy = agents.make("max-weight", env, patience_steps=patience_steps, **settings)
    assert sites_up(env, policy) == [[], *[[1]] * patience_steps, *[[]] * (5 - patience_steps)]


def test_the_planners_model_of_the_future_is_the_env():
    env = gym.make("CRAN/Sleep-v0", **SMALL, traffic="ftp3").unwrapped
    planner, episode = Planner(make_context(env), **SETTINGS), env.world.episode(0)
    observation, _ = env.reset(seed=0)
    futures = Futures(episode.snr_db(0, 20), episode.arrivals_mbit[:, None].copy(), ending_steps=0)
    (cost,) = planner.costs(observation, futures, planner.wanted(observation)[None])
    assert cost == pytest.approx(-play(env, agents.make("timeout", env, **SETTINGS), 0).sum())


def test_the_traffic_survey_knows_that_bursts_last():
    survey = TrafficSurvey(World(load_scenario("Sleep-v0", traffic={"files_per_s": 1})))
    busy, quiet = survey.draw(np.array([0, 30]), 2000, 1, np.random.default_rng(0))[0].mean(axis=0)
    assert busy == pytest.approx(160 * np.exp(-1 / 12.5), rel=0.1) and quiet < 0.1 * busy


@pytest.mark.parametrize(
    ("env_id", "name"), [("Hidden-v0", "fingerprint"), ("Sleep-v0", "rollout")]
)
def test_a_survey_takes_training_seeds_alone(env_id, name, monkeypatch):
    env, seen, episode = gym.make(f"CRAN/{env_id}"), set(), World.episode
    monkeypatch.setattr(
        World, "episode", lambda self, seed, *more: seen.add(seed) or episode(self, seed, *more)
    )
    agents.make(name, env)
    assert len(seen) > 20 and all(seed in TRAINING for seed in seen)


@pytest.mark.parametrize(
    ("env_id", "ladder"),
    [
        ("Hidden-v0", ["keep", "screened-greedy", "optimistic", "fingerprint"]),
        ("Sleep-v0", ["all-on", "s2", "timeout", "rollout"]),
    ],
)
def test_the_rivals_climb_their_ladder(env_id, ladder):
    env = gym.make(f"CRAN/{env_id}")
    policies = [agents.make(name, env) for name in ladder]
    totals = [sum(play(env, policy, seed).sum() for seed in VALIDATION[:3]) for policy in policies]
    assert totals == sorted(totals)


@pytest.mark.parametrize(
    ("env_id", "name", "cause"),
    [
        ("Sleep-v0", "greedy", "for the selection or links task. Choose from: random"),
        ("Sleep-v0", "timeout[idle_step=3]", "Did you mean 'idle_steps'"),
        ("Sleep-v0", "timeout[idle_steps=2.5]", "whole number"),
        ("Sleep-v0", "max-weight[wake_price=0]", "above 0"),
        ("Sleep-v0", "learned-ergodic", "selection"),
        ("Hidden-v0", "optimistic[fading=3]", "from 0 to 1"),
        ("Hidden-v0", "fingerprint[smoothing=500]", "smoothing"),
        ("Grid-v0", "timeout", "for the sleep task"),
        ("Grid-v0", "fingerprint", 'measurement="active"'),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(env_id, name, cause):
    with pytest.raises(InputError, match=cause):
        agents.make(name, gym.make(f"CRAN/{env_id}"))
