"""Searches over sets: by single swaps, or through them all."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.selectors.problem import IDS_IN_A_BATCH, Problem, after_swap, pairs
from agents.selectors.s2 import DEFAULT_KAPPA, s2
from agents.selectors.screening import shortlist_swaps
from cran_env.errors import InputError

# An exhaustive search may take a few minutes at most. A solve's work grows as K² S.
MAX_SETS = 5_000_000
MAX_WORK = 2e10
# Smaller differences are the solver's tolerance, and chasing them would never end.
MEANINGFUL_GAIN = 1e-8


class Swap(NamedTuple):
    """The set after a swap, its rate, and how much it gained."""

    antennas: np.ndarray
    rate: float
    gain: float

    @property
    def improves(self) -> bool:
        return self.gain > MEANINGFUL_GAIN * self.rate


def best_of(problem: Problem, active: np.ndarray, swaps: np.ndarray, rate_now: float) -> Swap:
    """The best among the rows (drop, add) of `swaps`."""
    rates = problem.swap_rates(active, swaps)
    best = rates.argmax()
    return Swap(after_swap(active, swaps[best]), rates[best], rates[best] - rate_now)


def best_swap(problem: Problem, active: np.ndarray, screened: bool) -> Swap:
    """The best single swap, among them all or among those that a cheap estimate favours."""
    rate, regularization = problem.solve(active)
    if screened:
        swaps = shortlist_swaps(problem, active, regularization)
    else:
        swaps = pairs(active, problem.idle(active))
    return best_of(problem, active, swaps, rate)


def climb(problem: Problem, start: np.ndarray, screened: bool) -> np.ndarray:
    """Make the best swap until none gains."""
    active = np.sort(start)
    if len(active) == problem.gains.shape[1]:
        return active
    while (swap := best_swap(problem, active, screened)).improves:
        active = swap.antennas
    return active


def local_search(problem: Problem, num_active: int, kappa: float = DEFAULT_KAPPA) -> np.ndarray:
    """From S2's set to one that no single swap improves."""
    return climb(problem, s2(problem, num_active, kappa), screened=False)


def screened_search(problem: Problem, num_active: int, kappa: float = DEFAULT_KAPPA) -> np.ndarray:
    """`local_search` that solves only the most promising swaps, for large networks."""
    problem.solver.radio.require("solve S1", "screened-search", "local-search")
    return climb(problem, s2(problem, num_active, kappa), screened=True)


def exhaustive(problem: Problem, num_active: int) -> np.ndarray:
    """The best set of all."""
    num_users, num_antennas = problem.gains.shape
    check_exhaustible(num_users, num_antennas, num_active)
    best, best_rate = np.arange(num_active), -np.inf
    for sets in all_sets(num_antennas, num_active):
        rates = problem.rates(sets)
        if rates.max() > best_rate:
            best, best_rate = sets[rates.argmax()], rates.max()
    return best


def check_exhaustible(num_users: int, num_antennas: int, num_active: int) -> None:
    most = min(MAX_SETS, int(MAX_WORK / (num_users**2 * num_active)))
    if (count := math.comb(num_antennas, num_active)) > most:
        raise InputError(
            f"An exhaustive search for {num_active} of {num_antennas} antennas is too large: about "
            f"10^{math.log10(count):.1f} sets, past the limit of {most:,}. Use local-search."
        )


def all_sets(num_antennas: int, num_active: int) -> Iterator[np.ndarray]:
    """Every set, in lexicographic order, in batches of rows."""
    remaining = itertools.combinations(range(num_antennas), num_active)
    batch, row = IDS_IN_A_BATCH // num_active, np.dtype((np.intp, (num_active,)))
    while len(sets := np.fromiter(itertools.islice(remaining, batch), row)):
        yield sets
