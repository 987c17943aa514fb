"""The solver that selectors and policies are given."""

from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import cran_env
from cran_env.checks import check_problem, read_only
from cran_env.limits import MAX_ACTIVE
from cran_env.precoders.radio import Radio
from cran_env.radio.batch import ABSENT, Batch
from cran_env.radio.pilots import PERFECT
from cran_env.solver.batch_checks import check_batch

# From the numbers of users and of active sites, and the sites' limits, to their pilot energies.
Pilots = Callable[[Any, Any, np.ndarray], np.ndarray]


class CountingSolver:
    """`cran_env.solve` and `cran_env.solve_sets`, with one of `calls` for each set solved.

    They use the task's precoder. `antennas_per_site` and `pilot_energy` are by default the task's,
    for the users and sites of each problem. Rates are those before the pilots' overhead.
    """

    def __init__(self, radio: Radio, pilots: Pilots | None = None) -> None:
        self.radio, self.antennas_per_site = radio, radio.antennas_per_site
        self.calls = 0
        self._given_pilots = pilots
        self._rows: Callable[..., np.ndarray] = Radio.rows
        self._original = self  # a twin's calls count there, and go to its `_rows`

    @property
    def pilots(self) -> Pilots:
        return self._given_pilots or self.radio.pilot_energy

    def solve_by(self, rows: Callable[..., np.ndarray]) -> None:
        """Put a stand-in for `Radio.rows` to work, as a cost estimate does."""
        self._rows = rows

    def as_the_papers(self) -> Self:
        """A twin with the paper's precoder and a pilot for each user. Its calls count here."""
        twin = copy(self)
        twin.radio = self.radio.as_the_papers()
        return twin

    def solve(
        self, gains: ArrayLike, weights: ArrayLike, power_limit: ArrayLike, **radio: Any
    ) -> cran_env.Solution:
        matrix, user_weights, limits = check_problem(gains, weights, power_limit, MAX_ACTIVE)
        if not self.radio.can("solve S1"):
            if "method" in radio:
                self.radio.require("solve S1", "A solver's method")
            return self.solve_sets(matrix, [range(len(limits))], user_weights, limits, **radio)[0]
        if "pilot_energy" not in radio:
            energy = self.pilots(len(matrix), len(limits), limits)
            radio["pilot_energy"] = None if energy[0] == PERFECT else energy
        radio.setdefault("antennas_per_site", self.antennas_per_site)
        solution = cran_env.solve(matrix, user_weights, limits, **radio)
        self._original.calls += 1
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

    def rows(self, batch: Batch, *details: np.ndarray | None) -> np.ndarray:
        """`Radio.rows`, for the built-in policies, whose arrays need no checks."""
        self._original.calls += len(batch.sets)
        return self._original._rows(self.radio, batch, *details)
