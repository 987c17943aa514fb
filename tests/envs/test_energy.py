"""Depths, antenna levels, airtime and deadlines, against cases worked out without the env."""

import copy
import json
import warnings
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

import agents
import cran_env
from cran_env import InputError, load_scenario
from tests.envs.test_sleep import NOISE_DBM, PATH_GAINS, Given, column, overflows, run, still
from tests.support import play

SMALL = {"num_users": 4, "num_antennas": 6, "area_m": 250, "episode_steps": 24}
BUSY = SMALL | {"start_s": 16 * 3600}
DEEP, LIGHT, TWO, FOUR, EIGHT = range(5)
THREE_DEPTHS = [
    {"wake_steps": 4, "sleep_w": 1, "waking_w": 10},
    {"wake_steps": 2, "sleep_w": 2, "waking_w": 20},
    {"wake_steps": 0, "sleep_w": 3, "waking_w": 30},
]
ALONE = [
    {"sleep_depths": THREE_DEPTHS},
    {"antenna_levels": [2]},
    {"antenna_levels": [1, 4], "precoder": "mr"},
    {"deadline_s": 2},
    {"airtime": True},
    {"power_model": "3gpp"},
    {"traffic": {"day": [0.1, 0.5]}},
]


def energy(arrivals, gains=PATH_GAINS, **fields):
    fields = {"episode_steps": len(arrivals)} | fields
    return gym.make("CRAN/Energy-v0", gain_series=gains, traffic=Given(arrivals), **fields)


def at_random(env, seed=0):
    """Sites are mostly on, or else hardly anything would be served."""
    task, rng = env.unwrapped.task, np.random.default_rng(seed)
    shape = task.episode_steps, task.num_antennas
    serving = rng.integers(task.light + 1, task.top + 1, shape)
    levels = np.where(rng.random(shape) < 0.85, serving, rng.integers(task.light + 1, size=shape))
    return [task.action_at(None, row) for row in levels]


def one_site(levels, **fields):
    """The watts of a site with nothing to send, and the steps in which it is on."""
    _, infos = run(energy(np.zeros((len(levels), 2)), **fields), [[each, 0, 0] for each in levels])
    return column(infos, "site_power_w")[:, 0], np.flatnonzero(column(infos, "active")[:, 0])


@overflows
@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([50, 200, 1600]))
def test_the_queues_are_a_fifo_of_packets_with_a_deadline(seed, deadline_steps, buffer_mbit):
    fields = {"deadline_s": deadline_steps / 2 + 0.2, "step_s": 0.5, "buffer_mbit": buffer_mbit}
    env = gym.make("CRAN/Energy-v0", **BUSY, **fields, traffic={"files_per_s": 5})
    env.reset(seed=seed)
    queues = [deque() for _ in range(4)]  # of [the step at whose end it arrived, Mbit]
    for step, action in enumerate(at_random(env, seed)):
        observation, reward, *_, info = env.step(action)
        waiting_mbit = dropped_mbit = 0
        for user, queue in enumerate(queues):
            room = capacity = info["rates"][user] * 20 * 0.5
            while queue and room > 0:
                assert (step - queue[0][0]) * 0.5 <= fields["deadline_s"]
                sent = min(queue[0][1], room)
                queue[0][1], room = queue[0][1] - sent, room - sent
                if not queue[0][1]:
                    queue.popleft()
            expired = queue.popleft()[1] if queue and step - queue[0][0] == deadline_steps else 0
            left, arrived = sum(mbit for _, mbit in queue), info["arrived_mbit"][user]
            queue.append([step, admitted := min(arrived, buffer_mbit - left)])
            lost, by_age = expired + arrived - admitted, np.zeros(deadline_steps)
            for when, mbit in queue:
                by_age[step - when] = mbit
            found = [
                info[f"{key}_mbit"][user] for key in ("served", "expired", "dropped", "backlog")
            ]
            np.testing.assert_allclose(
                found, [capacity - room, expired, lost, left + admitted], atol=1e-9
            )
            np.testing.assert_allclose(observation["queue_mbit"][user], by_age, atol=1e-4)
            waiting_mbit, dropped_mbit = waiting_mbit + left, dropped_mbit + lost
        costs = [info[key] for key in ("delay_cost", "drop_cost", "cost")]
        assert costs == pytest.approx(
            [0.1 * waiting_mbit, 2 * dropped_mbit, dropped_mbit], abs=1e-9
        )
        assert reward == pytest.approx(-info["power_w"] - sum(costs[:2]))


