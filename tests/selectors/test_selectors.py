import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agents
from agents.selectors.counting import CountingSolver
from agents.selectors.problem import Problem
from agents.selectors.registry import SELECTORS
from agents.selectors.s2 import first_choice, judge_antennas
from cran_env import InputError, deterministic_equivalent, solve
from cran_env.precoders.radio import Radio
from tests.support import SELECTION_CASES, scattered_gains


def brute_force(gains, num_active, weights=1, limits=1):
    """The rate of every set, one plain solve at a time."""
    limits = np.broadcast_to(limits, gains.shape[1])
    return {
        ids: solve(gains[:, ids], weights, limits[list(ids)]).weighted_sum_rate
        for ids in itertools.combinations(range(gains.shape[1]), num_active)
    }


@pytest.mark.parametrize("case", SELECTION_CASES)
def test_reference_cases(case):
    gains, size, weights = np.array(case["gains"]), case["num_active"], np.array(case["weights"])
    problem = gains, size, weights, case["power_limit"]
    assert agents.select("strongest", *problem).antennas.tolist() == case["strongest"]
    merits = judge_antennas(Problem(gains, weights, np.ones(1), 1, CountingSolver(Radio())), 0.25)
    assert sorted(first_choice(gains, merits, size)) == case["s2_after_step_3"]
    pick = agents.select("s2", *problem)
    assert pick.antennas.tolist() == case["s2"]
    assert pick.solution.weighted_sum_rate == pytest.approx(case["s2_weighted_sum_rate"], rel=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(3, 5))
def test_selectors_against_brute_force(seed, num_users, num_active):
    gains, limits = scattered_gains(seed, num_users, 7), np.linspace(0.5, 2, 7)
    weights = np.linspace(1, 2, num_users)
    rates = brute_force(gains, num_active, weights, limits)
    picks = {n: agents.select(n, gains, num_active, weights, limits) for n in SELECTORS}
    found = {name: pick.solution.weighted_sum_rate for name, pick in picks.items()}
    assert found.pop("strongest-equal-power") <= found["strongest"] * (1 + 1e-8)
    for name, rate in found.items():
        assert rate == rates[tuple(picks[name].antennas)]
    assert found["exhaustive"] == max(rates.values())
    assert found["s2"] <= min(found["local-search"], found["screened-search"])
    summit = set(picks["local-search"].antennas)
    neighbours = [rate for ids, rate in rates.items() if len(summit - set(ids)) == 1]
    assert max(neighbours) <= found["local-search"] * (1 + 1e-8)
    assert picks["exhaustive"].solver_calls == math.comb(7, num_active)


@pytest.mark.parametrize(
    ("gains", "baseline", "best"),
    [
        pytest.param([[9, 10, 0.01], [0.01, 4, 10]], [1, 2], [0, 2], id="interfering cross link"),
        pytest.param([[10, 9, 0.01], [3, 4, 4.1]], [0, 2], [0, 1], id="cooperating cross link"),
    ],
)
def test_networks_like_the_papers_examples(gains, baseline, best):
    rates = brute_force(np.array(gains), 2, limits=10)
    assert list(max(rates, key=rates.get)) == best
    assert agents.select("strongest", gains, 2, 1, 10).antennas.tolist() == baseline
    assert agents.select("s2", gains, 2, 1, 10).antennas.tolist() == best


def test_equal_power_meets_the_tightest_limit_at_alpha0():
    gains, limits = scattered_gains(0, 4, 9), np.linspace(1, 2, 9)
    pick = agents.select("strongest-equal-power", gains, 5, 1, limits)
    solution, limits = pick.solution, limits[pick.antennas]
    assert solution.regularization == pytest.approx(4 / (25 * limits.mean()))
    assert np.ptp(solution.user_power) == 0 and pick.solver_calls == 0
    lemmas = deterministic_equivalent(
        gains[:, pick.antennas], solution.regularization, solution.user_power
    )
    assert (lemmas.antenna_power / limits).max() == pytest.approx(1)
    assert solution.weighted_sum_rate == pytest.approx(np.log2(1 + lemmas.sinr).sum())


def test_kappa_changes_s2_however_it_is_given():
    case = SELECTION_CASES[1]
    problem = case["gains"], 8, case["weights"], case["power_limit"]
    strict = agents.select("s2", *problem, kappa=0.9).antennas.tolist()
    assert agents.select("s2[kappa=0.9]", *problem).antennas.tolist() == strict != case["s2"]


def test_random_is_seeded():
    sets = [agents.select("random", np.ones((2, 30)), 5, seed=s).antennas for s in (1, 1, 2)]
    assert sets[0].tolist() == sets[1].tolist() != sets[2].tolist()


@pytest.mark.parametrize("name", SELECTORS)
@pytest.mark.parametrize("num_active", [1, 3, 6])
@pytest.mark.parametrize("scale", [0, 1e-13, [[1], [0], [1]], np.logspace(-5, 10, 6)])
def test_awkward_networks(name, num_active, scale):
    pick = agents.select(name, scattered_gains(0, 3, 6) * scale, num_active)
    assert len(set(pick.antennas)) == num_active and np.isfinite(pick.solution.weighted_sum_rate)
    assert pick.solution.antenna_power.max() <= 1


def test_a_dead_user_does_not_make_every_antenna_strong():
    gains = scattered_gains(4, 3, 12)
    with_dead_user = Problem(
        np.vstack([gains, np.zeros(12)]), np.ones(4), np.ones(1), 1, CountingSolver(Radio())
    )
    expected = judge_antennas(
        Problem(gains, np.ones(3), np.ones(1), 1, CountingSolver(Radio())), 0.25
    )
    np.testing.assert_equal(judge_antennas(with_dead_user, 0.25), expected)


def test_a_users_function_is_counted_and_cannot_touch_the_gains():
    def mine(gains, num_active, weights, power_limit, solver):
        rates = solver.solve_sets(gains, [[0, 1], [2, 3]], weights, power_limit).weighted_sum_rate
        gains *= 1000
        return {2, 3} if rates.argmax() else [1, 0]

    gains = scattered_gains(0, 2, 4)
    pick, rates = agents.select(mine, gains, 2), brute_force(gains, 2)
    assert pick.solution.weighted_sum_rate == max(rates[0, 1], rates[2, 3])
    assert pick.solver_calls == 2


@pytest.mark.parametrize(
    ("selector", "size", "options", "cause"),
    [
        ("stronges", 2, {}, "Did you mean 'strongest'"),
        ("s2", 0, {}, "num_active"),
        ("s2", 61, {}, "num_active"),
        ("s2", 2, {"kappa": 1.5}, "between 0 and 1"),
        ("s2", 2, {"kapa": 0.5}, "Did you mean 'kappa'"),
        ("strongest", 2, {"kappa": 0.5}, "takes none"),
        ("s2[kappa=half]", 2, {}, "key=number"),
        ("exhaustive", 30, {}, "too large"),
        ("no_such_module:f", 2, {}, "No module named"),
        (lambda *_: [0], 2, {}, "must return 2 antenna ids"),
        (lambda *_: [0, [1, 2]], 2, {}, "must return 2 antenna ids"),
        (lambda *_: None, 2, {}, "must return 2 antenna ids"),
        (lambda gains, count: [0, 1], 2, {}, "will be called with"),
        (lambda *_: [4, 4], 2, {}, "appears twice"),
    ],
)
def test_bad_requests_are_named(selector, size, options, cause):
    with pytest.raises(InputError, match=cause):
        agents.select(selector, np.ones((2, 60)), size, **options)
