import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import cran_env
from cran_env import InputError, decode_swap, encode_set, encode_swap
from cran_env.envs import timeline
from cran_env.seeds import BENCHMARK, TRAINING, VALIDATION
from tests.support import play, scattered_gains


def test_every_swap_action_does_what_its_number_says():
    env = gym.make("CRAN/Tiny-v0").unwrapped
    observation, info = env.reset(seed=0)
    assert decode_swap(observation, 0) is None
    for i in range(5):
        for j in range(11):
            action, (drop, add) = 1 + i * 11 + j, observation["antenna"][[i, 5 + j]]
            assert decode_swap(observation, action) == (drop, add)
            assert encode_swap(observation, drop, add) == action
            active = copy.deepcopy(env).step(action)[4]["active"]
            assert active.tolist() == sorted({*info["active"], add} - {drop})


def test_scores_switch_on_the_best_and_ties_keep():
    env = gym.make("CRAN/Tiny-v0", action_mode="scores")
    env.reset(seed=0)
    observation, *_, info = env.step(np.zeros(16))
    assert info["swaps"] == 0
    for idle in ([5], [15, 9], [5, 6, 7, 8, 15]):
        wanted = observation["antenna"][[*range(len(idle), 5), *idle]]
        observation, *_, info = env.step(encode_set(observation, wanted))
        assert info["active"].tolist() == sorted(wanted) and info["swaps"] == len(idle)


@pytest.mark.parametrize("action", [np.array(7), np.int32(7), np.uint8(7), np.int64(7)])
def test_numpy_forms_of_an_action(action):
    env = gym.make("CRAN/Tiny-v0")
    env.reset(seed=0)
    np.testing.assert_equal(copy.deepcopy(env).step(action), env.step(7))


@pytest.mark.parametrize("links_in_a_window", [2**17, 1, 64 * 7])
def test_observations_follow_the_world_across_windows(links_in_a_window, monkeypatch):
    monkeypatch.setattr(timeline, "LINKS_IN_A_WINDOW", links_in_a_window)
    env = gym.make("CRAN/Tiny-v0")
    truth = env.unwrapped.world.episode(3).snr_db(0, 61)
    observation, _ = env.reset(seed=3)
    assert not observation["snr_change_db"].any()
    for step in range(1, 61):
        observation = env.step(step % 56)[0]
        columns, change = observation["antenna"], truth[step] - truth[step - 1]
        np.testing.assert_equal(observation["snr_db"], truth[step][:, columns])
        np.testing.assert_equal(observation["snr_change_db"], change[:, columns])


def test_gain_is_the_reward_less_what_keeping_earns():
    plain, gain = gym.make("CRAN/Tiny-v0"), gym.make("CRAN/Tiny-v0", reward="gain")
    plain.reset(seed=0), gain.reset(seed=0)
    for action in (5, 0, 40, 17):
        kept = copy.deepcopy(plain).step(0)[1]
        assert gain.step(action)[1] == pytest.approx(plain.step(action)[1] - kept, abs=1e-12)


def test_ergodic_draws_depend_on_the_seed_and_step_alone():
    env = gym.make("CRAN/Edge-v0", reward="ergodic", action_mode="scores", ergodic_draws=50)

    def rewards(first_set):
        observation, _ = env.reset(seed=0)
        for antennas in (first_set, range(8), range(8)):
            observation, reward, *_ = env.step(encode_set(observation, antennas))
            yield reward

    one, other = list(rewards(range(8))), list(rewards(range(8, 16)))
    assert one[1:] == other[1:] and len(set(one)) == 3


def test_the_ergodic_reward_is_near_the_de_when_antennas_are_plenty():
    def mean_reward(reward):
        env = gym.make("CRAN/Dense-v0", reward=reward, episode_steps=3)
        return play(env, lambda _: 0, seed=0).mean()

    assert mean_reward("ergodic") == pytest.approx(mean_reward("rate"), rel=0.04)


def test_unequal_limits_reach_the_solver():
    env = gym.make("CRAN/Urban-v0", antenna_power_dbm=np.linspace(10, 30, 64))
    observation, _ = env.reset(seed=0)
    limits = env.unwrapped.task.power_limit[observation["antenna"][:20]]
    gains = 10 ** (observation["snr_db"][:, :20].astype(float) / 10) / limits
    expected = cran_env.solve(gains, np.linspace(0.5, 1.5, 12), limits).weighted_sum_rate
    assert np.ptp(limits) > 1 and env.step(0)[1] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The best link")
