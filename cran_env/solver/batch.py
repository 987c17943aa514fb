"""Many antenna sets at once, on threads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import check_problem, check_sets, read_only
from cran_env.solver.fast.kernel import (
    ARRAYS,
    CONVERGED,
    RATE,
    REGULARIZATION,
    row_length,
    solve_rows,
)
from cran_env.solver.problem import Solution
from cran_env.solver.threads import get_num_threads, run_together

# Waking a thread costs about as much as solving this many links.
LINKS_FOR_A_THREAD = 512

_ZERO = np.zeros(1, np.intp)


@dataclass(frozen=True, eq=False)
class Solutions:
    """S1's answers for B sets. Index it for one `Solution`, or read a field for them all."""

    _rows: np.ndarray
    _num_users: int

    @property
    def weighted_sum_rate(self) -> np.ndarray:
        """B, in bit/s/Hz."""
        return self._rows[:, RATE]

    @property
    def converged(self) -> np.ndarray:
        """B booleans."""
        return self._rows[:, CONVERGED] > 0

    @property
    def rates(self) -> np.ndarray:
        """B × K, in bit/s/Hz."""
        return self._rows[:, ARRAYS : ARRAYS + self._num_users]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> Solution:
        return solution_in(self._rows[index].copy(), self._num_users)


def solve_sets(
    gains: ArrayLike, sets: ArrayLike, weights: ArrayLike, power_limit: ArrayLike
) -> Solutions:
    """Solve S1 for many sets. Each result is exactly `solve(gains[:, set], ...)`'s.

    Args:
        gains: K × M, linear, over the noise power.
        sets: B × S antenna ids.
        weights: one for each user.
        power_limit: one number, or one for each of the M antennas.
    """
    matrix, user_weights, limits = check_problem(gains, weights, power_limit)
    ids = check_sets(sets, matrix.shape[1])
    return Solutions(read_only(solve_checked(matrix[None], user_weights, limits, ids)), len(matrix))


def solve_checked(
    gains: np.ndarray, weights: np.ndarray, limits: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """The kernel's rows for clean C arrays, with `gains` of shape (1 or B) × K × M."""
    count, num_active = sets.shape
    rows = np.empty((count, row_length(len(weights), num_active)))
    next_set = _ZERO.copy()
    if count == 1 or (worthwhile := sets.size * len(weights) // LINKS_FOR_A_THREAD) < 2:
        solve_rows(gains, weights, limits, sets, rows, next_set)
    else:
        threads = min(count, worthwhile, get_num_threads())
        run_together(threads, solve_rows, gains, weights, limits, sets, rows, next_set)
    return rows


def solution_in(row: np.ndarray, num_users: int) -> Solution:
    """View one of the kernel's rows as a `Solution`, and lock it."""
    row.setflags(write=False)
    powers, antennas = ARRAYS + num_users, ARRAYS + 2 * num_users
    prices = (antennas + len(row)) // 2
    return Solution(
        row.item(RATE),
        row.item(REGULARIZATION),
        row.item(CONVERGED) > 0,
        row[ARRAYS:powers],
        row[powers:antennas],
        row[antennas:prices],
        row[prices:],
    )