def test_data_can_be_served_in_the_step_of_its_deadline_and_no_later():
    env = energy([[7, 0], *[[0, 0]] * 6])
    for wakes_at, served, expired in ((4, 7, 0), (5, 0, 7)):
        _, infos = run(env, [[LIGHT if step < wakes_at else EIGHT, 0, 0] for step in range(7)])
        assert column(infos, "served_mbit").sum() == infos[5]["served_mbit"][0] == served
        assert column(infos, "dropped_mbit").sum() == infos[5]["expired_mbit"][0] == expired


# In watts, at 2 for a unit: asleep, waking from there, and on but silent.
DEEP_W, FROM_DEEP_W, LIGHT_W, FROM_LIGHT_W, SILENT_W = 2, 2 + 3.4, 4.2, 4.2 + 2.176, 11


@pytest.mark.parametrize(
    ("levels", "watts", "on_from"),
    [
        ([LIGHT, TWO, EIGHT, FOUR], [LIGHT_W, FROM_LIGHT_W, SILENT_W, SILENT_W], 2),
        ([DEEP, *[TWO] * 11], [DEEP_W, *[FROM_DEEP_W] * 10, SILENT_W], 11),
        (
            [DEEP, *[LIGHT] * 10, TWO, TWO],
            [DEEP_W, *[FROM_DEEP_W] * 9, LIGHT_W, FROM_LIGHT_W, SILENT_W],
            12,
        ),
        ([DEEP, *[LIGHT] * 4, *[FOUR] * 7], [DEEP_W, *[FROM_DEEP_W] * 10, SILENT_W], 11),
        (
            [DEEP, TWO, TWO, DEEP, *[TWO] * 11],
            [DEEP_W, FROM_DEEP_W, FROM_DEEP_W, DEEP_W, *[FROM_DEEP_W] * 10, SILENT_W],
            14,
        ),
    ],
)
def test_3gpps_watts_and_waking_times(levels, watts, on_from):
    found_w, on = one_site(levels)
    assert found_w == pytest.approx(watts) and on.tolist() == [*range(on_from, len(levels))]


@pytest.mark.parametrize(("step_s", "steps"), [(0.25, 3), (0.32, 2), (2, 1)])
def test_waking_takes_3gpps_energy_whatever_the_step(step_s, steps):
    watts, on = one_site([TWO] * 4, step_s=step_s)
    assert on[0] == steps and (watts[:steps] - LIGHT_W).sum() * step_s == pytest.approx(2 * 1.088)


def test_three_depths():
    levels = [2, 3, 0, 1, 1, 1, 3, 1, 0, 3, 3, 3, 1, 2, 2, 2, 3]
    watts, on = one_site(levels, sleep_depths=THREE_DEPTHS)
    assert watts.tolist() == [3, 11, 1, 10, 10, 2, 20, 2, 1, 10, 10, 10, 2, 20, 20, 3, 11]
    assert on.tolist() == [1, 16]


def served_by_hand(antennas, limits_w, backlog_mbit, pilots=2):
    """With pilots of 100 mW. Returns the service, and the Mbit that a step carries."""
    radio = {"antennas_per_site": antennas, "pilot_energy": 0.1 * pilots, "pilots": pilots}
    gains = PATH_GAINS[:, : np.size(antennas)] / 10 ** ((NOISE_DBM - 30) / 10)
    served = cran_env.serve_locally(gains, backlog_mbit, limits_w, **radio)
    return served, served.rates * (1 - pilots / 200) * 20


