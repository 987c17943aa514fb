"""Dynamic programming over sets of antennas.

With r_t(A) the rate of set A at step t, c the swap cost and d(B, A) the swaps from B to A, the
best return that ends in A is

    V_t(A) = r_t(A) + max_B [V_{t−1}(B) − c d(B, A)],

where swap mode allows d ≤ 1 only. Sets are rows of 0 and 1 here, so that d is a matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rules:
    """What a step may change, and at what price."""

    swap_cost: float
    most_swaps: int

    def costs(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The cost from each row of `before` to each row of `after`: infinite if not allowed."""
        swaps = (after[0].sum() - before @ after.T).astype(float)
        return np.where(swaps <= self.most_swaps, self.swap_cost * swaps, np.inf)


def rules_by_mode(swap_cost: float, num_active: int) -> dict[str, Rules]:
    return {"swap": Rules(swap_cost, 1), "scores": Rules(swap_cost, num_active)}


def membership(sets: np.ndarray, num_antennas: int) -> np.ndarray:
    """From N × S ids to N × M of 0 and 1."""
    members = np.zeros((len(sets), num_antennas), np.float32)
    np.put_along_axis(members, sets, 1, axis=1)
    return members


def best_path(
    start: np.ndarray, pools: Sequence[np.ndarray], rates: Sequence[np.ndarray], rules: Rules
) -> list[int]:
    """The row to take from each step's pool, whose `rates` are given. `start` is 1 × M."""
    values, before = [np.zeros(1)], start
    for pool, rate in zip(pools, rates, strict=True):
        values.append(rate + (values[-1][:, None] - rules.costs(before, pool)).max(axis=0))
        before = pool
    return trace_back(pools, values[1:], rules)


def trace_back(
    pools: Sequence[np.ndarray], values: Sequence[np.ndarray], rules: Rules
) -> list[int]:
    """The rows that lead to the best final value, given V_t for each step's pool."""
    rows = [int(values[-1].argmax())]
    for step in reversed(range(len(pools) - 1)):
        costs = rules.costs(pools[step], pools[step + 1][rows[-1], None])
        rows.append(int((values[step] - costs[:, 0]).argmax()))
    return rows[::-1]
