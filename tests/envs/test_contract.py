"""What every id promises, in its action modes."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cran_env
from cran_env.scenario import REGISTERED

OTHER_MODES = {"swap": ["scores"], "binary": ["toggle", "scores"], "levels": ["toggle"]}
OTHER_MODES |= {"links": ["power"], "power": ["links"]}
CASES = [
    (env_id, mode)
    for env_id, scenario in REGISTERED.items()
    for mode in (scenario.action_mode, *OTHER_MODES[scenario.action_mode])
]
each_plain_case = pytest.mark.parametrize(
    "env",
    [case for case in CASES if case[0] in (*cran_env.SCENARIOS, "CRAN/CellFree-v0")],
    indirect=True,
    ids="-".join,
)


@pytest.fixture(params=CASES, ids="-".join)
def env(request):
    env = gym.make(request.param[0], action_mode=request.param[1])
    env.action_space.seed(0)
    return env


def by_id(observation):
    columns = np.argsort(observation["antenna"]) if "antenna" in observation else slice(None)
    return observation["snr_db"][:, columns]


def test_gymnasiums_checker_has_no_complaint(env):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)


def test_stable_baselines3s_checker_has_none_but_the_2d_boxes(env):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape")
        checker.check_env(env)


def test_random_steps_stay_in_the_space(env):
    env.reset(seed=1)
    for step in range(1, env.unwrapped.task.episode_steps + 1):
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        assert observation in env.observation_space and np.isfinite(reward) and info["converged"]
        assert not terminated and truncated == (step == env.unwrapped.task.episode_steps)


@each_plain_case
def test_an_episode_is_valid_and_scored_on_the_gains_seen(env):
    task = env.unwrapped.task
    observation, info = env.reset(seed=1)
    for step in range(1, task.episode_steps + 1):
        gains, before = task.gains(observation), set(info["active"])
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        active = info["active"]
        energy = None if task.pilot_energy is None else task.pilot_energy[active]
        radio = {"antennas_per_site": task.antennas_per_site, "pilot_energy": energy}
        solution = cran_env.solve(gains[:, active], task.weights, task.power_limit[active], **radio)
        assert info["weighted_sum_rate"] == solution.weighted_sum_rate * task.data_share
        assert info["swaps"] == len(set(active) - before) and info["converged"]
        assert reward == info["weighted_sum_rate"] - task.swap_cost * info["swaps"]
        np.testing.assert_equal(info["rates"], solution.rates * task.data_share)
        assert observation in env.observation_space
        idle = sorted(set(range(task.num_antennas)) - set(active))
        assert observation["antenna"].tolist() == sorted(active) + idle
        assert not terminated and truncated == (step == task.episode_steps)


def test_the_seed_fixes_the_episode_whatever_the_actions(env):
    env = gym.make(env.spec, measurement="all")

    def episode():
        first = by_id(env.reset(seed=5)[0])
        return [first] + [by_id(env.step(env.action_space.sample())[0]) for _ in range(10)]

    np.testing.assert_equal(episode(), episode())


def test_successive_resets_differ_but_repeat(env):
    def starts():
        return [by_id(env.reset(seed=seed)[0]).tobytes() for seed in (3, None, None)]

    assert len(set(starts())) == 3 and starts() == starts()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(env, clone):
    env.reset(seed=2)
    env.step(env.action_space.sample())
    twin = clone(env)
    actions = [env.action_space.sample() for _ in range(5)]
    np.testing.assert_equal([env.step(a) for a in actions], [twin.step(a) for a in actions])
    np.testing.assert_equal(env.reset(), twin.reset())


def test_returned_arrays_belong_to_the_caller(env):
    action = env.action_space.sample()
    history = [env.reset(seed=4), env.step(action)]
    expected = copy.deepcopy([*history, copy.deepcopy(env).step(action)])
    history.append(env.step(action))
    np.testing.assert_equal(history, expected)

    for mapping in env.reset(seed=4):
        for value in mapping.values():
            if isinstance(value, np.ndarray):
                value[...] = 0
    np.testing.assert_equal(env.step(action), expected[1])
