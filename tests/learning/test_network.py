"""The swap network, and the stable-baselines3 policy that holds it."""

import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO

import agents
from agents.learning.networks.selection.columns import pick_columns
from agents.learning.networks.selection.features import Features, Rules, extract
from agents.learning.networks.selection.network import score_swaps
from agents.learning.networks.selection.player import judge
from agents.learning.sb3.policies import SwapNetwork, SwapPolicy, check_memory
from cran_env import InputError

torch.manual_seed(0)
NETWORK = SwapNetwork(16, 2)


def observations(env_id, seed=0):
    env = gym.make_vec(env_id, 2)
    env.reset(seed=seed)
    return env.step([1, 2])[0], env.task.num_active


def advantages(batch, num_active):
    return judge(NETWORK.freeze(), batch, Rules(num_active)).advantage


@settings(max_examples=10)
@given(st.sampled_from(["CRAN/Tiny-v0", "CRAN/Grid-v0", "CRAN/Urban-v0"]), st.integers(0, 999))
def test_relabelling_users_and_antennas_relabels_the_scores(env_id, seed):
    batch, S = observations(env_id, seed)
    rng, (_, K, M) = np.random.default_rng(seed), batch["snr_db"].shape
    users, drops, adds = rng.permutation(K), rng.permutation(S), rng.permutation(M - S)
    moved = pick_columns(batch, np.arange(2), np.tile([*drops, *(S + adds)], (2, 1)))
    moved |= {key: moved[key][:, users] for key in ("snr_db", "snr_change_db", "weights")}
    expected = advantages(batch, S)[:, drops][:, :, adds]
    assert expected.std() > 1e-3
    np.testing.assert_allclose(advantages(moved, S), expected, atol=1e-5)


def test_an_idle_antenna_affects_only_its_own_scores():
    batch, S = observations("CRAN/Tiny-v0")
    fewer = pick_columns(batch, np.arange(2), np.tile(np.arange(S + 3), (2, 1)))
    np.testing.assert_allclose(advantages(fewer, S), advantages(batch, S)[..., :3], atol=1e-5)


@pytest.mark.parametrize(("width", "depth"), [(8, 1), (32, 2), (40, 3)])
@pytest.mark.parametrize("env_id", ["CRAN/Grid-v0", "CRAN/Munich-v0", "CRAN/Fair-v0"])
def test_numpy_and_torch_agree(env_id, width, depth):
    (batch, S), network = observations(env_id), SwapNetwork(width, depth)
    features = extract(batch, Rules(S, 2, 5.0))
    tensors = Features(*map(torch.as_tensor, features))
    ours, torchs = score_swaps(network.freeze(), features, S), score_swaps(network, tensors, S)
    for found, expected in zip(ours[:3], torchs[:3], strict=True):
        np.testing.assert_allclose(found, expected.detach(), atol=2e-5)


@pytest.mark.parametrize("pairs", [1, 70])
def test_scoring_the_pairs_in_blocks_changes_nothing(pairs, monkeypatch):
    batch, S = observations("CRAN/Tiny-v0")
    expected = advantages(batch, S)
    monkeypatch.setattr("agents.learning.networks.selection.network.PAIRS_AT_ONCE", pairs)
    np.testing.assert_allclose(advantages(batch, S), expected, atol=1e-6)


def test_a_site_of_n_antennas_has_the_shares_of_n_columns():
    batch, S = observations("CRAN/Tiny-v0")
    copies = pick_columns(batch, np.arange(2), np.tile(np.arange(16).repeat(3), (2, 1)))
    copies["snr_db"] = copies["snr_db"] - 10 * np.log10(3)
    expected = extract(copies, Rules(3 * S)).attention[:, ::3]
    np.testing.assert_allclose(extract(batch, Rules(S, 3)).attention, expected, rtol=1e-3)


def test_a_gradient_that_cannot_fit_in_memory_is_refused():
    check_memory(100, 12, 64, 20, 32)
    with pytest.raises(InputError, match=r"GB.*--algorithm fit"):
        check_memory(100_000, 256, 4096, 1024, 32)


@pytest.mark.parametrize("snr_db", [-150, 150])
@pytest.mark.parametrize("weight", [0, 1e9])
def test_extreme_observations_give_finite_scores(snr_db, weight):
    batch, S = observations("CRAN/Tiny-v0")
    batch["snr_db"][:, :2], batch["snr_change_db"][:, :2], batch["weights"][:] = snr_db, 300, weight
    assert np.isfinite(advantages(batch, S)).all()


def test_no_weight_depends_on_the_sizes():
    def shapes(env_id):
        policy = PPO(SwapPolicy, agents.make_vec_env(env_id, 2), n_steps=32).policy
        return {name: value.shape for name, value in policy.state_dict().items()}

    assert shapes("Tiny-v0") == shapes("Urban-v0")


def test_the_policys_action_is_the_networks_best():
    model = PPO(SwapPolicy, agents.make_vec_env("Grid-v0", 2), policy_kwargs={"width": 16})
    model.policy.network.load_state_dict(NETWORK.state_dict())
    batch, S = observations("CRAN/Grid-v0")
    with_keep = np.pad(advantages(batch, S).reshape(2, -1), ((0, 0), (1, 0)))
    np.testing.assert_equal(model.predict(batch, deterministic=True)[0], with_keep.argmax(axis=1))


def test_a_pickle_names_only_the_stable_path_and_an_older_one_opens():
    policy = PPO(SwapPolicy, agents.make_vec_env("Tiny-v0", 2)).policy
    content = pickle.dumps(policy, protocol=0)
    assert set(re.findall(rb"agents[\w.]+", content)) == {b"agents.learning.policy"}
    older = content.replace(b"policy\nSwapNetwork", b"network\nSwapNetwork")
    assert older != content and type(pickle.loads(older).network) is SwapNetwork


def test_scores_mode_is_refused():
    with pytest.raises(InputError, match="swap mode"):
        PPO(SwapPolicy, agents.make_vec_env("Tiny-v0", 2, action_mode="scores"))


def test_untrained_it_tries_swaps_even_when_they_cost():
    model = PPO(SwapPolicy, agents.make_vec_env("Tiny-v0", 64), seed=0)
    assert np.count_nonzero(model.predict(model.env.reset())[0]) > 16
