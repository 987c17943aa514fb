import dataclasses
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cran_env import InputError, deterministic_equivalent, solve
from cran_env.radio.collocated import Collocated
from cran_env.solver.problem import starting_regularization
from tests.support import ROOT, SOLVER_CASES, problems, run_python, scattered_gains


def lemma_rate(gains, weights, alpha, user_power):
    return weights @ np.log1p(deterministic_equivalent(gains, alpha, user_power).sinr) / np.log(2)


def assert_feasible_and_confirmed(solution, gains, weights, limits):
    """The lemmas, in NumPy, give the same rates and powers within the limits."""
    for value in vars(solution).values():
        assert np.isfinite(value).all() and np.all(value >= 0)
    lemmas = deterministic_equivalent(gains, solution.regularization, solution.user_power)
    assert np.all(solution.antenna_power <= limits)
    np.testing.assert_allclose(solution.antenna_power, lemmas.antenna_power, rtol=1e-7)
    np.testing.assert_allclose(solution.rates, np.log1p(lemmas.sinr) / np.log(2), rtol=1e-6)
    assert solution.weighted_sum_rate == pytest.approx(np.sum(weights * solution.rates))


@pytest.mark.parametrize("case", SOLVER_CASES, ids=lambda case: case["name"])
def test_reference_cases(case):
    problem = case["gains"], case["weights"], case["power_limit"]
    solution = solve(*problem)
    assert solution.converged
    assert solution.weighted_sum_rate == pytest.approx(case["weighted_sum_rate"], rel=1e-4)
    assert_feasible_and_confirmed(solution, *problem)


@given(problems())
def test_kkt_conditions_by_differences(problem):
    gains, weights, limits = problem
    best = solve(*problem)
    assert best.converged
    assert_feasible_and_confirmed(best, *problem)
    tolerance = 1e-4 * best.weighted_sum_rate
    assert best.antenna_price @ (limits - best.antenna_power) < 1e-3 * tolerance

    def lagrangian(log_alpha, user_power):
        alpha = best.regularization * np.exp(log_alpha)
        radiated = deterministic_equivalent(gains, alpha, user_power).antenna_power
        return lemma_rate(gains, weights, alpha, user_power) - best.antenna_price @ radiated

    here, step = lagrangian(0, best.user_power), 1e-6
    for user, power in enumerate(best.user_power):
        nudge = step * (power or best.user_power.max()) * np.eye(len(weights))[user]
        slope = (lagrangian(0, best.user_power + nudge) - here) / step
        assert slope < tolerance and (power == 0 or slope > -tolerance)

    slope = (lagrangian(step, best.user_power) - here) / step
    span = best.regularization / starting_regularization(len(gains), limits)
    assert slope < tolerance or span == pytest.approx(100)
    assert slope > -tolerance or span == pytest.approx(0.01)


def test_a_price_is_the_worth_of_more_power():
    gains, limits = scattered_gains(3, 4, 6), np.ones(6)
    best = solve(gains, 1, limits)
    for antenna in range(6):
        gain = solve(gains, 1, limits + 1e-4 * np.eye(6)[antenna]).weighted_sum_rate
        slope = (gain - best.weighted_sum_rate) / 1e-4
        assert slope == pytest.approx(best.antenna_price[antenna], abs=2e-3)


@pytest.mark.parametrize(("total_power", "users_served"), [(0.03, 4), (0.3, 5), (10, 6)])
def test_collocated_antennas_give_water_filling(total_power, users_served):
    gains, weights, num_active = np.array([0.05, 1, 3, 10, 30, 100]), np.linspace(0.5, 1.5, 6), 96
    limit = total_power / num_active
    solution = solve(np.tile(gains[:, None], num_active), weights, limit)
    closed_form = Collocated(gains, num_active, solution.regularization)
    power = closed_form.water_filling(weights, limit)
    assert np.count_nonzero(power) == np.count_nonzero(solution.user_power) == users_served
    assert closed_form.cost @ power / num_active == pytest.approx(limit)
    np.testing.assert_allclose(solution.user_power, power, rtol=0.05, atol=0.01 * power.max())
    rate = weights @ np.log2(1 + closed_form.sinr(power))
    assert solution.weighted_sum_rate == pytest.approx(rate, rel=2e-3)


