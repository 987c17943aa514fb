"""What an env cannot honour is refused, and never accepted and then ignored."""

from functools import partial

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

import cran_env
from cran_env import InputError
from cran_env.envs.env import AntennaSelectionEnv
from tests.support import play


class Priced(AntennaSelectionEnv):
    def __init__(self, swap_cost=1.0, **fields):
        self.swap_cost = swap_cost
        super().__init__("Tiny-v0", swap_cost=swap_cost, **fields)


class Cheap(Priced):
    def __init__(self):
        super().__init__(swap_cost=0.1)


@pytest.mark.parametrize("name", ["swap_cost", "scenario", "task", "world"])
def test_set_attr_says_how_to_change_a_field(name):
    envs = gym.make_vec("CRAN/Tiny-v0", num_envs=1, vectorization_mode="sync")
    with pytest.raises(InputError, match=r"gym.make\(env_id, (swap_cost|scenario)=\.\.\.\)"):
        envs.set_attr(name, 0.0)
    assert envs.get_attr("scenario")[0] == cran_env.load_scenario("Tiny-v0")
    envs.set_attr("my_own_note", 3)
    assert envs.get_attr("my_own_note") == (3,)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, cran_env.parallel_env])
def test_no_kind_of_env_takes_another_scenario_or_field(make):
    env = make("CRAN/Sleep-v0").unwrapped
    with pytest.raises(InputError, match="Cannot set scenario"):
        env.scenario = cran_env.load_scenario("Sleep-v0", delay_price=2)
    with pytest.raises(InputError, match="Cannot set delay_price"):
        env.delay_price = 2
    assert env.scenario == cran_env.load_scenario("Sleep-v0")


def test_a_subclass_keeps_its_own_attributes_and_may_build_itself_again():
    env = Priced(2.0)
    env.__init__(0.5)
    assert env.swap_cost == env.task.swap_cost == 0.5
    with pytest.raises(InputError, match="Cannot set num_users"):
        env.set_wrapper_attr("num_users", 3)


@pytest.mark.parametrize("kind", [Priced, Cheap])
def test_a_subclass_honours_a_longer_limit(kind):
    env = gym.make(EnvSpec("Mine-v0", kind), max_episode_steps=130)
    assert env.spec.max_episode_steps == 130 == len(play(env, lambda _: 0, 0))


def test_a_longer_limit_that_cannot_reach_the_env_is_refused():
    make = partial(gym.make, EnvSpec("Mine-v0", lambda: Priced(episode_steps=20)))
    assert len(play(make(max_episode_steps=7), lambda _: 0, 0)) == 7
    with pytest.raises(InputError, match="episode_steps=130"):
        make(max_episode_steps=130)


def test_the_vector_env_keeps_its_seed_as_gymnasiums_own_does():
    ours, theirs = (gym.make_vec(name, 2) for name in ("CRAN/Tiny-v0", "CartPole-v1"))
    for envs in (ours, theirs):
        envs.reset(seed=5)
        envs.reset()
    assert ours.np_random_seed == theirs.np_random_seed == 5
