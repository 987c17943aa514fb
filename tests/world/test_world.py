"""What every world promises: pure episodes, exact chunks and the right scale."""

import copy
import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cran_env.catalog import SCENARIOS, load_scenario
from cran_env.errors import InputError
from cran_env.world import World

VARIANTS = {
    **SCENARIOS,
    "ngo": load_scenario(path_loss="ngo", mobility="hotspots", num_antennas=13),
    "umi": load_scenario(path_loss="umi", wrap_around=True, num_users=3, area_m=300),
    "series": load_scenario(gain_series=np.random.default_rng(0).random((150, 8, 9))),
}
every_variant = pytest.mark.parametrize("name", VARIANTS)


@cache
def world_of(name):
    return World(VARIANTS[name])


def all_steps(world, seed):
    return world.episode(seed).snr_db(0, world.scenario.episode_steps + 1)


@every_variant
@settings(derandomize=True, max_examples=8, deadline=None)
@given(seed=st.integers(0, 2**63), data=st.data())
def test_chunks_are_identical_to_the_whole(name, seed, data):
    world, scenario = world_of(name), VARIANTS[name]
    frames, whole = scenario.episode_steps + 1, all_steps(world, seed)
    cuts = sorted({0, 1, frames} | data.draw(st.sets(st.integers(0, frames), max_size=6)))
    episode = world.episode(seed)
    chunks = [episode.snr_db(start, stop) for start, stop in reversed(list(pairwise(cuts)))]
    assert np.array_equal(np.concatenate(chunks[::-1]), whole)
    assert whole.shape == (frames, scenario.num_users, scenario.num_antennas)
    assert whole.dtype == np.float32
    assert whole.flags.c_contiguous
    assert (np.abs(whole) <= 150).all()
    assert (whole == whole[0]).all() == world.is_still


@every_variant
def test_copies_give_the_same_episode_and_seeds_differ(name):
    world = world_of(name)
    expected = all_steps(world, 7)
    all_steps(world, 7)[:] = 0
    assert np.array_equal(all_steps(pickle.loads(pickle.dumps(world)), np.int64(7)), expected)
    assert np.array_equal(pickle.loads(pickle.dumps(world.episode(7))).snr_db(3, 9), expected[3:9])
    assert not np.array_equal(all_steps(world, 7 + 2**32), expected)


@pytest.mark.parametrize("name", [name for name in VARIANTS if name != "series"])
def test_a_longer_episode_continues_a_shorter_one(name):
    short = all_steps(world_of(name), 1)
    long = all_steps(World(load_scenario(VARIANTS[name], episode_steps=700)), 1)
    assert np.array_equal(long[: len(short)], short)


# Users' results depend on these. If one moves, the change needs a new -vN instead.
RELEASED = {
    "CRAN/Grid-v0": [21.247, 3.226, 28.372, 3.237],
    "CRAN/Dense-v0": [19.091, 0.184, 19.538, 0.199],
    "CRAN/Edge-v0": [16.627, 2.894, 17.753, 2.68],
    "CRAN/Tiny-v0": [13.964, 5.991, 25.325, 5.307],
    "CRAN/Urban-v0": [27.165, -6.938, 37.348, -7.016],
    "CRAN/Munich-v0": [46.048, -97.177, 49.099, -85.806],
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_released_ids_keep_their_episodes(name):
    first, last = all_steps(world_of(name), 0)[0], all_steps(world_of(name), 2**63)[-1]
    found = [first[0].max(), first.mean(), last[-1].max(), last.mean()]
    assert found == pytest.approx(RELEASED[name], abs=2e-3)


def test_a_world_and_its_episodes_cannot_be_changed():
    world = pickle.loads(pickle.dumps(world_of("CRAN/Munich-v0")))
    episode = world.episode(0)
    for array in world.weights, world.power_limit, world.open_cells_m, episode.sites_m:
        assert not array.flags.writeable
    assert not pickle.loads(pickle.dumps(episode)).positions_m.flags.writeable
    with pytest.raises(AttributeError):
        world.weights = np.ones(8)
    assert copy.deepcopy(world) is world


def test_the_channel_leaves_sites_and_paths_alone():
    usual = world_of("CRAN/Urban-v0").episode(5)
    other = World(load_scenario("Urban-v0", path_loss="umi", shadowing="none")).episode(5)
    assert np.array_equal(usual.sites_m, other.sites_m)
    assert np.array_equal(usual.positions_m, other.positions_m)


def test_the_paper_scale():
    world = world_of("CRAN/Grid-v0")
    episode = world.episode(0)
    distance_km = np.linalg.norm(episode.positions_m[:, :, None] - episode.sites_m, axis=-1) / 1000
    expected_db = 10 * np.log10(np.maximum(distance_km, 0.01) ** -2.5 * 10 / 8)
    assert world.power_limit == pytest.approx(np.full(25, 10 / 8))
    assert episode.snr_db(0, 101) == pytest.approx(expected_db, abs=1e-4)


def test_the_physical_scale_with_wrap_around_and_unequal_limits():
    power_dbm = np.tile([20, 30], 32)
    world = World(load_scenario("Urban-v0", shadowing="none", antenna_power_dbm=power_dbm))
    episode = world.episode(0)
    shifts_m = 1000 * (np.argwhere(np.ones((3, 3))) - 1)
    offsets_m = episode.positions_m[9, :, None, None] - episode.sites_m[:, None] + shifts_m
    distance_m = np.hypot(np.linalg.norm(offsets_m, axis=-1).min(axis=-1), 10)
    expected_db = power_dbm - 30.5 - 36.7 * np.log10(distance_m) + 93.9897
    assert episode.snr_db(9, 10)[0] == pytest.approx(expected_db, abs=1e-3)
    assert world.power_limit == pytest.approx(np.tile([2 / 11, 20 / 11], 32))


@pytest.mark.parametrize(("name", "sigma_db"), [("CRAN/Tiny-v0", 6), ("CRAN/Urban-v0", 4)])
def test_registered_shadowing(name, sigma_db):
    plain = World(load_scenario(name, shadowing=None))
    shadow_db = [all_steps(world_of(name), seed) - all_steps(plain, seed) for seed in range(30)]
    assert np.std(shadow_db) == pytest.approx(sigma_db, rel=0.03)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [({"num_users": 3}, [0.5, 1, 1.5]), ({"num_users": 1}, [1]), ({"weights": [0] * 8}, [0] * 8)],
)
def test_weights(overrides, expected):
    assert World(load_scenario(**overrides)).weights.tolist() == expected


@pytest.mark.parametrize("seed", [-1, 1.5, True, None])
def test_bad_seeds(seed):
    with pytest.raises(InputError, match="seed"):
        world_of("CRAN/Grid-v0").episode(seed)


@pytest.mark.parametrize("steps", [(-1, 2), (5, 5), (100, 102)])
def test_steps_outside_the_episode(steps):
    with pytest.raises(InputError, match="0:101"):
        world_of("CRAN/Grid-v0").episode(0).snr_db(*steps)
