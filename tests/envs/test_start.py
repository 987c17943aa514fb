"""The day's curve, and where in the day or in a recording an episode starts."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from cran_env import InputError, load_scenario
from cran_env.world import World

HOUR_S = 3600
SMALL = {"num_users": 2, "num_antennas": 4, "episode_steps": 3}


def share_of_peak(hours, low=0.2, high=0.9):
    return (low + high) / 2 - (high - low) / 2 * np.cos(2 * np.pi * (hours - 4) / 24)


def world_of(kind, **fields):
    return World(load_scenario("Sleep-v0", traffic={"kind": kind, "day": [0.2, 0.9]}, **fields))


def test_the_day_is_a_cosine_that_is_lowest_at_four():
    world = world_of("stream", step_s=HOUR_S, episode_steps=30, start_s=2.5 * HOUR_S)
    expected = 10 * HOUR_S * share_of_peak(3 + np.arange(30))
    np.testing.assert_allclose(world.episode(0).arrivals_mbit[:, 0], expected)


@pytest.mark.parametrize("hour", [4, 11, 16])
def test_the_day_scales_the_rate_of_files_or_of_bursts(hour):
    starts_per_s = share_of_peak(hour) / 33
    busy_share = starts_per_s / (starts_per_s + 1 / 12.5)
    for kind, mbit_s in (("ftp3", 20 * share_of_peak(hour)), ("bursts", 48 * busy_share)):
        world = world_of(kind, num_users=256, num_antennas=2, episode_steps=300, csi="perfect")
        mean = np.mean([world.episode(seed, hour * HOUR_S).arrivals_mbit for seed in range(4)])
        assert mean == pytest.approx(mbit_s, rel=0.08)


def test_the_seed_picks_any_hour_and_asking_for_it_changes_nothing():
    world = world_of("ftp3", **SMALL)
    episodes = [world.episode(seed) for seed in range(200)]
    assert {episode.start_s // HOUR_S for episode in episodes} == set(range(24))
    again, other = world.episode(0, episodes[0].start_s), world.episode(0, 5)
    np.testing.assert_equal(again.arrivals_mbit, episodes[0].arrivals_mbit)
    np.testing.assert_equal(other.snr_db(0, 4), episodes[0].snr_db(0, 4))


def test_a_reset_option_holds_for_one_episode_in_place_of_the_field():
    env = gym.make("CRAN/Energy-v0", **SMALL, start_s=60)
    assert env.reset(seed=0, options={"start_s": 0})[1]["start_s"] == 0
    assert env.step([1] * 4)[-1]["start_s"] == 0
    assert env.reset()[1]["start_s"] == 60
    assert "start_s" not in gym.make("CRAN/Sleep-v0", **SMALL).reset(seed=0)[1]


def test_a_vector_env_takes_one_start_or_one_for_each():
    envs = gym.make_vec("CRAN/Energy-v0", 2, **SMALL, start_s=60)
    assert envs.reset(seed=0, options={"start_s": 5})[1]["start_s"].tolist() == [5, 5]
    envs.reset(seed=0, options={"start_s": np.array([7, 8])})
    starts = [envs.step(np.ones((2, 4), int))[-1]["start_s"].tolist() for _ in range(4)]
    assert starts == [[7, 8]] * 3 + [[60, 60]]
    twin = copy.deepcopy(envs)
    for start_s, cause in (([1, 2, 3], "3 values of start_s for 2 envs"), ([1, -2], "not -2")):
        with pytest.raises(InputError, match=cause):
            envs.reset(options={"start_s": start_s})
    np.testing.assert_equal(envs.reset(), twin.reset())


@pytest.fixture
def recordings(tmp_path):
    """Each lasts 20 s, and what it gives at the start tells the time. Steps are 2 s."""
    rows = [f"{t},{user},{10 * t},{user}" for t in range(21) for user in range(2)]
    (tmp_path / "trace.csv").write_text("\n".join(["time,user,x,y", *rows]))
    (tmp_path / "load.csv").write_text("time_s,load\n0,0\n20,1\n")
    gains = np.ones((10, 2, 4)) * 10.0 ** (np.arange(10) / 5 - 12)[:, None, None]
    profile = {"kind": "profile", "path": tmp_path / "load.csv", "peak_mbit_s": 200, "file_mbit": 1}
    return {
        "series": {"gain_series": gains},
        "trace": {"mobility": {"kind": "trace", "path": tmp_path / "trace.csv"}},
        "arrivals": {"traffic": np.arange(0.0, 20, 2).repeat(2).reshape(10, 2)},
        "profile": {"traffic": profile},
    }


def recorded(*parts):
    fields = {key: value for part in parts for key, value in part.items()}
    return gym.make("CRAN/Sleep-v0", **SMALL, step_s=2, **fields).unwrapped


CLOCKS = {
    "series": lambda episode: episode.snr_db(0, 1).mean(),
    "trace": lambda episode: episode.positions_m[0, 0, 0] / 10,
    "arrivals": lambda episode: episode.arrivals_mbit[0, 0],
    "profile": lambda episode: episode.arrivals_mbit.mean() / 20,
}


@pytest.mark.parametrize("kind", CLOCKS)
def test_an_episode_starts_where_it_is_asked_to_and_says_where(kind, recordings):
    env, clock = recorded(recordings[kind]), CLOCKS[kind]
    zero = clock(env.world.episode(0, 0))
    for seed, asked_s in enumerate([6, 14, None, None, None]):
        start_s = env.reset(seed=seed, options={"start_s": asked_s})[1]["start_s"]
        assert asked_s in (None, start_s)
        elapsed_s = clock(env.dynamics.timeline.episodes[0]) - zero
        assert elapsed_s == pytest.approx(start_s, abs=1 if kind == "profile" else 1e-3)
    with pytest.raises(InputError, match=r"start_s is 16, .* only from 0 to 14 s"):
        recorded(recordings[kind], {"start_s": 16})
    if kind != "profile":
        with pytest.raises(InputError, match="multiple of step_s"):
            env.reset(options={"start_s": 3})


def test_with_two_recordings_the_start_is_the_traffics_and_asking_sets_both(recordings):
    world = recorded(recordings["trace"], recordings["arrivals"]).world
    assert all(CLOCKS["arrivals"](each) == each.start_s for each in map(world.episode, range(5)))
    assert CLOCKS["trace"](world.episode(1, 8)) - CLOCKS["trace"](world.episode(1, 0)) == 8


@pytest.mark.parametrize("start_s", [-1, np.nan, 1e13, "noon", [1, 2], True])
def test_a_bad_start_is_refused_and_changes_nothing(start_s):
    with pytest.raises(InputError, match="start_s"):
        load_scenario("Energy-v0", start_s=start_s)
    env, twin = (gym.make("CRAN/Energy-v0", **SMALL) for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="start_s"):
        env.reset(options={"start_s": start_s})
    np.testing.assert_equal(*([each.step([2] * 4), each.reset()] for each in (env, twin)))


def test_a_start_needs_a_day_or_a_recording():
    with pytest.raises(InputError, match="needs a day or a recording"):
        gym.make("CRAN/Sleep-v0", start_s=0)
    with pytest.raises(InputError, match="needs a day or a recording"):
        gym.make("CRAN/Tiny-v0").reset(options={"start_s": 0})
