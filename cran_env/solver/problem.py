"""Subproblem 1 as both methods pose it, and the form of its answer.

For a fixed antenna set, choose the user powers p ≥ 0 and the regularization α to maximise the
deterministic equivalent of the weighted sum-rate, with each antenna's mean power within its limit.
"""

from dataclasses import dataclass

import numpy as np

# α climbs from α0 to the first peak within [α0 / span, α0 × span]. Far above that the DE has a
# matched-filter plateau that can be higher, but that simulation does not confirm.
REGULARIZATION_SPAN = 100.0
# Powers stop this far short of the tightest limit, so that rounding cannot break it.
POWER_MARGIN = 1e-10
# A link, or a weight, this small relative to the noise, or to the top weight, counts as none.
NEGLIGIBLE = 1e-60


def starting_regularization(num_users: int, limits: np.ndarray, per_site: int = 1) -> float:
    """α0 = K / (S² × the antennas at a site × the mean limit)"""
    return float(num_users / (per_site * len(limits) * limits.sum()))


@dataclass(frozen=True, eq=False)
class Solution:
    """S1's answer for one antenna set. It is always feasible, even if not `converged`.

    Under another precoder, `regularization`, `user_power` and `antenna_price` are NaN.

    Attributes:
        weighted_sum_rate: in bit/s/Hz.
        regularization: α.
        converged: whether the optimality conditions were met.
        rates: K, in bit/s/Hz.
        user_power: K, the paper's p.
        antenna_power: S, each site's mean power, in the unit of the limits.
        antenna_price: S, the rate that one more unit of each site's limit would buy.
    """

    weighted_sum_rate: float
    regularization: float
    converged: bool
    rates: np.ndarray
    user_power: np.ndarray
    antenna_power: np.ndarray
    antenna_price: np.ndarray
