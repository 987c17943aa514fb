import copy
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from numpy.testing import assert_array_equal

import cran_env
from cran_env import InputError
from tests.support import run_python

checks = pytest.importorskip("pettingzoo.test")

# As many users as sites, so that a mixed-up axis would still have the right shape.
SMALL = {"num_users": 4, "num_antennas": 4, "episode_steps": 20, "traffic": "ftp3"}
ALL_UP = {f"site_{site}": 1 for site in range(4)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fields",
    [
        {},
        SMALL | {"observation": "dict"},
        {"observation": "flat", "measurement": "active"},
        SMALL | {"scenario": "Energy-v0"},
    ],
)
def test_pettingzoos_own_checks(fields):
    checks.parallel_api_test(cran_env.parallel_env(**fields))
    checks.parallel_seed_test(lambda: cran_env.parallel_env(**fields))


@pytest.mark.parametrize("form", ["dict", "boxes", "flat"])
def test_it_is_the_gymnasium_env_shared_out(form):
    fields = SMALL | {"measurement": "active"}
    team = cran_env.parallel_env(observation=form, **fields)
    whole = gym.make("CRAN/Sleep-v0", observation="flat", **fields)
    team.reset(seed=7)
    assert_array_equal(whole.reset(seed=7)[0], team.state())
    for up in (np.random.default_rng(0).random((20, 4)) < 0.85).astype(int):
        actions = {f"site_{site}": up[site] for site in (2, 0, 3, 1)}
        observations, rewards, terminations, truncations, infos = team.step(actions)
        flat, reward, _, truncated, info = whole.step(up)
        assert rewards == dict.fromkeys(ALL_UP, reward) and not any(terminations.values())
        assert truncations == dict.fromkeys(ALL_UP, truncated)
        assert data_equivalence(infos["site_1"], info)
        assert_array_equal(team.state(), flat)
        assert team.state() in team.state_space
        assert all(each in team.observation_space(agent) for agent, each in observations.items())
        parts = split(flat) if form == "flat" else whole.unwrapped.task.as_dict(flat)
        own = {key: parts[key][:, 2] for key in ("snr_db", "snr_change_db")}
        own |= {key: parts[key] for key in ("backlog_mbit", "demand_mbit_s")}
        own |= {key: parts[key][2:3] for key in ("on", "wake_steps_left", "age")}
        expected = np.concatenate(list(own.values())) if form == "flat" else own
        np.testing.assert_equal(observations["site_2"], expected)
    assert team.agents == []
    with pytest.raises(ResetNeeded):
        team.step(ALL_UP)


def test_on_energy_each_agent_picks_its_level_and_owns_its_info():
    team, whole = cran_env.parallel_env("Energy-v0", **SMALL), gym.make("CRAN/Energy-v0", **SMALL)
    team.reset(seed=3), whole.reset(seed=3)
    for levels in np.random.default_rng(0).integers(1, 5, (6, 4)):
        observations, rewards, *_, infos = team.step(dict(zip(ALL_UP, levels, strict=True)))
        observation, reward, *_, info = whole.step(levels)
        assert rewards["site_2"] == reward and observations["site_2"]["level"] == [levels[2]]
        assert_array_equal(observations["site_2"]["queue_mbit"], observation["queue_mbit"])
        for value in infos["site_0"].values():
            np.asarray(value)[...] = 9
        assert data_equivalence(infos["site_2"], info)


def split(flat):
    """The parts of a flat observation, still scaled."""
    links = dict(zip(("snr_db", "snr_change_db"), flat[:32].reshape(2, 4, 4), strict=True))
    keys = "backlog_mbit", "demand_mbit_s", "on", "wake_steps_left", "age"
    return links | dict(zip(keys, flat[32:].reshape(5, 4), strict=True))


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"site_0": 1, "site_2": 1}, "Missing: site_1, site_3"),
        (ALL_UP | {"site_4": 1}, "Unknown agent 'site_4'"),
        *((ALL_UP | {"site_3": bad}, "site_3: ") for bad in (2, -1, 0.5, None, "1", [1, 0])),
        ([1, 1, 1, 1], "dict by agent"),
    ],
)
def test_a_refused_step_changes_nothing(actions, message):
    env = cran_env.parallel_env(**SMALL)
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert data_equivalence(env.step(ALL_UP), twin.step(dict.fromkeys(ALL_UP, True)))


def test_agents_share_no_observation_and_the_env_pickles():
    env = pickle.loads(pickle.dumps(cran_env.parallel_env(**SMALL)))
    with pytest.raises(ResetNeeded):
        env.state()
    observations, state = env.reset(seed=1)[0], env.state()
    for part in observations["site_0"].values():
        part[:] = 9
    assert not observations["site_1"]["backlog_mbit"].any()
    assert_array_equal(env.state(), state)


def test_only_sleep_is_accepted_and_its_action_mode_is_set_aside():
    with pytest.raises(InputError, match="with traffic"):
        cran_env.parallel_env("CRAN/Grid-v0")
    with pytest.raises(InputError, match="action_mode"):
        cran_env.parallel_env(action_mode="toggle")
    env = cran_env.parallel_env(cran_env.load_scenario("Sleep-v0", action_mode="toggle", **SMALL))
    env.reset(seed=0)
    assert env.step(ALL_UP)[4]["site_0"]["swaps"] == 4


def test_pettingzoo_is_optional(monkeypatch):
    result = run_python("-c", "import sys, cran_env; print('pettingzoo' in sys.modules)")
    assert result.stdout == "False\n", result.stderr
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(InputError, match="multi-agent"):
        cran_env.parallel_env()
