"""The solver that selectors and policies are given."""

from numpy.typing import ArrayLike

import cran_env


class CountingSolver:
    """`cran_env.solve` and `cran_env.solve_sets`, with one of `calls` for each set solved."""

    def __init__(self) -> None:
        self.calls = 0

    def solve(
        self, gains: ArrayLike, weights: ArrayLike, power_limit: ArrayLike
    ) -> cran_env.Solution:
        solution = cran_env.solve(gains, weights, power_limit)
        self.calls += 1
        return solution

    def solve_sets(
        self, gains: ArrayLike, sets: ArrayLike, weights: ArrayLike, power_limit: ArrayLike
    ) -> cran_env.Solutions:
        solutions = cran_env.solve_sets(gains, sets, weights, power_limit)
        self.calls += len(solutions)
        return solutions
