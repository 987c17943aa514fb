"""The yardstick for the solver: SciPy's SLSQP for the powers, under Brent's search in log α.

It is written as a careful user would: the DE once for each α, scaled variables, exact gradients.
"""

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from cran_env.radio.equivalent import Couplings, FixedPoint
from cran_env.solver.problem import REGULARIZATION_SPAN, starting_regularization


def solve_by_slsqp(gains: np.ndarray, weights: np.ndarray, limits: np.ndarray) -> float:
    """The best weighted sum-rate that it finds."""
    alpha0, end = starting_regularization(len(gains), limits), np.log(REGULARIZATION_SPAN)

    def loss(log_alpha: float) -> float:
        couplings = FixedPoint(gains, alpha0 * np.exp(log_alpha)).couplings()
        return -_best_rate(couplings, weights, limits)

    return -minimize_scalar(loss, bounds=(-end, end), options={"xatol": 1e-4}).fun


def _best_rate(couplings: Couplings, weights: np.ndarray, limits: np.ndarray) -> float:
    load = couplings.load / limits[:, None]
    unit = 1 / load.max(axis=0)  # so that each variable runs from 0 to 1
    own, cross, load = couplings.own * unit, couplings.cross * unit, load * unit

    def loss(power: np.ndarray) -> tuple[float, np.ndarray]:
        noise = 1 + cross @ power
        received = noise + own * power
        gradient = weights * own / received - (weights / noise - weights / received) @ cross
        return -weights @ np.log(received / noise), -gradient

    result = minimize(
        loss,
        np.full(len(own), 1 / load.sum(axis=1).max()),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(own),
        constraints={"type": "ineq", "fun": lambda power: 1 - load @ power, "jac": lambda _: -load},
        options={"ftol": 1e-9, "maxiter": 300},
    )
    return -result.fun / np.log(2)