@pytest.mark.parametrize("reward", ["rate", "gain", "ergodic"])
@pytest.mark.parametrize(
    "fields",
    [
        {"num_users": 1, "num_active": 1},
        {"weights": [0.0] * 8},
        {"gain_series": np.zeros((3, 2, 9))},
        {"gain_series": np.tile(1e-13 * scattered_gains(0, 2, 9), (3, 1, 1))},
        {"gain_series": np.tile(np.logspace(-5, 10, 9), (3, 2, 1))},
        {"sites": "collocated", "area_m": 1},
    ],
)
def test_awkward_worlds_give_finite_results(fields, reward):
    env = gym.make("CRAN/Grid-v0", episode_steps=3, reward=reward, ergodic_draws=10, **fields)
    assert np.isfinite(play(env, lambda _: 1, seed=0)).all()


@pytest.mark.parametrize(
    ("mode", "action", "cause"),
    [
        ("swap", 56, "from 0 to 55, not 56"),
        ("swap", -1, "not -1"),
        ("swap", 1.5, "not 1.5"),
        ("swap", True, "not True"),
        ("swap", None, "not None"),
        ("swap", [1, 2], "shape"),
        ("scores", 3, "16 scores"),
        ("scores", np.full(16, np.nan), "not nan"),
        ("scores", np.full(16, 2.0), "from -1 to 1, not 2.0"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(mode, action, cause):
    env = gym.make("CRAN/Tiny-v0", action_mode=mode).unwrapped
    env.reset(seed=0)
    twin, good = copy.deepcopy(env), env.action_space.sample()
    with pytest.raises(InputError, match=cause):
        env.step(action)
    np.testing.assert_equal(env.step(good), twin.step(good))


@pytest.mark.parametrize("arguments", [{"seed": -1}, {"seed": 1.5}, {"options": {"users": 3}}])
def test_a_bad_reset_changes_nothing(arguments):
    env = gym.make("CRAN/Tiny-v0").unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=next(iter(arguments))):
        env.reset(**arguments)
    np.testing.assert_equal((env.step(1), env.reset()), (twin.step(1), twin.reset()))


def test_step_needs_a_running_episode():
    env = gym.make("CRAN/Tiny-v0", episode_steps=1).unwrapped
    with pytest.raises(ResetNeeded, match="not started"):
        env.step(0)
    play(env, lambda _: 0, seed=0)
    with pytest.raises(ResetNeeded, match="is over"):
        env.step(0)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"num_user": 3}, "Did you mean 'num_users'"),
        ({"num_active": 25}, "num_active < num_antennas"),
        ({"num_antennas": 10**6}, "4096"),
    ],
)
def test_bad_keywords_are_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CRAN/Grid-v0", **fields)


def test_the_helpers_refuse_impossible_requests():
    observation, info = gym.make("CRAN/Tiny-v0").reset(seed=0)
    active, idle = info["active"][0], observation["antenna"][-1]
    for call, cause in [
        (lambda: encode_swap(observation, idle, idle), "cannot be dropped"),
        (lambda: encode_swap(observation, active, active), "cannot be added"),
        (lambda: decode_swap(observation, 56), "from 0 to 55"),
        (lambda: encode_set(observation, [0, 1]), "5 antennas"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


def test_unseeded_resets_cannot_reach_the_benchmark():
    assert BENCHMARK.start > 2**33 and BENCHMARK.stop <= VALIDATION.start
    assert VALIDATION.stop <= TRAINING.start
    env = gym.make("CRAN/Tiny-v0").unwrapped
    env.reset(seed=BENCHMARK[0])
    for _ in range(20):
        env.reset()
        assert env.dynamics.timeline.seeds[0] in TRAINING


def test_a_refused_first_reset_leaves_a_made_env_usable():
    env = gym.make("CRAN/Tiny-v0", episode_steps=2)
    with pytest.raises(InputError):
        env.reset(seed=-1)
    assert len(play(env, lambda _: 0, seed=1)) == 2


def test_a_model_that_fails_in_mid_episode_changes_nothing(monkeypatch):
    class Flaky:
        broken = False

        def gain_db(self, links):
            return np.nan * links.distance_m if Flaky.broken else -links.distance_m / 100

    monkeypatch.setattr(timeline, "LINKS_IN_A_WINDOW", 1)
    env = gym.make("CRAN/Grid-v0", path_loss=Flaky())
    env.reset(seed=0)
    for _ in range(3):
        env.step(1)
    twin, Flaky.broken = copy.deepcopy(env), True
    with pytest.raises(InputError, match="NaN"):
        env.step(1)
    Flaky.broken = False
    np.testing.assert_equal(env.step(2), twin.step(2))
