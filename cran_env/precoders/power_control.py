"""The best powers for the links of local precoding."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import as_real
from cran_env.errors import InputError
from cran_env.precoders.link_checks import check_serves
from cran_env.precoders.local import (
    NULLED_SHARE,
    Served,
    check_local_radio,
    link_terms,
    over_links,
    served_from,
)
from cran_env.precoders.local_kernel import LinkTerms
from cran_env.precoders.power_kernel import GEOMETRIC, MAX_MIN, SUM_RATE, find_power
from cran_env.solver.batch_checks import check_batch

OBJECTIVES = {"max-min": MAX_MIN, "sum-rate": SUM_RATE, "geometric": GEOMETRIC}
LEAST_COUNTED_RATE = 0.01  # bit/s/Hz, in the geometric mean
_WORTH_KEEPING = 5  # times that rate. The mean may gain by giving up a user who gets less
_PROMISED_GAP = 0.01


def best_power(
    gains: ArrayLike,
    weights: ArrayLike,
    power_limit: ArrayLike,
    objective: Literal["max-min", "sum-rate", "geometric"] = "max-min",
    serves: ArrayLike | None = None,
    *,
    antennas_per_site: ArrayLike = 1,
    pilot_energy: ArrayLike | None = None,
    pilots: int | None = None,
    nulled_share: float = NULLED_SHARE,
) -> Served:
    """`serve_locally` at the powers that are best for an objective, for one gain matrix.

    A user with no link has the rate 0, and the objective is then that of the others.

    Args:
        objective: "max-min" is the least rate. The search stops once it has proved that to be
            within 0.1% of the optimum, and warns if it cannot prove 1%. "sum-rate" is the weighted
            sum. "geometric" is the geometric mean, with a rate under 0.01 taken as 0.01. These two
            reach a local optimum.
        weights: those of "sum-rate", and of the result's `weighted_sum_rate`. The other objectives
            treat all users alike.
        serves: K × S booleans, the links that may carry power. None allows them all.
        gains, power_limit, antennas_per_site, pilot_energy, pilots, nulled_share: as for
            `serve_locally`.

    >>> gains = [[9.0, 1.0], [1.0, 9.0], [4.0, 0.1]]
    >>> cran_env.best_power(gains, 1, 1, antennas_per_site=4, pilot_energy=10).rates.round(1)
    array([2.7, 2.7, 2.7])
    """
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, not {objective!r}.")
    if as_real("gains", gains).ndim != 2:
        raise InputError(f"gains must be one users × sites matrix, not of shape {np.shape(gains)}.")
    sites = [np.arange(np.shape(gains)[1])]
    batch = check_batch(gains, sites, weights, power_limit, 1, pilot_energy)
    radio = check_local_radio(batch, antennas_per_site, pilots, nulled_share)
    allowed = True if serves is None else check_serves(serves, batch, is_many=False)[0]
    terms = link_terms(batch, radio).of(0)
    power = power_for(terms, batch.weights[0], batch.limits, objective, allowed)
    return served_from(over_links(batch, radio, power[None]), is_many=False)


def power_for(
    terms: LinkTerms,
    weights: np.ndarray,
    limits: np.ndarray,
    objective: str,
    serves: np.ndarray | bool = True,
) -> np.ndarray:
    """The K × S powers of `best_power`, from one problem's terms. Nothing is checked here."""
    is_open = (terms.a > 0) & serves
    counted = np.where(is_open.any(axis=1), weights if objective == "sum-rate" else 1.0, 0.0)
    power = _search(terms, counted, limits, objective, is_open)
    if objective != "geometric":
        return power
    # The search knows no floor under a rate, so the weakest users are given up in turn.
    tried = [power]
    while np.count_nonzero(counted) > 1:
        rates = np.where(counted, terms.rates(tried[-1]), np.inf)
        if rates.min() >= _WORTH_KEEPING * LEAST_COUNTED_RATE:
            break
        counted[rates.argmin()] = 0
        tried.append(_search(terms, counted, limits, objective, is_open))
    floored = np.maximum(terms.rates(np.array(tried)), LEAST_COUNTED_RATE)
    return tried[np.log(floored).sum(axis=1).argmax()]


def _search(
    terms: LinkTerms, weights: np.ndarray, limits: np.ndarray, objective: str, is_open: np.ndarray
) -> np.ndarray:
    power = np.zeros(is_open.shape)
    if weights.any():
        gap = find_power(
            terms, limits, weights / weights.max(), is_open, OBJECTIVES[objective], power
        )
        if not gap <= _PROMISED_GAP:
            message = f"best_power stopped with a least rate up to {gap:.1%} under the optimum."
            warnings.warn(message, stacklevel=4)
    return power