@pytest.mark.parametrize("airtime", [True, False])
def test_a_site_draws_for_its_antennas_and_the_airtime_of_its_cluster(airtime):
    antennas, backlog_mbit = np.array([8, 2, 4]), np.array([12, 1])
    served, capacity_mbit = served_by_hand(antennas, antennas / 8, backlog_mbit, pilots=1)
    env = energy([backlog_mbit, [0, 0]], airtime=airtime, csi={"pilots": 1})
    _, (_, info) = run(env, [[EIGHT, TWO, FOUR]] * 2)
    busy = (served.serves * (backlog_mbit / capacity_mbit)[:, None]).max(axis=0)
    assert busy.max() < 1 and len(set(busy)) > 1
    np.testing.assert_allclose(20 * info["rates"], capacity_mbit, 1e-5)
    expected_w = 2 * (5.5 + 26.5 * antennas / 8 * (busy if airtime else 1))
    np.testing.assert_allclose(info["site_power_w"], expected_w, 1e-5)


def test_a_top_level_below_the_sites_antennas_has_its_share_of_the_power():
    served, capacity_mbit = served_by_hand(np.array([2, 4]), [0.25, 0.5], [900, 900])
    for model, expected_w in (
        ("3gpp", 2 * (5.5 + 26.5 * np.array([2, 4]) / 8)),
        ("o-ran", 7.7 + 6.8 * np.array([2, 4]) + 4 * served.antenna_power),
    ):
        env = energy([[900, 900], *[[0, 0]] * 3], antenna_levels=[2, 4], power_model=model)
        task = env.unwrapped.task
        info = run(env, [[task.top - 1, task.top, 0]] * 4)[1][task.wake_steps]
        np.testing.assert_allclose(info["served_mbit"], capacity_mbit, 1e-5)
        np.testing.assert_allclose(info["site_power_w"][:2], expected_w, 1e-5)


def test_with_airtime_the_papers_precoder_radiates_while_any_user_needs_it():
    whole, shared = (
        run(still([[30, 5], [0, 0]], wake_steps=0, airtime=airtime), [[1, 1, 0]] * 2)[1][1]
        for airtime in (False, True)
    )
    busy = ([30, 5] / (20 * whole["rates"])).max()
    assert busy < 1
    assert shared["power_w"] - 69.8 == pytest.approx(busy * (whole["power_w"] - 69.8))


def test_the_older_action_modes_choose_between_the_top_level_and_the_lightest_sleep():
    up = np.cumsum(np.eye(6, dtype=int)[np.arange(24) % 5], axis=0) % 2
    forms = {"levels": np.where(up, EIGHT, LIGHT), "binary": up, "scores": up - 0.5}
    rewards = [
        run(gym.make("CRAN/Energy-v0", **BUSY, action_mode=mode), actions)[0]
        for mode, actions in (forms | {"toggle": 1 + np.arange(24) % 5}).items()
    ]
    np.testing.assert_equal(rewards[1:], [rewards[0]] * 3)


@pytest.mark.parametrize("fields", ALONE, ids=str)
def test_each_field_works_alone_on_sleep(fields):
    plain, env = (gym.make("CRAN/Sleep-v0", **SMALL, **each) for each in ({}, fields))
    rewards, infos = run(env, at_random(env), seed=1)
    parts = [column(infos, key) for key in ("power_w", "delay_cost", "drop_cost")]
    np.testing.assert_allclose(rewards, -sum(parts))
    np.testing.assert_allclose(column(infos, "site_power_w").sum(axis=1), parts[0])
    kept = column(infos, "arrived_mbit") - column(infos, "dropped_mbit")
    backlog = (kept - column(infos, "served_mbit")).cumsum(axis=0)
    np.testing.assert_allclose(column(infos, "backlog_mbit"), backlog, atol=1e-9)
    assert env.reset()[0] in env.observation_space
    assert len({play(each, agents.make("all-on", each), 1).sum() for each in (plain, env)}) == 2


