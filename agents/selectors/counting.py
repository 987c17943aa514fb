"""The solver that selectors and policies are given."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import cran_env
from cran_env.checks import check_problem, read_only
from cran_env.limits import MAX_ACTIVE
from cran_env.radio.batch import ABSENT, Batch
from cran_env.radio.pilots import PERFECT, Radio
from cran_env.solver.batch import solve_checked
from cran_env.solver.batch_checks import check_batch

# From the numbers of users and of active sites, and the sites' limits, to their pilot energies.
Pilots = Callable[[Any, Any, np.ndarray], np.ndarray]

_NO_PILOTS: Any = Radio().pilot_energy


class CountingSolver:
    """`cran_env.solve` and `cran_env.solve_sets`, with one of `calls` for each set solved.

    `antennas_per_site` and `pilot_energy` are by default the task's, for the users and sites of
    each problem. Rates are those before the pilots' overhead.
    """

    def __init__(self, antennas_per_site: int = 1, pilots: Pilots = _NO_PILOTS) -> None:
        self.antennas_per_site, self.calls = antennas_per_site, 0
        self.pilots: Pilots = pilots

    def solve(
        self, gains: ArrayLike, weights: ArrayLike, power_limit: ArrayLike, **radio: Any
    ) -> cran_env.Solution:
        if "pilot_energy" not in radio and self.pilots != _NO_PILOTS:
            matrix, _, limits = check_problem(gains, weights, power_limit, MAX_ACTIVE)
            energy = self.pilots(len(matrix), len(limits), limits)
            radio["pilot_energy"] = None if energy[0] == PERFECT else energy
        radio.setdefault("antennas_per_site", self.antennas_per_site)
        solution = cran_env.solve(gains, weights, power_limit, **radio)
        self.calls += 1
        return solution

    def solve_sets(
        self,
        gains: ArrayLike,
        sets: ArrayLike,
        weights: ArrayLike,
        power_limit: ArrayLike,
        **options: Any,
    ) -> cran_env.Solutions:
        own = {"antennas_per_site": self.antennas_per_site, "pilot_energy": None}
        batch = check_batch(gains, sets, weights, power_limit, **own | options)
        if "pilot_energy" not in options and len(batch.sets):
            K, S = ((array != ABSENT).sum(1)[:, None] for array in (batch.weights, batch.sets))
            batch = batch._replace(pilot_energy=np.atleast_2d(self.pilots(K, S, batch.limits)))
        return cran_env.Solutions(read_only(self.rows(batch)), batch.weights.shape[1], batch.sets)

    def rows(self, batch: Batch) -> np.ndarray:
        """For the built-in policies, whose arrays need no checks."""
        self.calls += len(batch.sets)
        return solve_checked(batch)
