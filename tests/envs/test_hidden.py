"""Idle sites measure nothing, and nothing that a policy is given tells of them or of the future."""

import gc
import pickle
from types import FunctionType, ModuleType

import gymnasium as gym
import numpy as np
import pytest

import agents
from cran_env import Scenario, load_scenario
from cran_env.envs import timeline
from cran_env.world import Episode, World
from tests.envs.test_sleep import Given


def by_id(observation, key):
    order = np.argsort(observation["antenna"]) if "antenna" in observation else slice(None)
    return observation[key][..., order]


@pytest.mark.parametrize("env_id", ["CRAN/Hidden-v0", "CRAN/Sleep-v0"])
@pytest.mark.parametrize("links_in_a_window", [2**17, 1])
def test_readings_are_fresh_with_noise_or_else_the_last_seen(
    env_id, links_in_a_window, monkeypatch
):
    monkeypatch.setattr(timeline, "LINKS_IN_A_WINDOW", links_in_a_window)
    env = gym.make(env_id, measurement={"kind": "active", "noise_db": 2}, episode_steps=100)
    env.action_space.seed(0)
    true_db = env.unwrapped.world.episode(3).snr_db(0, 101)
    observation, _ = env.reset(seed=3)
    np.testing.assert_equal(by_id(observation, "snr_db"), true_db[0])
    age, errors = np.zeros(25), []
    for step in range(1, 101):
        before = by_id(observation, "snr_db")
        observation, *_, info = env.step(env.action_space.sample())
        now, is_fresh = by_id(observation, "snr_db"), np.isin(np.arange(25), info["active"])
        age = np.where(is_fresh, 0, age + 1)
        np.testing.assert_equal(by_id(observation, "age"), age)
        np.testing.assert_equal(now[:, ~is_fresh], before[:, ~is_fresh])
        np.testing.assert_equal(by_id(observation, "snr_change_db"), now - before)
        errors += list((now - true_db[step])[:, is_fresh].ravel())
    assert abs(np.mean(errors)) < 0.2 and np.std(errors) == pytest.approx(2, rel=0.06)
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.08


def test_a_dead_link_reads_as_dead():
    gains = np.array([[1e-9, 0, 1e-11], [0, 1e-9, 1e-11]])
    env = gym.make("CRAN/Hidden-v0", gain_series=gains, num_active=2)
    first_db = by_id(env.reset(seed=0)[0], "snr_db")
    for _ in range(5):
        has_moved = by_id(env.step(0)[0], "snr_db") != first_db
        np.testing.assert_equal(has_moved, np.eye(2, 3, dtype=bool))


def test_the_reward_is_on_the_true_gains_and_the_noise_ignores_actions():
    hidden, plain = gym.make("CRAN/Hidden-v0"), gym.make("CRAN/Hidden-v0", measurement="all")
    readings = []
    for actions in ([7, 30, 0, 99], [0, 0, 0, 0]):
        hidden.reset(seed=1), plain.reset(seed=1)
        for action in actions:
            observation, reward, *_ = hidden.step(action)
            assert reward == plain.step(action)[1]
        readings.append((by_id(observation, "snr_db"), by_id(observation, "age") == 0))
    (first, fresh), (second, also_fresh) = readings
    both = fresh & also_fresh
    assert both.any()
    np.testing.assert_equal(first[:, both], second[:, both])


def all_that_a_policy_meets(scenario, action, steps):
    """Pickled: what `evaluate` hands a policy, and the infos of a plain loop."""
    met = []

    class Spy:
        def __init__(self, task, solver, rng):
            self.given = task, solver, rng

        def reset(self, seed):
            met.append((seed, pickle.dumps(self.given)))

        def __call__(self, observation):
            met.append(pickle.dumps(observation))
            return action

    agents.evaluate(Spy, scenario, [5], audit_every=0)
    env = gym.make("CRAN/Grid-v0", scenario=scenario)
    infos = [env.reset(seed=5)[1], *(env.step(action)[1::3] for _ in range(steps))]
    return met[: steps + 2], pickle.dumps(infos)


def test_worlds_that_differ_only_in_idle_gains_look_the_same():
    gains = np.random.default_rng(0).uniform(1, 2, (10, 2, 6)) * [1e-9, 1e-9, *[1e-11] * 4]
    idle_differ, active_differ = gains.copy(), gains.copy()
    idle_differ[1:, :, 2:] *= 1e3
    active_differ[1:, :, 0] *= 2
    usual, same, other = (
        all_that_a_policy_meets(load_scenario("Hidden-v0", gain_series=g, num_active=2), 0, 9)
        for g in (gains, idle_differ, active_differ)
    )
    assert usual == same != other


def test_worlds_that_differ_only_in_later_arrivals_look_the_same():
    arrivals = np.random.default_rng(0).uniform(0, 50, (10, 12))
    later, sooner = arrivals.copy(), arrivals.copy()
    later[6:], sooner[5:] = 0, 0
    usual, same, other = (
        all_that_a_policy_meets(
            load_scenario("Sleep-v0", traffic=Given(each), episode_steps=10), np.ones(25), 6
        )
        for each in (arrivals, later, sooner)
    )
    assert usual == same != other


@pytest.mark.parametrize("env_id", ["Hidden-v0", "Sleep-v0"])
def test_no_world_can_be_reached_from_what_a_policy_is_given(env_id):
    env, waiting, seen = gym.make(f"CRAN/{env_id}"), [], set()
    policy = agents.make(
        lambda observation, task, solver, rng: waiting.extend([task, solver, rng]), env
    )
    observation, info = env.reset(seed=0)
    policy(observation)
    assert all(
        array.base is None or array.base.size == array.size for array in observation.values()
    )
    waiting += [observation, info]
    while waiting:
        thing = waiting.pop()
        assert not isinstance(thing, World | Episode | Scenario | timeline.Timeline | gym.Env)
        if id(thing) not in seen and not isinstance(thing, type | ModuleType | FunctionType):
            seen.add(id(thing))
            waiting += gc.get_referents(thing)
    assert len(seen) > 50


def test_the_sites_places_are_given_only_where_they_are_fixed():
    env = gym.make("CRAN/Hidden-v0").unwrapped
    np.testing.assert_equal(env.task.sites_m, env.world.episode(9).sites_m)
    assert gym.make("CRAN/CellFree-v0").unwrapped.task.sites_m is None
