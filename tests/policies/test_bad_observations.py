"""No kernel takes an index or a size from an observation that was not checked."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.learning.networks.selection import features as swaps
from agents.learning.networks.sites import features as sites
from cran_env import InputError
from tests.support import play


def first_step(env_id, policy):
    env = gym.make(f"CRAN/{env_id}")
    return agents.make(policy, env), env.reset(seed=0)[0]


@pytest.mark.parametrize("shift", [-40, 40])
@pytest.mark.parametrize(
    ("env_id", "policy", "key"),
    [("Energy-v0", name, "level") for name in ("timeout", "rollout", "learned")]
    + [("Hidden-v0", name, "antenna") for name in ("optimistic", "greedy")],
)
def test_an_index_out_of_range_is_refused(env_id, policy, key, shift):
    actor, observation = first_step(env_id, policy)
    with pytest.raises(InputError, match=key):
        actor(observation | {key: observation[key] + 10 * shift})


@pytest.mark.parametrize(
    ("env_id", "policy"),
    [("Energy-v0", "timeout"), ("Energy-v0", "learned"), ("Hidden-v0", "optimistic")],
)
def test_a_part_of_another_size_is_refused(env_id, policy):
    actor, observation = first_step(env_id, policy)
    for key, part in observation.items():
        with pytest.raises(InputError, match=f"{key} has the shape"):
            actor(observation | {key: part[..., :-1]})


def test_the_features_refuse_what_their_kernels_would_overrun():
    batch, _ = gym.make_vec("CRAN/Tiny-v0", 2).reset(seed=0)
    with pytest.raises(InputError, match="active runs from 0 to 0"):
        sites.extract(batch, levels=1)  # as a damaged checkpoint could say
    with pytest.raises(InputError, match="do not all have"):
        sites.extract(batch | {"snr_change_db": batch["snr_change_db"][:1]}, levels=2)
    with pytest.raises(InputError, match="active antennas"):
        swaps.extract(batch, swaps.Rules(num_active=17))
    with pytest.raises(InputError, match="weights"):
        swaps.extract(batch | {"weights": batch["weights"][:1]}, swaps.Rules(num_active=5))


def test_max_weight_wakes_every_site_where_sleep_costs_more():
    env = gym.make("CRAN/Sleep-v0", power_model={"kind": "ngo", "sleep_w": 2}, episode_steps=3)
    rewards = (play(env, agents.make(name, env), 0) for name in ("max-weight", "all-on"))
    np.testing.assert_allclose(*rewards)
