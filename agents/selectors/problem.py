"""One instant's choice of antennas, as the built-in selectors see it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.selectors.counting import CountingSolver
from cran_env.radio.batch import Batch
from cran_env.solver.fast.kernel import RATE, REGULARIZATION

IDS_IN_A_BATCH = 2**19  # bounds the memory of a large search


class Problem:
    """Checked `gains` (K × M), `weights` (K) and `power_limit` (M), with a solver for them.

    Its rates are exactly the env's: for sets of `num_active` sites, after the pilots' overhead.
    """

    def __init__(
        self,
        gains: np.ndarray,
        weights: np.ndarray,
        power_limit: np.ndarray,
        num_active: int,
        solver: CountingSolver,
        data_share: float = 1.0,
    ) -> None:
        self.gains, self.weights, self.power_limit = gains, weights, power_limit
        self.solver, self.data_share, self._num_active = solver, data_share, num_active
        self.pilot_energy = solver.pilots(len(gains), num_active, power_limit)
        arrays = gains[None], weights[None].copy(), power_limit.copy(), self.pilot_energy[None]
        self._fields = *arrays, solver.antennas_per_site

    def as_the_papers(self) -> "Problem":
        """The same choice under the paper's precoder, with its rates up to a common factor."""
        if self.solver.radio.can("solve S1"):
            return self
        arrays = self.gains, self.weights, self.power_limit
        return Problem(*arrays, self._num_active, self.solver.as_the_papers())

    def batch(self, sets: Any) -> Batch:
        ids = np.array(sets, np.intp, order="C")
        ids.sort()
        return Batch(*self._fields, ids)

    def rates(self, sets: Any) -> np.ndarray:
        """The weighted sum-rate of each row of ids."""
        rates = self.solver.rows(self.batch(sets))[:, RATE]
        return rates if self.data_share == 1 else rates * self.data_share

    def solve(self, antennas: np.ndarray) -> tuple[float, float]:
        """One set's weighted sum-rate, and its regularization."""
        row = self.solver.rows(self.batch(antennas[None]))[0]
        return row.item(RATE) * self.data_share, row.item(REGULARIZATION)

    def swap_rates(self, active: np.ndarray, swaps: np.ndarray) -> np.ndarray:
        """The rate after each row (drop, add) of `swaps`."""
        return np.concatenate([self.rates(sets) for sets in swapped_sets(active, swaps)])

    def idle(self, active: np.ndarray) -> np.ndarray:
        is_idle = np.ones(self.gains.shape[1], bool)
        is_idle[active] = False
        return np.flatnonzero(is_idle)


def pairs(drops: np.ndarray, adds: np.ndarray) -> np.ndarray:
    """Every (drop, add), one to a row, in the order of the env's swap actions."""
    swaps = np.empty((len(drops), len(adds), 2), np.intp)
    swaps[..., 0], swaps[..., 1] = drops[:, None], adds
    return swaps.reshape(-1, 2)


def after_swap(active: np.ndarray, swap: np.ndarray) -> np.ndarray:
    return np.sort(np.where(active == swap[0], swap[1], active))


def swapped_sets(active: np.ndarray, swaps: np.ndarray) -> Iterator[np.ndarray]:
    batch = IDS_IN_A_BATCH // len(active)
    for start in range(0, len(swaps), batch):
        drop, add = swaps[start : start + batch].T
        yield np.where(active == drop[:, None], add[:, None], active)
