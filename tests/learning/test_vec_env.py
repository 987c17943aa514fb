from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
from agents.learning.sb3.algorithms import training_env
from cran_env import InputError, load_scenario


@pytest.mark.parametrize("mode", ["swap", "scores"])
@pytest.mark.parametrize("count", [1, 2])
def test_it_equals_dummy_vec_env_through_autoresets(mode, count, threads):
    threads(count)
    fields = {"episode_steps": 3, "action_mode": mode}
    ours = agents.make_vec_env("Grid-v0", 20, **fields)
    theirs = DummyVecEnv([lambda: gym.make("CRAN/Grid-v0", **fields)] * 20)
    assert ours.seed(5) == theirs.seed(5)
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    for step in range(1, 8):
        actions = np.array([ours.action_space.sample() for _ in range(20)])
        (observations, *rest), (expected, *expected_rest) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal((observations, rest), (dict(expected), expected_rest))
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        assert ("terminal_observation" in rest[2][0]) == (step % 3 == 0)


def test_shaping_changes_a_return_only_by_its_ends():
    env, gamma = training_env(load_scenario("Tiny-v0", episode_steps=4), 0.7), 0.7
    env.seed(0)
    env.reset()
    for _ in range(2):
        difference, first = 0, env.unwrapped.reset_infos[0]["weighted_sum_rate"]
        for step in range(4):
            _, shaped, _, (info, *_) = env.step(np.full(env.num_envs, step))
            difference += gamma**step * (shaped[0] - info["weighted_sum_rate"] + 3 * info["swaps"])
        ends = (gamma**4 * info["weighted_sum_rate"] - first) / (1 - gamma)
        assert difference == pytest.approx(ends, abs=1e-3)


def test_copies_play_one_episode_after_another_together():
    worlds = agents.make_vec_env("Sleep-v0", 6, copies=3, episode_steps=2)
    firsts = [worlds.reset()["snr_db"]]
    for _ in range(4):
        firsts.append(worlds.step(np.eye(6, 25, dtype=np.int8))[0]["snr_db"])
    for snr_db in firsts:
        assert (snr_db[:3] == snr_db[0]).all() and (snr_db[3:] == snr_db[3]).all()
    assert len({each[n].tobytes() for each in firsts for n in (0, 3)}) == 10


def test_a_list_of_scenarios_equals_dummy_vec_env():
    scenarios = [load_scenario("Tiny-v0", episode_steps=n, total_power_db=n) for n in (2, 3)]
    ours = agents.make_vec_env(scenarios, 4)
    theirs = DummyVecEnv(
        [partial(gym.make, "CRAN/Grid-v0", scenario=scenarios[n // 2]) for n in range(4)]
    )
    assert ours.seed(5) == theirs.seed(5)
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    for step in range(7):
        (observations, *rest), (expected, *expected_rest) = (
            env.step(np.arange(4) + step) for env in (ours, theirs)
        )
        np.testing.assert_equal((observations, rest), (dict(expected), expected_rest))


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (["Tiny-v0", "Grid-v0"], {}, "another observation space"),
        ([], {}, "number of scenarios"),
        (["Tiny-v0"] * 2, {"num_envs": 6, "copies": 2}, "multiple of 4"),
        ("Tiny-v0", {"copies": 0}, "copies"),
    ],
)
def test_worlds_that_cannot_be_shared_out_are_refused(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        agents.make_vec_env(scenario, **options)


@pytest.mark.parametrize("options", [{"start_s": 3600}, [{"start_s": 7200}, {}]])
def test_options_hold_for_one_reset_as_in_dummy_vec_env(options):
    ours = agents.make_vec_env("Energy-v0", 2)
    theirs = DummyVecEnv([lambda: gym.make("CRAN/Energy-v0")] * 2)
    for env in (ours, theirs):
        env.seed(5)
        env.set_options(options)
    starts_s = []
    for _ in range(2):
        np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
        starts_s.append([info["start_s"] for info in ours.reset_infos])
        assert starts_s[-1] == [info["start_s"] for info in theirs.reset_infos]
    assert starts_s[0][0] in (3600, 7200) and starts_s[1][0] != starts_s[0][0]


@pytest.mark.parametrize(
    ("options", "cause"), [({"hour": 1}, "hour"), ([{"start_s": 0}, {}], "same start_s")]
)
def test_options_that_cannot_be_honoured_are_refused(options, cause):
    worlds = agents.make_vec_env("Energy-v0", 2, copies=2)
    worlds.set_options(options)
    with pytest.raises(InputError, match=cause):
        worlds.reset()


def test_a_field_cannot_be_set():
    worlds = agents.make_vec_env("Tiny-v0", 2)
    for change in (worlds.set_attr, partial(setattr, worlds)):
        with pytest.raises(InputError, match="swap_cost="):
            change("swap_cost", 0.0)
