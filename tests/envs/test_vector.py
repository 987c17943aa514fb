"""The batched env against Gymnasium's own vectorisation of single envs."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from cran_env import InputError
from cran_env.envs import timeline
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.scenario import REGISTERED


def pair(env_id, num_envs, **fields):
    batched = gym.make_vec(env_id, num_envs, episode_steps=5, **fields)
    singles = gym.make_vec(env_id, num_envs, "sync", episode_steps=5, **fields)
    assert isinstance(batched, AntennaSelectionVectorEnv)
    assert batched.observation_space == singles.observation_space
    batched.action_space.seed(0)
    np.testing.assert_equal(batched.reset(seed=7), singles.reset(seed=7))
    return batched, singles


def assert_steps_alike(batched, singles, steps):
    for _ in range(steps):
        actions = batched.action_space.sample()
        np.testing.assert_equal(batched.step(actions), singles.step(actions))


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("env_id", REGISTERED)
def test_same_episodes_through_autoresets_on_any_threads(env_id, count, threads):
    threads(count)
    assert_steps_alike(*pair(env_id, 20), steps=14)


@pytest.mark.parametrize("mode", ["swap", "scores"])
@pytest.mark.parametrize("reward", ["gain", "ergodic"])
def test_other_modes_and_rewards(mode, reward):
    assert_steps_alike(*pair("CRAN/Tiny-v0", 3, action_mode=mode, reward=reward), steps=8)


@pytest.mark.parametrize("links_in_a_window", [2**17, 1])
@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        ("CRAN/Tiny-v0", {}),
        ("CRAN/Fair-v0", {"measurement": "active", "reward": "ergodic", "ergodic_draws": 9}),
        ("CRAN/Sleep-v0", {"measurement": "active", "wake_steps": 1, "traffic": "ftp3"}),
        ("CRAN/Sleep-v0", {"action_mode": "toggle", "wake_steps": 0, "reward": "ergodic"}),
        ("CRAN/Energy-v0", {"measurement": "active", "num_antennas": 6, "info": "ids"}),
    ],
)
def test_worlds_out_of_step_after_a_partial_reset(env_id, fields, links_in_a_window, monkeypatch):
    monkeypatch.setattr(timeline, "LINKS_IN_A_WINDOW", links_in_a_window)
    batched, singles = pair(env_id, 3, **fields)
    assert_steps_alike(batched, singles, steps=2)
    mask, seeds = np.array([True, False, True]), [1, None, None]
    ours, theirs = (e.reset(seed=seeds, options={"reset_mask": mask}) for e in (batched, singles))
    np.testing.assert_equal(ours[0], theirs[0])
    assert_steps_alike(batched, singles, steps=15)


def test_one_bad_action_moves_no_world():
    env, _ = pair("CRAN/Tiny-v0", 3)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="for each of 3 envs, not 99"):
        env.step([1, 2, 99])
    np.testing.assert_equal(env.step([1, 2, 3]), twin.step([1, 2, 3]))


def test_misuse_is_named():
    env = gym.make_vec("CRAN/Tiny-v0", 2)
    with pytest.raises(ResetNeeded):
        env.step([0, 0])
    with pytest.raises(InputError, match="3 seeds for 2 envs"):
        env.reset(seed=[1, 2, 3])
    with pytest.raises(InputError, match="at most 4096"):
        gym.make_vec("CRAN/Tiny-v0", 10**6)


def test_an_own_model_that_fails_in_an_autoreset_moves_no_world():
    is_broken = []

    class Standing:
        def positions_m(self, scene, rng):
            if is_broken:
                raise RuntimeError("no places")
            return np.tile(scene.area.uniform(rng, scene.num_users), (len(scene.times_s), 1, 1))

    batched, singles = pair("CRAN/Tiny-v0", 2, mobility=Standing())
    assert_steps_alike(batched, singles, steps=2)
    for env in batched, singles:
        env.reset(options={"reset_mask": np.array([True, False])})
    assert_steps_alike(batched, singles, steps=3)
    is_broken.append(True)
    with pytest.raises(RuntimeError, match="no places"):
        batched.step(np.array([1, 1]))
    is_broken.clear()
    assert_steps_alike(batched, singles, steps=8)
