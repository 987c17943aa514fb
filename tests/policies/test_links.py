"""The rules, planners and references of the links task."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agents
import cran_env
from agents.tasks.flips import Flips
from benchmarks.references.links import best_schedule, exact_least_rate, links_in_hindsight
from cran_env import InputError, load_scenario
from cran_env.envs.links.task import linear_snr
from cran_env.seeds import VALIDATION
from tests.envs.test_links import SHARED, SMALL, K, M, started

RULES = "keep random equal strongest s2 local-search fractional hysteresis greedy learned"
OBJECTIVES = "sum-rate", "geometric", "max-min", "bit-per-joule"


@given(st.integers(0, 99), st.sampled_from(OBJECTIVES), st.sampled_from([{}, SHARED]))
def test_a_flip_is_worth_what_the_env_would_pay_for_it(seed, objective, radio):
    fields = {"objective": objective, "power_model": "ngo", "weights": np.arange(K), **radio}
    env, observation = started(seed=seed, **fields)
    rng = np.random.default_rng(seed)
    held, k, m = rng.random((K, M)) < 0.3, rng.integers(K, size=4), rng.integers(M, size=4)
    flips = Flips(env.task, linear_snr(observation["snr_db"])[None], held[None])

    def paid(link, is_held):
        links = held.copy()
        links[link] = is_held
        env.reset(seed=seed)
        return env.step(links.ravel())[-1]["objective"]

    expected = [paid(link, True) - paid(link, False) for link in zip(k, m, strict=True)]
    np.testing.assert_allclose(flips.worth(0 * k, k, m), expected, rtol=1e-6, atol=1e-8)


def test_greedy_ends_where_no_flip_pays():
    env, observation = started(swap_cost=0, link_price=0.02, num_antennas=6)
    action = agents.make("greedy", env)(observation)
    best = env.step(action)[1]
    for flip in np.eye(len(action), dtype=np.int8):
        env.reset(seed=0)
        assert env.step(action ^ flip)[1] <= best + 1e-8


@pytest.mark.parametrize("radio", [{}, SHARED])
def test_solver_earns_what_best_power_finds(radio):
    env, observation = started("Power-v0", **radio)
    task = env.task
    known = {"antennas_per_site": 4, "pilot_energy": task.pilot_energy, "pilots": task.radio.pilots}
    best = cran_env.best_power(task.gains(observation), 1, task.power_limit, **known)
    reward = env.step(agents.make("solver", env)(observation))[1]
    assert reward == pytest.approx(best.rates.min() * task.data_share, rel=2e-3)


def test_solver_keeps_to_a_cap_on_links_and_needs_powers():
    env, observation = started("Power-v0", links_per_site=2)
    action = agents.make("solver", env)(observation)
    assert (action.reshape(K, M) > 0).sum(axis=0).max() <= 2 and env.step(action)[1] > 0
    with pytest.raises(InputError, match="Use greedy"):
        agents.make("solver", started()[0])


def test_hysteresis_adds_near_its_best_and_drops_further_down():
    env, observation = started()
    observation["snr_db"][:] = 40 - np.array([0, 2, 4, 12, 14, 4, 30])
    observation["serves"][:] = [0, 0, 0, 1, 1, 1, 1]
    policy = agents.make("hysteresis", env, add_db=3, gap_db=10)
    assert policy(observation).reshape(K, M).tolist() == [[1, 1, 0, 1, 0, 1, 0]] * K


def test_fractional_follows_its_formula():
    env, observation = started("Power-v0")
    options = {"link_exponent": 0.5, "user_exponent": 1, "pooling": 1, "boost": 1, "margin_db": 200}
    snr = 10 ** (observation["snr_db"].astype(float) / 10)
    claims = snr**0.5 / snr.sum(axis=1, keepdims=True)
    shares = agents.make("fractional", env, **options)(observation).reshape(K, M) ** 2
    np.testing.assert_allclose(shares, claims / claims.sum(axis=0).max(), rtol=1e-5)


@pytest.mark.parametrize(
    "fields",
    [
        {"action_mode": "power", "observation": "flat", "measurement": "active"},
        {"objective": "bit-per-joule", "power_model": "3gpp", "links_per_site": 1, **SHARED},
        {"num_users": 1, "num_antennas": 2, "precoder": "mr", "csi": "perfect"},
        {"gain_series": np.array([[[1e-9, 0, 0], [0, 0, 0]]] * 4)},
    ],
    ids=["hidden powers", "joules", "one user", "dead links"],
)
def test_every_policy_plays_every_variation(fields):
    sizes = {} if "gain_series" in fields else SMALL
    scenario = load_scenario("Handover-v0", **sizes | fields, episode_steps=3)
    results = agents.evaluate(RULES.split(), scenario, VALIDATION[:1])
    assert not results.failures and len(results.rows()) == len(RULES.split())


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=7), st.floats(0, 2), st.booleans())
def test_a_links_schedule_is_the_best_of_all(worth, cost, is_held):
    def earned(held):
        return np.dot(worth, held) - cost * (np.diff([is_held, *held], prepend=0)[1:] > 0).sum()

    best = max(map(earned, product([0, 1], repeat=len(worth))))
    assert earned(best_schedule(np.array(worth), cost, is_held) * 1) == pytest.approx(best)


@pytest.mark.parametrize(
    ("env_id", "reference", "planner", "most_gap"),
    [
        ("Power-v0", exact_least_rate, "solver", 0.002),
        ("Handover-v0", links_in_hindsight, "greedy", 0.3),
    ],
)
def test_a_reference_lies_above_its_planner(env_id, reference, planner, most_gap):
    scenario = load_scenario(env_id, **SMALL, episode_steps=12)
    earned = agents.evaluate(planner, scenario, VALIDATION[:1]).row(planner).mean_reward
    assert 0 < 1 - earned / reference(scenario, VALIDATION[0]) < most_gap


def test_the_report_counts_links_and_handovers():
    scenario = load_scenario("Handover-v0", **SMALL, episode_steps=10, step_s=2)
    results = agents.evaluate(["equal", "keep"], scenario, VALIDATION[:2])
    equal, keep = (results.row(name).measures for name in ("equal", "keep"))
    assert (equal["links_per_user"], keep["links_per_user"], keep["handovers_per_s"]) == (M, 1, 0)
    assert equal["handovers_per_s"] == pytest.approx(K * (M - 1) / 20)
    assert results.envs[0].baseline == "hysteresis" and "Links per user" in results.report(
        "markdown"
    )


@pytest.mark.parametrize("name", ["solver", "greedy", "learned"])
def test_nan_in_an_observation_reaches_no_kernel(name):
    env, observation = started("Power-v0")
    observation["snr_db"][1] = np.nan
    with pytest.raises(InputError, match="no NaN"):
        agents.make(name, env)(observation)


@pytest.mark.usefixtures("no_figures")
def test_a_sweep_on_a_map_resumes_to_the_same_scores(tmp_path):
    scenario = load_scenario("Munich-v0", task="links", antennas_per_site=4, episode_steps=4)
    options = {"sweep": {"link_price": [0, 0.1]}, "tune": False, "out": tmp_path, "workers": 0}
    first = agents.evaluate(["greedy", "learned"], scenario, VALIDATION[:2], **options)
    lines = (journal := tmp_path / "journal.jsonl").read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:-3]))
    again = agents.evaluate(["greedy", "learned"], scenario, VALIDATION[:2], **options, resume=True)
    assert [row.mean_reward for row in again.rows()] == [row.mean_reward for row in first.rows()]
    free, priced = (row for row in first.rows() if row.policy == "greedy")
    assert priced.measures["links_per_user"] < free.measures["links_per_user"]


def test_a_batch_of_worlds_is_played_as_each_alone():
    envs = gym.make_vec("CRAN/Handover-v0", 3, **SMALL)
    observations, _ = envs.reset(seed=0)
    for name in ("hysteresis", "greedy", "learned"):
        alone = [agents.make(name, env)(seen) for env, seen in (started(seed=n) for n in range(3))]
        np.testing.assert_array_equal(agents.make(name, envs)(observations), alone)
