"""S1: the best user powers and regularization for a given antenna set."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import check_problem
from cran_env.errors import unknown_name
from cran_env.limits import MAX_ACTIVE
from cran_env.solver.batch import solution_in, solve_checked
from cran_env.solver.problem import Solution

_IDS = np.arange(MAX_ACTIVE, dtype=np.intp)[None]


def solve(
    gains: ArrayLike,
    weights: ArrayLike,
    power_limit: ArrayLike,
    method: Literal["fast", "paper"] = "fast",
) -> Solution:
    """Maximise the deterministic equivalent of the weighted sum-rate over the powers and α.

    The result is a pure function of the arguments: the first peak uphill of
    α0 = K / (S² × the mean limit), within a factor of 100 of it.

    Args:
        gains: K × S, linear, over the noise power.
        weights: one for each user.
        power_limit: on an antenna's mean power: one number, or one for each antenna.
        method: "fast", or "paper" for Algorithms S1a and S1b as published.

    >>> round(solve([[9.0, 1.0], [1.0, 9.0]], [1.0, 1.0], 1.0).weighted_sum_rate, 3)
    5.124
    """
    if method not in ("fast", "paper"):
        raise unknown_name("method", method, ("fast", "paper"))
    matrix, user_weights, limits = check_problem(gains, weights, power_limit, MAX_ACTIVE)
    if method == "paper":
        from cran_env.solver.paper import solve_as_published  # SciPy is slow to import

        return solve_as_published(matrix, user_weights, limits)
    every_antenna = _IDS[:, : len(limits)]
    rows = solve_checked(matrix[None], user_weights, limits, every_antenna)
    return solution_in(rows[0], len(matrix))
