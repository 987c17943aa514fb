"""The `info` of a step or a reset. No array in it is shared with another call."""

from typing import Any

from cran_env.envs.dynamics import Dynamics
from cran_env.solver.fast.kernel import ARRAYS, CONVERGED, RATE


def single_info(dynamics: Dynamics, n: int) -> dict[str, Any]:
    rows = dynamics.rows
    return {
        "weighted_sum_rate": rows.item(n, RATE),
        "rates": rows[n, ARRAYS : ARRAYS + dynamics.task.num_users].copy(),
        "active": dynamics.active[n].copy(),
        "swaps": dynamics.swaps.item(n),
        "converged": rows.item(n, CONVERGED) > 0,
    }


def batch_info(dynamics: Dynamics) -> dict[str, Any]:
    rows = dynamics.rows
    return {
        "weighted_sum_rate": rows[:, RATE].copy(),
        "rates": rows[:, ARRAYS : ARRAYS + dynamics.task.num_users].copy(),
        "active": dynamics.active.copy(),
        "swaps": dynamics.swaps.copy(),
        "converged": rows[:, CONVERGED] > 0,
    }
