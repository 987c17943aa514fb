"""What holding or dropping one link would do to the objective, for many links at once."""

import math

import numpy as np

from cran_env import LinksTask
from cran_env.envs.links.rules import objective_of, terms_of

NEAR_SITES = 6  # of a user, beyond which a new link is not worth a look
_TINY = 1e-300


class Flips:
    """B problems under the usual split, in the symbols of `LinkTerms`, with each limit as 1.

    A flip changes one site's split alone, so it is scored in K operations, not K × M.

    Attributes:
        serves: B × K × M, the links as last given to `hold`.
        objective: B, their worth before any prices.
    """

    def __init__(self, task: LinksTask, snr: np.ndarray, serves: np.ndarray) -> None:
        terms = terms_of(task, snr)
        self._task = task
        self._watts = task.watts if task.objective == "bit-per-joule" else None
        self._a, self._d = terms.a.mT.copy(), terms.d.mT.copy()  # B × M × K, as all are here
        self._claims = np.sqrt(task.weights * snr.mT)
        self._mates = terms.mates if (task.radio.pilots or math.inf) < task.num_users else None
        self.hold(serves)

    def hold(self, serves: np.ndarray) -> None:
        self.serves = serves
        self._held = self._claims * serves.mT
        self._q, self._load = _split(self._held)
        self._signal = (self._a * self._q).sum(axis=1)
        self._noise = 1 + (self._load[:, None] @ self._d)[:, 0]
        if self._mates is not None:
            self._heard = self._mates * (self._a.mT @ self._q)  # at user k, of user i's stream
            self._noise += (self._heard**2).sum(axis=2)
        self.rates = self._rates(self._signal, self._noise)
        power_w = (
            self._watts(serves.sum(axis=1) > 0, self._load, self.rates) if self._watts else None
        )
        self.objective = objective_of(self._task, self.rates, power_w)

    def worth(self, b: np.ndarray, k: np.ndarray, m: np.ndarray) -> np.ndarray:
        """For each link (k, m) of problem b: the objective with it, less that without it."""
        rows, is_held = np.arange(len(b)), self.serves[b, k, m]
        held = self._held[b, m]
        held[rows, k] = self._claims[b, m, k] * ~is_held
        q, load = _split(held)
        a, change = self._a[b, m], q - self._q[b, m]
        noise = self._noise[b] + self._d[b, m] * (load - self._load[b, m])[:, None]
        if self._mates is not None:
            noise += 2 * a * (self._heard[b] @ change[..., None])[..., 0]
            noise += a**2 * (self._mates[b] @ change[..., None] ** 2)[..., 0]
        rates = self._rates(self._signal[b] + a * change, np.maximum(noise, 1))
        power_w = None
        if self._watts:
            links, loads = self.serves.sum(axis=1)[b], self._load[b]
            links[rows, m] += 1 - 2 * is_held
            loads[rows, m] = load
            power_w = self._watts(links > 0, loads, rates)
        gain = objective_of(self._task, rates, power_w) - self.objective[b]
        return np.where(is_held, -gain, gain)

    def _rates(self, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.log1p(signal**2 / noise) * (self._task.data_share / math.log(2))


def near_links(snr: np.ndarray, count: int = NEAR_SITES) -> np.ndarray:
    """Booleans for each user's `count` strongest sites, and any that tie with the last."""
    least = np.sort(snr)[..., -min(count, snr.shape[-1]), None]
    return (snr >= least) & (snr > 0)


def _split(claims: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes of each site's links, and 1 for a site that radiates."""
    total = claims.sum(axis=-1)
    return np.sqrt(claims / np.maximum(total, _TINY)[..., None]), 1.0 * (total > 0)
