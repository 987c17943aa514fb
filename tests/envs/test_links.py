"""The links task, against `serve_locally` and sums worked out by hand."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cran_env import InputError, load_scenario, serve_locally
from cran_env.world import World

K, M = 5, 7
SMALL = {"num_users": K, "num_antennas": M, "area_m": 250}
SHARED = {"csi": {"pilots": 2}, "antenna_power_dbm": [20, 23, 26, 20, 23, 26, 30]}


def started(env_id="Handover-v0", seed=0, **fields):
    env = gym.make(f"CRAN/{env_id}", **SMALL | fields).unwrapped
    return env, env.reset(seed=seed)[0]


def served_by(task, observation, **choice):
    radio = {"antennas_per_site": 4, "pilot_energy": task.pilot_energy, "pilots": task.radio.pilots}
    return serve_locally(task.gains(observation), task.weights, task.power_limit, **radio, **choice)


def test_an_episode_starts_with_each_user_on_its_strongest_site():
    env, observation = started()
    strongest = np.eye(M, dtype=bool)[observation["snr_db"].argmax(axis=1)]
    assert (observation["serves"] == strongest).all()
    expected = served_by(env.task, observation, serves=strongest).rates * (1 - K / 200)
    np.testing.assert_allclose(observation["rates"], expected, rtol=1e-6)


@given(
    st.integers(0, 99),
    st.sampled_from(["links", "power"]),
    st.sampled_from(["sum-rate", "geometric", "max-min"]),
    st.sampled_from([{}, SHARED]),
)
def test_the_reward_is_the_objective_less_the_two_prices(seed, mode, objective, radio):
    weights = np.arange(1.0, K + 1)
    prices = {"link_price": 0.01, "swap_cost": 0.3, "rate_floor": 1.5, "weights": weights}
    env, observation = started(seed=seed, action_mode=mode, objective=objective, **prices, **radio)
    env.action_space.seed(seed)
    for _ in range(3):
        action = env.action_space.sample()
        held = action.reshape(K, M) > 0
        shares = (action.reshape(K, M).astype(float) * held) ** 2
        power = shares / np.maximum(shares.sum(axis=0), 1) * env.task.power_limit
        choice = {"serves": held} if mode == "links" else {"power": power}
        served = served_by(env.task, observation, **choice)
        rates = served.rates * (1 - (2 if radio else K) / 200)
        new = (held & (observation["serves"] == 0)).sum()
        observation, reward, _, _, info = env.step(action)
        worth = {
            "sum-rate": weights @ rates,
            "geometric": np.maximum(rates, 0.01).prod() ** (1 / K),
            "max-min": rates.min(),
        }[objective]
        assert reward == pytest.approx(worth - 0.01 * held.sum() - 0.3 * new, rel=1e-9)
        assert (info["links"], info["swaps"]) == (held.sum(), new)
        assert info["cost"] == (rates < 1.5).mean() and (info["active"] == held.any(axis=0)).all()
        np.testing.assert_allclose(env.last_step().power, served.power[:, info["active"]], 1e-9)
        assert (observation["serves"] == held).all()


@pytest.mark.parametrize("mode", ["links", "power"])
def test_a_site_that_is_asked_for_too_many_links_keeps_its_strongest(mode):
    env, observation = started(action_mode=mode, links_per_site=2)
    second_db = np.sort(observation["snr_db"], axis=0)[-2]
    after, _, _, _, info = env.step(np.ones(K * M, env.action_space.dtype))
    assert (after["serves"] == (observation["snr_db"] >= second_db)).all() and info[
        "links"
    ] == 2 * M
    np.testing.assert_allclose(env.last_step().solution.antenna_power, 1)


@pytest.mark.parametrize("objective", ["sum-rate", "geometric", "max-min", "bit-per-joule"])
def test_with_no_link_every_rate_is_0(objective):
    env, _ = started(objective=objective, power_model="o-ran")
    observation, reward, _, _, info = env.step(np.zeros(K * M, np.int8))
    assert not info["rates"].any() and not info["active"].any() and info["power_w"] == 0
    assert reward == pytest.approx(0.01 * (objective == "geometric"))
    assert observation in env.observation_space


class Watts:
    def watts(self, sites):
        return 3 + sites.antennas + 2 * sites.radiated_w + sites.level + sites.served_mbit / 1000


@pytest.mark.parametrize(
    ("model", "expected_w"),
    [
        ("o-ran", lambda mbit_s: 2 * (7.7 + 4 * 6.8) + 1.25 / 0.25),
        ("ngo", lambda mbit_s: 2 * (0.825 + 4 * 0.2 + 0.25 * mbit_s / 1000) + 1.25 / 0.4),
        ("3gpp", lambda mbit_s: 2 * (5 * 2.1 + 32 + 5.5 + 26.5 * (0.4 + 0.6 * 0.25))),
        (Watts(), lambda mbit_s: 7 * (3 + mbit_s / 1000) + 2 * (4 + 1) + 2 * 1.25),
    ],
)
def test_a_site_with_no_link_sleeps_and_the_others_pay_for_what_they_radiate(model, expected_w):
    fields = {"power_model": model, "objective": "bit-per-joule", "antenna_power_dbm": 30}
    env, observation = started("Power-v0", **fields)
    shares = np.zeros((K, M))
    shares[0, 1], shares[2, 4] = 1, 0.25
    _, reward, _, _, info = env.step(env.task.action_for(observation, shares))
    mbit_s = 20 * info["rates"].sum()
    assert info["power_w"] == pytest.approx(expected_w(mbit_s))
    assert reward == pytest.approx(mbit_s / expected_w(mbit_s))


def test_booleans_get_the_usual_split_in_either_mode():
    held = np.random.default_rng(0).random((K, M)) < 0.4
    rewards = []
    for mode in ("links", "power"):
        env, observation = started(action_mode=mode, weights=np.arange(1, K + 1), **SHARED)
        action = env.task.action_for(observation, held)
        assert action in env.action_space
        rewards.append(env.step(action)[1])
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-5)


def test_only_sites_with_a_link_measure_hidden_gains():
    env, first = started(measurement={"kind": "active", "noise_db": 0})
    held = np.zeros((K, M), bool)
    held[:, [2, 5]] = True
    observation, *_ = env.step(env.task.action_for(first, held))
    true_db = World(env.scenario).episode(0).snr_db(1, 2)[0]
    assert (observation["snr_db"] == np.where(held, true_db, first["snr_db"])).all()
    assert observation["age"].tolist() == [1, 1, 0, 1, 1, 0, 1]


def test_own_gains_with_dead_links_give_no_nan():
    gains = np.array([[[1e3, 0, 0], [0, 0, 0]]] * 3)
    env = gym.make("CRAN/Grid-v0", task="links", gain_series=gains, action_mode="power")
    env.reset(seed=0)
    observation, reward, _, _, info = env.step(np.ones(6, np.float32))
    assert info["rates"][1] == 0 < info["rates"][0] and np.isfinite(reward)
    assert observation in env.observation_space and "1←2:50%" in _as_text(env)


def _as_text(env):
    shown = gym.make("CRAN/Grid-v0", scenario=env.unwrapped.scenario, render_mode="ansi")
    shown.reset(seed=0)
    shown.step(np.ones(6, np.float32))
    return shown.render()


@pytest.mark.parametrize(
    ("mode", "action", "cause"),
    [
        ("power", np.full(K * M, np.nan), "not nan"),
        ("power", np.full(K * M, 1.5), "not 1.5"),
        ("power", np.zeros((K, M)), r"of shape \(5, 7\)"),
        ("links", np.full(K * M, 0.5), "each 0 or 1"),
    ],
)
def test_a_bad_action_leaves_the_env_as_it_was(mode, action, cause):
    env, _ = started(action_mode=mode)
    twin, good = copy.deepcopy(env), env.action_space.sample()
    with pytest.raises(InputError, match=cause):
        env.step(action)
    np.testing.assert_equal(env.step(good), twin.step(good))


def test_an_action_is_not_written_to():
    env, _ = started("Power-v0")
    env.step(action := np.full(K * M, -0.5))
    assert (action == -0.5).all()


@pytest.mark.parametrize(
    ("shares", "cause"),
    [
        (np.full((K, M), 0.3), "add up to 1.5"),
        (np.full((K, M), np.nan), "not nan"),
        (np.full((K, M), -0.1), "from 0 to 1"),
        (np.zeros((M, K)), "users × sites"),
    ],
)
def test_shares_that_cannot_be_honoured_are_refused(shares, cause):
    env, observation = started("Power-v0")
    with pytest.raises(InputError, match=cause):
        env.task.action_for(observation, shares)


class Own:
    def serve(self, problem):
        return problem.weights, problem.power_limit


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"precoder": "rzf"}, 'links task works only with the precoder "local" or "mr"'),
        ({"precoder": Own()}, 'not with "own Own"'),
        ({"traffic": "bursts"}, "traffic cannot be used in the links task"),
        ({"objective": "bit-per-joule"}, "power_model is required"),
        ({"objective": "best"}, "max-min"),
        ({"num_active": 4}, "num_active cannot be used in the links task"),
        ({"weights": "fair"}, "geometric"),
        ({"reward": "gain"}, "cannot be used with links"),
        ({"action_mode": "swap"}, "links, power"),
        ({"path_loss": "paper", "power_model": "ngo"}, "no watts"),
        ({"task": "selection", "num_active": 4, "link_price": 1}, "It is for the links task"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(fields, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CRAN/Power-v0", **fields)


class Free:
    def watts(self, sites):
        return np.zeros(M)


def test_a_power_model_of_no_watts_has_no_bits_per_joule():
    with pytest.raises(InputError, match="draws no watts"):
        started(objective="bit-per-joule", power_model=Free())


def test_a_scenario_changes_to_links_and_is_stored_with_its_task():
    scenario = load_scenario("CellFree-v0", task="links")
    assert (scenario.precoder.kind, scenario.swap_cost, scenario.num_active) == ("local", 0, None)
    for each in (scenario, load_scenario("Handover-v0"), load_scenario("Sleep-v0", task="links")):
        assert each.describe()["task"] == "links" and load_scenario(**each.describe()) == each


def test_a_frame_marks_a_new_link():
    env = gym.make("CRAN/Handover-v0", **SMALL, render_mode="rgb_array")
    held = env.reset(seed=0)[0]["serves"] > 0
    held[0] = True
    greens = []
    for _ in range(2):
        env.step(held.ravel())
        greens.append((env.render()[60:500] == (0, 158, 115)).all(axis=2).sum())
    assert greens[0] > 50 and greens[1] == 0
