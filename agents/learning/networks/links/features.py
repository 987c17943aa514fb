"""What the link network sees: a few numbers for each link, some of them from the radio's model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.tasks.flips import Flips, near_links
from cran_env import LinksTask
from cran_env.envs.links.rules import terms_of
from cran_env.envs.links.task import linear_snr

INPUTS = {"power": 11, "links": 14}
NEAR_SITES = {"power": 12, "links": 6}  # of a user, which it may use
MOST_UNITS = 4.0  # of a price or a link's worth
_RANGE_DB = -30, 90


class Features(NamedTuple):
    """For B observations, as float32 NumPy arrays or as tensors. Some are for one mode alone."""

    links: Any  # B × K × M × `INPUTS`
    of_user: Any  # B × K × M, each link's share of its user's amplitudes
    of_site: Any  # B × M × K, and of its site's
    is_open: Any  # B × K × M, 1 for a link that may be used
    terms: Any  # for powers: B × 2 × K × M, a and d of `LinkTerms`
    mates: Any  # for powers: B × K × K, or empty if each user has its own pilot
    is_held: Any  # for links: B × K × M
    prices: Any  # for links: B × 2 × 1 × 1, the unit of worth, and the swap cost in that unit


def extract(task: LinksTask, observations: Mapping[str, np.ndarray], mode: str) -> Features:
    snr = linear_snr(observations["snr_db"])
    level = np.clip(observations["snr_db"], *_RANGE_DB, dtype=np.float32) / 20
    amplitude = np.exp(level * np.float32(np.log(10)))
    of_user = amplitude / amplitude.sum(axis=2, keepdims=True)
    of_site = of_user / of_user.sum(axis=1, keepdims=True)
    lags = (level - level.max(axis=axis, keepdims=True) for axis in (1, 2))
    weights = task.weights[:, None] / max(task.weights.mean(), 1e-30)
    inputs = [level - 1, *lags, 3 * of_user, 3 * of_site, weights - 1]
    is_open = near_links(snr, NEAR_SITES[mode])
    unused = np.empty((len(snr), 0, 0), np.float32)
    rest: tuple[Any, ...]
    if mode == "power":
        terms = terms_of(task, snr)
        both = np.stack([terms.a, terms.d], axis=1, dtype=np.float32)
        signal, leak = np.log(both + np.float32(0.01)).swapaxes(0, 1)
        inputs += [(signal - signal.max(axis=2, keepdims=True)) / 2, leak / 4, terms.is_nulled]
        inputs += [task.objective == "geometric", task.objective == "sum-rate"]
        shares_pilots = (task.radio.pilots or np.inf) < task.num_users
        rest = both, np.float32(terms.mates) if shares_pilots else unused, unused, unused
    else:
        is_held = observations["serves"] > 0
        is_open |= is_held
        flips = Flips(task, snr, is_held)
        unit = np.maximum(flips.objective, 1e-3)[:, None, None] / task.num_users
        worth = np.clip(worth_of(flips, is_open, task) / unit, -MOST_UNITS, MOST_UNITS)
        cost = np.minimum(task.swap_cost / unit, MOST_UNITS)
        best_new = np.where(is_held | ~is_open, -MOST_UNITS, worth).max(axis=2, keepdims=True)
        inputs += [worth, np.tanh(4 * worth), np.tanh(best_new), cost, is_held]
        inputs += [observations["snr_change_db"].clip(-10, 10) / 4, flips.rates[..., None] / 4 - 1]
        inputs += [np.minimum(is_held.sum(axis=1, keepdims=True), 8) / 2]
        rest = unused, unused, np.float32(is_held), np.stack([unit, cost], 1, dtype=np.float32)
    links = np.empty((*snr.shape, len(inputs)), np.float32)
    for place, values in enumerate(inputs):
        links[..., place] = values
    return Features(links, of_user, of_site.mT.copy(), np.float32(is_open), *rest)


def worth_of(flips: Flips, is_open: np.ndarray, task: LinksTask) -> np.ndarray:
    """B × K × M: what each open link earns in this step, with the others as they are."""
    worth = np.zeros(is_open.shape)
    worth[is_open] = flips.worth(*np.nonzero(is_open)) - task.link_price
    return worth