@pytest.mark.parametrize(
    "fields",
    [
        {"sites": [[0, 0], [90, 10], [30, 120]]},
        {"gain_map": "munich"},
        {"traffic": np.random.default_rng(0).poisson(0.5, (40, 5)) * 30.0},
        {"measurement": "active", "num_antennas": 6},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_energy_takes_a_users_own_world(fields):
    env = gym.make("CRAN/Energy-v0", num_users=4, episode_steps=24, **fields)
    rule, all_on = (play(env, agents.make(name, env), 1).sum() for name in ("timeout", "all-on"))
    assert all_on < rule < 0


def test_with_hidden_gains_only_a_site_that_serves_measures():
    env = energy(np.zeros((3, 2)), measurement="active")
    env.reset(seed=0)
    ages = [env.step([DEEP, LIGHT, TWO])[0]["age"].tolist() for _ in range(3)]
    assert ages == [[1, 1, 1], [2, 2, 0], [3, 3, 0]]


@pytest.mark.parametrize("measurement", ["all", "active"])
def test_nothing_that_a_policy_is_given_depends_on_the_future(measurement):
    """Two worlds agree up to the gains of step 5, and the arrivals that come before them."""
    rng = np.random.default_rng(0)
    gains, mbit = 10 ** rng.uniform(-12, -10, (2, 11, 2, 3)), rng.uniform(0, 90, (2, 10, 2))
    gains[1, :6], mbit[1, :5] = gains[0, :6], mbit[0, :5]
    envs = [energy(*each, measurement=measurement) for each in zip(mbit, gains, strict=True)]
    seen = [[env.reset(seed=0), *map(env.step, at_random(env))] for env in envs]
    assert [data_equivalence(*pair, exact=True) for pair in zip(*seen, strict=True)] == [
        step <= 5 for step in range(11)
    ]
    first, second = (vars(env.unwrapped.task) | {"form": env.observation_space} for env in envs)
    np.testing.assert_equal(first, second)


class Own3gpp:
    fault = None

    def watts(self, sites):
        depth = np.minimum(sites.level, 1)
        asleep = np.array([[DEEP_W, LIGHT_W], [FROM_DEEP_W, FROM_LIGHT_W]])[1 * sites.waking, depth]
        on = SILENT_W + 53 * sites.antennas / 8 * sites.busy_share
        return np.where(sites.antennas, on, asleep) if self.fault is None else self.fault


class OwnNgo:
    def watts(self, sites):
        serving = sites.radiated_w / 0.4 + 0.25 * sites.served_mbit / 1000
        return (sites.antennas > 0) * (
            0.825 + 0.2 * sites.antennas + serving
        ) + 2.425 * sites.waking


WAITS = {"sleep_depths": [{"wake_steps": 10}, {"wake_steps": 1}]}


@pytest.mark.parametrize(
    ("kind", "own"),
    [("3gpp", {"power_model": Own3gpp(), **WAITS}), ("ngo", {"power_model": OwnNgo()})],
)
def test_an_own_power_model_that_copies_a_built_in_one_costs_the_same(kind, own):
    envs = [gym.make("CRAN/Energy-v0", **BUSY, **each) for each in ({"power_model": kind}, own)]
    (expected, theirs), (rewards, infos) = (run(env, at_random(env)) for env in envs)
    np.testing.assert_allclose(rewards, expected)
    np.testing.assert_allclose(column(infos, "site_power_w"), column(theirs, "site_power_w"))
    np.testing.assert_allclose(*(env.unwrapped.task.levels for env in envs))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (3.0, r"Own3gpp.watts should return real numbers of shape \(6,\)"),
        (list("abcdef"), "real numbers"),
        ([1, 1, -2, 1, 1, 1], "returned -2.0 for site 2"),
        (np.full(6, np.nan), "returned nan for site 0"),
        (np.full(6, np.inf), "returned inf for site 0"),
    ],
)
def test_a_bad_answer_of_an_own_power_model_changes_nothing(fault, cause):
    env = gym.make("CRAN/Energy-v0", **BUSY, **WAITS, power_model=Own3gpp(), measurement="active")
    actions, model = at_random(env), env.unwrapped.task.power_model
    run(env, actions[:8])
    twin = copy.deepcopy(env, {id(model): model})
    model.fault = fault
    with pytest.raises(InputError, match=cause):
        env.step([DEEP] * 6)
    with pytest.raises(InputError, match=cause):
        gym.make("CRAN/Sleep-v0", power_model=model, num_antennas=6)
    model.fault = None
    np.testing.assert_equal(*([each.step(a) for a in actions[8:]] for each in (env, twin)))


