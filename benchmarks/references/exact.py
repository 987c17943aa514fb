"""Optima found by solving every set."""

import itertools
import math

import numpy as np

from agents.selectors.search import all_sets, exhaustive
from cran_env.errors import InputError

from .future import Future, Schedule
from .paths import Rules, membership, rules_by_mode, trace_back

MAX_SETS = 20_000  # each is solved at every step


def optimal_plans(future: Future) -> dict[str, Schedule]:
    """The best plan of all in each action mode, by dynamic programming over every set."""
    num_antennas, num_active = future.problems[0].gains.shape[1], len(future.start)
    if math.comb(num_antennas, num_active) > MAX_SETS:
        raise InputError(
            f"{num_active} of {num_antennas} antennas make more than {MAX_SETS:,} sets, "
            "too many for an exact plan."
        )
    sets = np.vstack(list(all_sets(num_antennas, num_active)))
    rates = [problem.rates(sets) for problem in future.problems]
    pools, cores = [membership(sets, num_antennas)] * len(rates), _cores(sets)
    at_start = np.where((sets == future.start).all(axis=1), 0.0, -np.inf)
    plans = {}
    for mode, rules in rules_by_mode(future.swap_cost, num_active).items():
        values = [at_start]
        for rate in rates:
            values.append(rate + _after_swaps(values[-1], cores, rules))
        rows = trace_back(pools, values[1:], rules)
        plans[mode] = Schedule(sets[rows], float(values[-1].max()) / len(rates))
    return plans


def best_still_rate(future: Future) -> float:
    """The rate of the best set, for gains that hold still. No step of any policy earns more."""
    problem = future.problems[0]
    return float(problem.rates(exhaustive(problem, len(future.start))[None])[0])


def _cores(sets: np.ndarray) -> np.ndarray:
    """S × N labels of each set less one antenna. Sets one swap apart share such a core."""
    labels: dict[tuple[int, ...], int] = {}
    cores = [itertools.combinations(ids, len(ids) - 1) for ids in sets.tolist()]
    return np.array([[labels.setdefault(core, len(labels)) for core in row] for row in cores]).T


def _after_swaps(values: np.ndarray, cores: np.ndarray, rules: Rules) -> np.ndarray:
    """max_B [V(B) − c d(B, A)] for every A, one swap at a time, without an N × N table."""
    for _ in range(rules.most_swaps):
        best_with_core = np.full(cores.max() + 1, -np.inf)
        for labels in cores:
            np.maximum.at(best_with_core, labels, values)
        values = np.maximum(values, best_with_core[cores].max(axis=0) - rules.swap_cost)
    return values
