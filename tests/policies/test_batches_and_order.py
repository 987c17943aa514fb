"""Policies on vector envs, and behind `IdOrder`."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env

import agents
import cran_env
from cran_env import IdOrder, InputError
from tests.envs.test_energy import BUSY
from tests.support import play

SHORT = {"episode_steps": 6, "num_antennas": 9, "num_users": 4}


class Counter:
    """It has a state of its own."""

    steps = 0

    def reset(self):
        self.steps = 0

    def __call__(self, observation):
        self.steps += 1
        return self.steps


@pytest.mark.parametrize(
    ("env_id", "policy", "fields"),
    [
        ("Energy-v0", "timeout", BUSY),
        ("Sleep-v0", "random", {"observation": "flat", "action_mode": "toggle"}),
        ("Hidden-v0", "learned", {"action_mode": "scores"}),
        ("Tiny-v0", Counter(), {}),
    ],
)
def test_a_batch_is_played_as_single_envs_are_through_autoresets(env_id, policy, fields):
    envs = gym.make_vec(f"CRAN/{env_id}", 3, **fields | SHORT)
    batched, (observations, _), rewards = agents.make(policy, envs), envs.reset(seed=4), []
    batched.reset(seed=4)
    for step in range(13):
        actions = envs.action_space.sample() if step == 6 else batched(observations)
        observations, reward, *_ = envs.step(actions)
        rewards.append(reward)
    for n, found in enumerate(np.transpose(rewards)):
        env = gym.make(f"CRAN/{env_id}", **fields | SHORT)
        single = agents.make(policy, env)
        np.testing.assert_equal(found[:6], play(env, single, 4 + n))
        np.testing.assert_equal(found[7:], play(env, single, None))


def test_a_vector_envs_policy_still_takes_one_observation():
    env, envs = gym.make("CRAN/Tiny-v0"), gym.make_vec("CRAN/Tiny-v0", 2)
    policy = agents.make("greedy", envs)
    np.testing.assert_equal(play(env, policy, 0), play(env, agents.make("greedy", env), 0))
    with pytest.raises(InputError, match="3 observations for 2 envs"):
        policy(gym.make_vec("CRAN/Tiny-v0", 3).reset(seed=0)[0])


def hidden(**fields):
    return gym.make("CRAN/Hidden-v0", **SHORT | fields)


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
@pytest.mark.parametrize("form", ["dict", "boxes", "flat"])
def test_a_column_stays_with_its_site_and_takes_its_score(form):
    env = IdOrder(hidden(observation=form, action_mode="scores", measurement={"noise_db": 0}))
    check_env(env, skip_render_check=True)
    task, (observation, _) = env.unwrapped.task, env.reset(seed=0)
    true_db, ages = env.unwrapped.world.episode(0).snr_db(1, 7), np.zeros(9)
    for snr_db, scores in zip(true_db, np.random.default_rng(0).random((6, 9)), strict=True):
        observation, *_, info = env.step(scores)
        parts, is_on = task.as_dict(observation), scores >= np.sort(scores)[-5]
        ages = (ages + 1) * ~is_on
        assert observation in env.observation_space
        np.testing.assert_equal([info["active"], task.active(observation)], [*is_on.nonzero()] * 2)
        np.testing.assert_equal([parts["active"], parts["age"]], [is_on, ages])
        np.testing.assert_equal(parts["snr_db"][:, is_on], snr_db[:, is_on])


def test_the_helpers_work_in_id_order():
    env = IdOrder(hidden())
    observation, info = env.reset(seed=0)
    drop, add = info["active"][2], np.flatnonzero(observation["active"] == 0)[1]
    assert cran_env.encode_swap(observation, drop, add) == 1 + 2 * 4 + 1
    assert set(env.step(10)[-1]["active"]) == set(info["active"]) - {drop} | {add}
    assert cran_env.encode_set(observation, range(5)).tolist() == [1] * 5 + [-1] * 4


@pytest.mark.parametrize("mode", ["swap", "scores"])
@pytest.mark.parametrize("name", ["random", "s2", "optimistic", "learned"])
def test_the_rivals_play_alike_in_id_order(name, mode):
    plain, ordered = hidden(action_mode=mode), IdOrder(hidden(action_mode=mode, observation="flat"))
    np.testing.assert_equal(*(play(env, agents.make(name, env), 0) for env in (plain, ordered)))


@pytest.mark.parametrize(
    "wrap", [wrappers.FlattenObservation, lambda env: wrappers.FrameStackObservation(env, 2)]
)
def test_the_benchmarks_rivals_are_not_misled_by_id_order(wrap):
    envs = hidden(action_mode="scores"), wrap(IdOrder(hidden(action_mode="scores")))
    plain, ordered = (agents.evaluate("greedy", env, [0], audit_every=0) for env in envs)
    assert ordered.row("greedy").mean_reward == plain.row("greedy").mean_reward


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gym.make("CRAN/Sleep-v0"), "in id order already"),
        (lambda: gym.make_vec("CRAN/Tiny-v0", 2), "For a vector env"),
        (lambda: wrappers.FlattenObservation(hidden()), "must lie inside"),
    ],
)
def test_id_order_refuses_what_it_cannot_order(make, cause):
    with pytest.raises(InputError, match=cause):
        IdOrder(make())