@given(problems(), st.randoms(use_true_random=False), st.floats(-13, 13))
def test_labels_and_units_do_not_matter(problem, random, exponent):
    gains, weights, limits = problem
    users, antennas = (random.sample(range(size), size) for size in gains.shape)
    expected = pytest.approx(solve(*problem).weighted_sum_rate, rel=1e-8)
    relabelled = solve(gains[users][:, antennas], weights[users], limits[antennas])
    assert relabelled.weighted_sum_rate == expected
    assert solve(gains * 10**exponent, weights, limits / 10**exponent).weighted_sum_rate == expected


def awkward_problems():
    gains, rng = scattered_gains(1, 4, 5), np.random.default_rng(0)
    return {
        "no links": (np.zeros((2, 3)), 1, 1),
        "a dead user": (gains * [[1], [0], [1], [1]], 1, 1),
        "a dead antenna": (gains * [1, 1, 0, 1, 1], 1, 1),
        "no weights": (gains, 0, 1),
        "a zero weight": (gains, np.array([1, 0, 1, 1]), 1),
        "one link": ([[2.0]], 1, 1),
        "two users in one spot": (gains[[0, 0, 1]], 1, 1),
        "more users than antennas": (gains.T, 1, 1),
        "150 dB of span": (10 ** rng.uniform(-5, 10, (4, 5)), 1, 1),
        "all near 1e-13": (gains * 1e-13, 1, 1),
        "limits 60 dB apart": (gains, 1, np.logspace(-3, 3, 5)),
    }


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("name", awkward_problems())
def test_awkward_but_valid_problems(name, method):
    problem = awkward_problems()[name]
    solution = solve(*problem, method)
    assert_feasible_and_confirmed(solution, *problem)
    assert solution.converged or method == "paper"
    assert (solution.weighted_sum_rate > 0) == (name not in ("no links", "no weights"))


@given(st.integers(0, 10**6), st.sampled_from([0, 0.3, 0.7]), st.floats(-20, 0))
def test_sparse_gains_over_150_db_converge(seed, dead_share, lowest):
    rng = np.random.default_rng(seed)
    gains = 10 ** rng.uniform(lowest, lowest + 15, (6, 7)) * (rng.random((6, 7)) >= dead_share)
    solution = solve(gains, 1, 1)
    assert solution.converged
    assert_feasible_and_confirmed(solution, gains, 1, 1)


CUT_SHORT = """
from cran_env import solve
from cran_env.solver.fast import kernel
from tests.solver.test_solve import SOLVER_CASES, assert_feasible_and_confirmed

kernel.PACES = (kernel.PACES[0]._replace(max_iterations=4),)
for case in SOLVER_CASES:
    problem = case["gains"], case["weights"], case["power_limit"]
    solution = solve(*problem)
    assert not solution.converged and solution.weighted_sum_rate > 0
    assert_feasible_and_confirmed(solution, *problem)
"""


def test_a_solve_that_is_cut_short_says_so_and_is_feasible(tmp_path):
    # The budget is compiled in, so this needs a process and a cache of its own.
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    result = run_python("-c", CUT_SHORT, cwd=ROOT, env=variables)
    assert result.returncode == 0, result.stderr


def test_results_are_immutable_and_inputs_untouched():
    gains = np.asfortranarray(scattered_gains(0, 3, 4))
    gains.flags.writeable = False
    solution = solve(gains, [1, 2, 3], 1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.regularization = 1
    with pytest.raises(ValueError, match="read-only"):
        solution.rates[0] = 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, np.nan]], 1, 1), r"gains\[0, 1\] is NaN"),
        (([[1, -80]], 1, 1), "negative.*not in dB"),
        (([[1, np.inf]], 1, 1), "finite"),
        (([1, 2], 1, 1), "users × antennas"),
        (([[]], 1, 1), "users × antennas"),
        (([[1, 2], [3]], 1, 1), "different lengths"),
        (([[1j]], 1, 1), "complex"),
        (([["1"]], 1, 1), "numbers"),
        ((np.ones((300, 300)), 1, 1), "limit of 256 users"),
        (([[1e20]], 1, 1e20), "past the limit"),
        (([[1, 2]], [1, 1], 1), "weights must be"),
        (([[1, 2]], -1, 1), "weights.*negative"),
        (([[1, 2]], 1, [1, 1, 1]), "power_limit must be"),
        (([[1, 2]], 1, 0), "power_limit"),
        (([[1, 2]], 1, 1, "papre"), "Did you mean 'paper'"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(*arguments)