@pytest.mark.parametrize(
    ("env_id", "fields", "cause"),
    [
        ("Energy", {"sleep_depths": THREE_DEPTHS[::-1]}, "out of order: number 1 draws less"),
        (
            "Energy",
            {"sleep_depths": [THREE_DEPTHS[1], THREE_DEPTHS[0] | {"sleep_w": 5}]},
            "number 1 wakes more slowly",
        ),
        ("Energy", {"sleep_depths": []}, "sleep_depths"),
        ("Energy", WAITS, r"sleep_depths\[0\].sleep_w is required"),
        ("Energy", {"sleep_depths": [{"wake_step": 1}]}, "wake_step"),
        ("Energy", {"sleep_depths": [THREE_DEPTHS[0] | {"waking_w": -1}]}, "waking_w"),
        ("Energy", {"sleep_depths": THREE_DEPTHS, "power_model": OwnNgo()}, "own power model to"),
        ("Sleep", {"sleep_depths": THREE_DEPTHS, "power_model": {"sleep_w": 2}}, "give their own"),
        ("Energy", {"wake_steps": 2}, "wake_steps cannot be used beside"),
        ("Energy", {"antenna_levels": [2, 16]}, "from 1 to antennas_per_site, 8"),
        ("Energy", {"antenna_levels": [0, 2]}, "from 1 to antennas_per_site"),
        ("Energy", {"antenna_levels": [4, 4]}, "must rise"),
        ("Energy", {"antenna_levels": [2.5]}, "antenna_levels"),
        ("Energy", {"antenna_levels": 4}, "antenna_levels"),
        ("Sleep", {"antenna_levels": [2, 4]}, "antenna_levels works only with"),
        ("Energy", {"csi": "fdd"}, 'with csi "fdd"'),
        ("Energy", {"deadline_s": 0.5}, "from one step of 1 s to 1,000 steps"),
        ("Energy", {"deadline_s": 1001}, "from one step of 1 s to 1,000 steps"),
        ("Energy", {"deadline_s": 0}, "deadline_s"),
        ("Energy", {"airtime": "often"}, "airtime"),
        ("Energy", {"power_model": {"unit_w": 0}}, "unit_w"),
        ("Energy", {"unit_w": 3}, "belongs inside power_model"),
        ("Energy", {"power_model": OwnNgo}, "an object, not a class"),
        ("Energy", {"traffic": {"day": [1, 0.2]}}, "the lower one first"),
        ("Energy", {"traffic": {"day": [0.2, 2]}}, "from 0 to 1"),
        ("Energy", {"traffic": {"day": [0.2]}}, "two shares"),
        ("Energy", {"info": "array"}, "info"),
        (
            "Urban",
            {"deadline_s": 5, "airtime": True},
            "airtime cannot be used in the sel",
        ),
        ("Urban", {"power_model": "3gpp"}, "power_model cannot be used in the selection"),
        ("Urban", {"action_mode": "levels"}, "swap, scores"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(env_id, fields, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(f"CRAN/{env_id}-v0", **fields)


@pytest.mark.parametrize("action", [[0, 5, 0], [0, -1, 0], [0, 1.5, 0], [np.nan, 0, 0], [1, 1]])
def test_a_bad_level_is_refused(action):
    env = energy(np.ones((2, 2)))
    env.reset(seed=0)
    with pytest.raises(InputError, match="3 whole numbers from 0 to 4"):
        env.step(action)


@pytest.mark.filterwarnings("error")
def test_a_step_too_long_for_the_buffers_gets_a_warning():
    fields = SMALL | {"traffic": "stream", "buffer_mbit": 100}
    gym.make("CRAN/Sleep-v0", **fields, step_s=10)
    with pytest.warns(UserWarning, match="About 75% of the traffic is dropped whatever"):
        gym.make("CRAN/Sleep-v0", **fields, step_s=40)


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        *(("Sleep-v0", fields) for fields in ALONE),
        ("Energy-v0", {"start_s": 60, "power_model": {"unit_w": 3}}),
        ("Energy-v0", {"action_mode": "binary", "deadline_s": None, "info": "ids"}),
        ("Energy-v0", {"power_model": "o-ran", "antenna_levels": np.array([1, 8])}),
        ("Energy-v0", {"traffic": None, "num_active": 9}),
    ],
)
def test_a_description_rebuilds_the_scenario(env_id, fields):
    scenario = load_scenario(env_id, **fields)
    assert load_scenario(**json.loads(json.dumps(scenario.describe()))) == scenario


def test_a_file_takes_the_new_fields(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'base = "Sleep-v0"\nprecoder = "local"\nantenna_levels = [2, 4]\ndeadline_s = 3\n'
        'airtime = true\nstart_s = 3600\ninfo = "arrays"\ntraffic = { day = [0.5, 1] }\n'
        "[[sleep_depths]]\nwake_steps = 5\nsleep_w = 1\nwaking_w = 9\n"
    )
    env = gym.make("CRAN/Grid-v0", scenario=tmp_path / "mine.toml")
    task, (observation, info) = env.unwrapped.task, env.reset(seed=0)
    assert env.action_space.nvec.tolist() == [3] * 25 and observation["queue_mbit"].shape == (12, 3)
    assert task.airtime and task.levels.wake_steps.tolist() == [5, 0, 0]
    assert info["start_s"] == 3600 and info["active"].shape == (25,)


def test_the_flat_backlog_keeps_its_scale_under_a_large_buffer():
    for buffer_mbit, size_mbit in ((400, 64), (1600, 256), (1e8, 256)):
        env = still([[100, 0]], buffer_mbit=buffer_mbit, observation="flat")
        env.reset(seed=0)
        backlog, _, demand = env.step([0, 0, 0])[0][12:15]
        assert backlog == 100 / size_mbit
        assert demand == pytest.approx(100 * (1 - np.exp(-0.1)) * 8 / size_mbit)


class TurnedDown:
    def __init__(self, share):
        self.share = share

    def serve(self, problem):
        return np.ones(len(problem.weights)), self.share * problem.power_limit


@pytest.mark.parametrize("share", [1, 0.5, 0.01])
def test_3gpps_watts_follow_the_share_of_its_limit_that_a_site_radiates(share):
    env = energy([[10, 0]] * 3, precoder=TurnedDown(share), antenna_power_dbm=[30, 27, 33])
    _, infos = run(env, [[TWO, FOUR, EIGHT]] * 3)
    busy = 10 / (20 * 199 / 200)  # of the step, at 1 bit/s/Hz in 20 MHz less one pilot
    units = 5.5 + 26.5 * np.array([2, 4, 8]) / 8 * busy * (0.4 + 0.6 * share)
    np.testing.assert_allclose(infos[-1]["site_power_w"], 2 * units)


def test_a_site_that_would_radiate_more_than_it_draws_is_warned_of():
    with pytest.warns(UserWarning, match="radiate 100 W while it draws only 64 W"):
        gym.make("CRAN/Energy-v0", **SMALL, antenna_power_dbm=50)
    with warnings.catch_warnings(action="error"):
        gym.make("CRAN/Energy-v0", **SMALL, antenna_power_dbm=50, power_model={"unit_w": 4})
