import numpy as np
import pytest

from cran_env import solve
from cran_env.radio.equivalent import FixedPoint
from cran_env.solver import paper
from tests.support import SOLVER_CASES, scattered_gains


@pytest.mark.parametrize("case", SOLVER_CASES, ids=lambda case: case["name"])
def test_reference_cases(case, monkeypatch):
    must_converge = "P0=10dB" in case["name"] or "P0=-10dB" in case["name"]
    if not must_converge:
        monkeypatch.setattr(paper, "MAX_ROUNDS", 300)  # quicker, and a harder test of honesty
    solution = solve(case["gains"], case["weights"], case["power_limit"], method="paper")
    assert np.all(solution.antenna_power <= case["power_limit"])
    assert solution.converged or not must_converge
    if solution.converged:
        assert solution.weighted_sum_rate == pytest.approx(case["weighted_sum_rate"], rel=1e-3)


def test_it_says_when_it_ran_out_of_rounds(monkeypatch):
    monkeypatch.setattr(paper, "MAX_ROUNDS", 2)
    solution = solve(scattered_gains(0, 4, 4), 1, 100, method="paper")
    assert not solution.converged and solution.antenna_power.max() <= 100


@pytest.mark.parametrize("alpha", [0.05, 0.5, 5])
def test_the_derivative_in_alpha_matches_differences(alpha, monkeypatch):
    monkeypatch.setattr(paper, "KKT_TOLERANCE", 1e-6)
    gains, weights, step = scattered_gains(2, 3, 5), np.array([0.5, 1, 1.5]), 1e-2

    def best_rate(log_shift):
        channel = FixedPoint(gains, alpha * np.exp(log_shift)).couplings()
        best = paper.wmmse(channel, weights, np.ones(3))
        return weights @ np.log1p(channel.sinr(best.user_power))

    fixed_point = FixedPoint(gains, alpha)
    best = paper.wmmse(fixed_point.couplings(), weights, np.ones(3))
    slope = paper.rate_slope(fixed_point.couplings(), fixed_point.coupling_slopes(), weights, best)
    assert slope == pytest.approx((best_rate(step) - best_rate(-step)) / (2 * step), abs=1e-3)
