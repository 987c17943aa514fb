"""The rules of Sleep, against cases worked out without the env."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agents
import cran_env
from cran_env import InputError, load_scenario
from cran_env.seeds import VALIDATION

NOISE_DBM = -174 + 10 * np.log10(20e6) + 7
PATH_GAINS = 10 ** (np.array([[-100.0, -115, -120], [-118, -104, -110]]) / 10)
overflows = pytest.mark.filterwarnings("ignore:.*dropped whatever the policy does")


class Given:
    def __init__(self, mbit):
        self.mbit = np.array(mbit, float)

    def arrivals_mbit(self, scene, rng):
        return self.mbit


def still(arrivals, gains=PATH_GAINS, **fields):
    fields = {"episode_steps": len(arrivals), "antenna_power_dbm": 30} | fields
    return gym.make("CRAN/Sleep-v0", gain_series=gains, traffic=Given(arrivals), **fields)


def run(env, actions, seed=0):
    env.reset(seed=seed)
    steps = [env.step(action) for action in actions]
    return np.array([step[1] for step in steps]), [step[4] for step in steps]


def column(infos, key):
    return np.array([info[key] for info in infos])


def by_hand(users, sites, weights):
    """S1 in watts, with a 100 mW pilot for each of these users."""
    per_watt = PATH_GAINS[np.ix_(users, sites)] / 10 ** ((NOISE_DBM - 30) / 10)
    radio = {"antennas_per_site": 4, "pilot_energy": 0.1 * len(users)}
    best = cran_env.solve(per_watt, weights, 1.0, **radio)
    return best.rates * (1 - len(users) / 200) * 20, best.antenna_power.sum()


def test_an_episode_worked_out_step_by_step():
    arrivals = [[500, 0], [0, 0], [0, 1500], [0, 900], [0, 0], [0, 0]]
    actions = [[1, 0, 0], [1, 1, 0], [1, 1, 0], [1, 1, 1], [0, 1, 0], [0, 0, 0]]
    rewards, infos = run(still(arrivals, wake_steps=2), actions)
    assert [info["active"] for info in infos] == [[], [], [0], [0, 1], [1], []]
    assert column(infos, "swaps").tolist() == [1, 1, 0, 1, 0, 0]

    up_w = 4 * 6.8 + 7.7
    (alone,), first_w = by_hand([0], [0], [1])
    both, second_w = by_hand([0, 1], [0, 1], [500 - alone, 1500])
    queues = [500 - alone - both[0], 1600]
    last, third_w = by_hand([0, 1], [1], queues)
    power_w = up_w * np.array([1, 2, 2, 3, 1, 0]) + 4 * np.array(
        [0, 0, first_w, second_w, third_w, 0]
    )
    ending = sum(queues) - last.sum()
    left = np.array([0, 500, 500 - alone, 2000 - alone - both.sum(), ending, ending])
    dropped = np.array([0, 0, 0, 800 - both[1], 0, 0])
    np.testing.assert_allclose(column(infos, "power_w"), power_w, 1e-5)
    np.testing.assert_allclose(rewards, -(power_w + 0.44 * left + 4.4 * dropped), 1e-5)


@pytest.mark.parametrize(
    ("model", "expected_w"),
    [
        ("ngo", lambda mbit: 0.825 + 4 * 0.2 + 1 / 0.4 + 0.25 * mbit / 1000),
        ({"kind": "own", "site_w": 50, "sleep_w": 2}, lambda _: 50 + 1 + 2 * 2),
        ({"antenna_w": 1}, lambda _: 7.7 + 4 + 4),
    ],
)
def test_power_models(model, expected_w):
    _, (_, info) = run(still([[900, 0], [0, 0]], wake_steps=0, power_model=model), [[1, 0, 0]] * 2)
    assert info["power_w"] == pytest.approx(expected_w(info["served_mbit"].sum()))


def test_a_waking_site_has_nothing_on_its_fronthaul():
    env = still([[900, 0], [0, 0], [0, 0]], wake_steps=1, power_model="ngo")
    alone, beside = (run(env, [[1, 0, 0], [1, 0, 0], [1, up, 0]])[1][-1] for up in (0, 1))
    assert alone["served_mbit"][0] > 0
    assert beside["power_w"] - alone["power_w"] == pytest.approx(0.825 + 4 * 0.2)


@overflows
def test_the_demand_is_what_a_buffer_could_take_smoothed_over_ten_seconds():
    env = still([[30, 500]] * 20, step_s=0.5, buffer_mbit=100)
    env.reset(seed=0)
    demands = [env.step([0, 0, 0])[0]["demand_mbit_s"] for _ in range(20)]
    expected = np.outer(1 - np.exp(-0.5 * np.arange(1, 21) / 10), [60, 200])
    np.testing.assert_allclose(demands, expected, 1e-6)


def test_a_site_that_is_dropped_while_waking_starts_again():
    env, waits = still(np.zeros((7, 2))), []
    env.reset(seed=0)
    for up in (1, 1, 0, 1, 1, 1, 1):
        observation, *_, info = env.step([up, 0, 0])
        waits.append((observation["wake_steps_left"][0], observation["on"][0], len(info["active"])))
    assert waits == [(2, 0, 0), (1, 0, 0), (0, 0, 0), (2, 0, 0), (1, 0, 0), (0, 1, 0), (0, 1, 1)]


@overflows
@given(st.integers(0, 10**6), st.sampled_from(["bursts", "ftp3", "stream"]), st.integers(0, 2))
def test_bits_are_conserved(seed, traffic, wake_steps):
    sizes = {"num_users": 3, "num_antennas": 4, "episode_steps": 30, "buffer_mbit": 60}
    env = gym.make("CRAN/Sleep-v0", traffic=traffic, wake_steps=wake_steps, **sizes)
    _, infos = run(env, np.random.default_rng(seed).random((30, 4)) < 0.5, seed)
    arrived, served, dropped, backlog = (
        column(infos, f"{key}_mbit") for key in ("arrived", "served", "dropped", "backlog")
    )
    np.testing.assert_allclose((arrived - served - dropped).cumsum(axis=0), backlog, atol=1e-9)
    np.testing.assert_equal(arrived, env.unwrapped.world.episode(seed).arrivals_mbit)
    assert served.min() >= 0 <= backlog.min() and backlog.max() <= 60
    assert (served <= 20 * column(infos, "rates")).all()


def test_a_one_site_queue_matches_the_slotted_m_d_1_formula():
    (capacity_mbit,), load = by_hand([0], [0], [1])[0], 0.6
    traffic = {"kind": "ftp3", "file_mbit": capacity_mbit * (1 - 1e-6), "files_per_s": load}
    scenario = load_scenario(
        "Sleep-v0", gain_series=PATH_GAINS[:1], antenna_power_dbm=30, traffic=traffic,
        episode_steps=20_000, buffer_mbit=1e6,
    )  # fmt: skip
    env = gym.make("CRAN/Sleep-v0", scenario=scenario)
    _, infos = run(env, [[1, 0, 0]] * 20_000)
    files_found = load * (2 - load) / (2 * (1 - load))
    assert column(infos, "backlog_mbit").mean() / capacity_mbit == pytest.approx(files_found, 0.05)
    assert column(infos, "power_w").mean() == pytest.approx(34.9 + 4 * load, rel=0.005)


def test_the_reports_measures_follow_from_a_plain_loop_and_littles_law():
    scenario = load_scenario("Sleep-v0", step_s=0.5, buffer_mbit=400, episode_steps=60)
    env, seeds = gym.make("CRAN/Sleep-v0", scenario=scenario), VALIDATION[:3]
    few, everything = np.arange(25) % 12 == 0, np.ones(25, bool)
    infos = [info for seed in seeds for info in run(env, [few] * 60, seed)[1]]
    all_on = [info for seed in seeds for info in run(env, [everything] * 60, seed)[1]]
    found = agents.evaluate(lambda _: few, scenario, seeds).row("lambda").measures

    admitted = (column(infos, "arrived_mbit") - column(infos, "dropped_mbit")).reshape(3, 60, -1)
    waiting_mbit_s = 0.5 * column(infos, "backlog_mbit").reshape(3, 60, -1)[:, :-1].sum()
    joules, all_on_joules = (0.5 * column(each, "power_w").sum() for each in (infos, all_on))
    expected = {
        "mean_delay_s": waiting_mbit_s / admitted[:, :-1].sum(),
        "power_w": joules / 90,
        "energy_saved": 1 - joules / all_on_joules,
        "mbit_per_j": column(infos, "served_mbit").sum() / joules,
        "dropped": column(infos, "dropped_mbit").sum() / column(infos, "arrived_mbit").sum(),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert found["dropped"] > 0 and found["p95_delay_s"] > found["mean_delay_s"]


def test_the_reports_delays_are_in_seconds_and_its_rates_are_of_users_who_wait():
    env = still([[1, 0], *[[0, 0]] * 5], step_s=0.5, wake_steps=3)
    row = agents.evaluate("all-on", env.unwrapped.scenario, [0], audit_every=0).row("all-on")
    assert row.measures["mean_delay_s"] == row.measures["p95_delay_s"] == 1.5
    assert row.unserved == pytest.approx(2 / 3, abs=1e-4)  # two steps of waiting, and one served


def test_a_step_that_is_audited_costs_what_the_ergodic_reward_charges():
    plain, simulated = (
        still([[1600, 1600]] * 2, wake_steps=0, reward=r) for r in ("rate", "ergodic")
    )
    row = agents.evaluate("all-on", plain.unwrapped.scenario, [0], audit_every=1).row("all-on")
    by_de, expected = (run(env, [[1, 1, 1]] * 2)[0].mean() for env in (plain, simulated))
    assert row.audited_reward == pytest.approx(by_de) and abs(by_de - expected) > 0.1
    assert row.simulated_reward == pytest.approx(expected)


def test_a_lower_cost_is_a_lead():
    scenario = still(np.zeros((2, 2))).unwrapped.scenario
    results = agents.evaluate({"one": lambda _: [1, 0, 0], "all": "all-on"}, scenario, [0])
    assert results.row("one", baseline="all").relative_difference == pytest.approx(2 / 3)


def test_the_three_action_forms_play_alike():
    toggles = np.random.default_rng(0).integers(6, size=40)
    masks = np.cumsum(toggles[:, None] == np.arange(1, 6), axis=0) % 2
    forms = {"toggle": toggles, "binary": masks, "scores": 0.3 * masks}
    rewards = [
        run(gym.make("CRAN/Sleep-v0", num_antennas=5, action_mode=mode), actions)[0]
        for mode, actions in forms.items()
    ]
    assert len(set(rewards[0])) > 20
    np.testing.assert_equal(rewards[1:], [rewards[0]] * 2)


def test_the_ergodic_reward_serves_at_the_audits_rates():
    plain, simulated = (
        still([[900, 900]] * 2, wake_steps=0, reward=r) for r in ("rate", "ergodic")
    )
    run(plain, [[1, 1, 1]] * 2)
    served = run(simulated, [[1, 1, 1]] * 2)[1][1]["served_mbit"]
    np.testing.assert_allclose(served, 20 * plain.unwrapped.dynamics.simulate(200)[0])


def test_traffic_turns_any_physical_scenario_into_sleep_and_back():
    sleep = load_scenario("Munich-v0", traffic="stream")
    assert (sleep.action_mode, sleep.num_active, sleep.buffer_mbit) == ("binary", None, 100)
    assert load_scenario(**sleep.describe()) == sleep
    assert load_scenario(sleep, traffic=None, num_active=12, swap_cost=1) == load_scenario(
        "Munich-v0"
    )


@pytest.mark.parametrize(
    ("env_id", "fields", "cause"),
    [
        ("Sleep", {"num_active": 5}, "num_active cannot be used in the sleep task"),
        ("Sleep", {"weights": "fair"}, "weights cannot be used in the sleep task"),
        ("Sleep", {"swap_cost": 1}, "swap_cost cannot be used in the sleep task"),
        ("Sleep", {"action_mode": "swap"}, "binary, toggle, scores"),
        ("Sleep", {"reward": "gain"}, "cannot be used with traffic"),
        ("Sleep", {"csi": "fdd", "antennas_per_site": 8}, "200 pilots of fdd"),
        ("Sleep", {"power_model": None}, "power_model is required"),
        ("Sleep", {"file_mbit": 8}, "belongs inside traffic"),
        ("Sleep", {"traffic": {"files_per_s": 1e4}}, "past the limit of 500"),
        ("Sleep", {"traffic": Given([[1.0]])}, r"shape \(120, 12\)"),
        ("Sleep", {"traffic": Given(np.full((120, 12), np.nan))}, "nan for user 0 in step 0"),
        ("Grid", {"traffic": "bursts"}, "needs watts and hertz"),
        ("Urban", {"wake_steps": 0}, "wake_steps cannot be used in the selection task"),
        ("Urban", {"action_mode": "toggle"}, "swap, scores"),
    ],
)
def test_what_cannot_be_honoured_is_refused(env_id, fields, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(f"CRAN/{env_id}-v0", **fields)


@pytest.mark.parametrize("action", [[0.5, 0, 1], [2, 0, 0], [1, 0], [np.nan, 0, 0], 1])
def test_a_bad_action_changes_nothing(action):
    env = still(np.ones((2, 2)))
    env.reset(seed=0)
    with pytest.raises(InputError, match="3 numbers, each 0 or 1"):
        env.step(action)
    assert env.step([0, 0, 0])[0]["backlog_mbit"].tolist() == [1, 1]


def test_a_streams_buffer_follows_its_rate_unless_it_was_chosen():
    faster = {"traffic": {"rate_mbit_s": 200}}
    stream = load_scenario("Sleep-v0", traffic="stream")
    assert (stream.buffer_mbit, load_scenario(stream, **faster).buffer_mbit) == (100, 2000)
    assert load_scenario(load_scenario(stream, buffer_mbit=70), **faster).buffer_mbit == 70
