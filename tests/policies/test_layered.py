"""The rule that keeps a fixed pattern of sites ready."""

from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.policies.sleep.layered import covering_sites
from cran_env import InputError
from cran_env.seeds import VALIDATION
from tests.envs.test_energy import BUSY, DEEP, energy
from tests.support import play


def levels_asked(env, name, steps=40):
    policy, (observation, _) = agents.make(name, env), env.reset(seed=VALIDATION[0])
    history = []
    for _ in range(steps):
        history.append(policy(observation))
        observation = env.step(history[-1])[0]
    return np.array(history)


def test_the_pattern_stays_ready_and_grows_with_the_load():
    night, peak = (gym.make("CRAN/Energy-v0", start_s=hour * 3600) for hour in (4, 16))
    pattern = covering_sites(night.unwrapped.world, 8)
    quiet, busy = (levels_asked(env, "layered[pattern_share=0.125]") for env in (night, peak))
    assert (quiet[:, pattern] > DEEP).all()
    assert (quiet[20:] > DEEP).mean() < 0.7 * (busy[20:] > DEEP).mean()


def test_the_pattern_needs_no_positions_and_is_the_best_cover():
    gains = np.full((9, 3, 5), 1e-14)
    gains[:, [0, 1, 2], [4, 1, 3]] = 1e-10
    gains[:, :, 0] = 3e-12  # the best single site, which the best three do without
    world = energy(np.zeros((8, 3)), gains).unwrapped.world
    best = max(combinations(range(5), 3), key=lambda ids: np.log(gains[0][:, ids]).max(1).sum())
    assert covering_sites(world, 1).tolist() == [0]
    assert covering_sites(world, 3).tolist() == list(best)


def test_it_beats_timeout_at_night():
    results = agents.evaluate("layered", "Energy-v0", VALIDATION[:8], set={"start_s": 4 * 3600})
    assert results.row("layered").difference.sign == 1


@pytest.mark.parametrize("name", ["layered", "layered-rollout"])
def test_it_repeats_in_every_form_on_random_sites_and_needs_deep_sleep(name):
    fields = BUSY | {"episode_steps": 8, "sites": "random"}
    envs = [gym.make("CRAN/Energy-v0", **fields, observation=each) for each in ("dict", "flat")]
    np.testing.assert_equal(*(play(env, agents.make(name, env), 0) for env in envs))
    with pytest.raises(InputError, match="several depths of sleep"):
        agents.make(name, gym.make("CRAN/Sleep-v0"))
