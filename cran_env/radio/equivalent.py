"""Deterministic equivalents of the SINR and of the antenna powers (Lemmas 1 and 2).

The two lemmas' fixed points are one fixed point in different variables. With G the K × S gains,

    u_k = 1 / (1 + ξ_k)     f_m = α + Σ_k G_km u_k / S     N_km = G_km u_k / (S f_m)

ξ solves Σ_m N_km = ξ_k u_k, and everything else follows from B = (I − N Nᵀ)⁻¹. The results equal
the printed ones, but do not subtract large terms, so they keep their digits as α falls.

A site of n antennas is its column n times over. So S becomes nS, and each sum over antennas is n
times the sum over sites. With pilots, G stands for the estimates Ĝ, and the power that a site
radiates also reaches each user through the error E, as interference.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import check_precoder, check_radio, read_only
from cran_env.radio.pilots import PERFECT, split_gains

MAX_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Equivalent:
    """`sinr` for each user (linear), and mean `antenna_power` for each site."""

    sinr: np.ndarray
    antenna_power: np.ndarray


class Couplings(NamedTuple):
    """The network as an interference channel, which is linear in the user powers p.

    User k receives `own[k] * p[k]` of signal and `(cross @ p)[k]` of interference: these are the
    paper's g. The sites radiate `load @ p`, so `load` is its R / S.
    """

    own: np.ndarray
    cross: np.ndarray
    load: np.ndarray

    def sinr(self, user_power: np.ndarray) -> np.ndarray:
        return self.own * user_power / (1 + self.cross @ user_power)

    def rates(self, user_power: np.ndarray) -> np.ndarray:
        """In bit/s/Hz."""
        return np.log1p(self.sinr(user_power)) / np.log(2)


class FixedPoint:
    """The solution of the fixed point for one α."""

    def __init__(
        self, gains: np.ndarray, alpha: float, pilot_energy: Any = PERFECT, per_site: int = 1
    ) -> None:
        G, self.E = split_gains(gains, pilot_energy)
        self.alpha, self.n = alpha, per_site
        num_users, num_radiating = len(G), per_site * G.shape[1]
        xi = G.mean(axis=1) / alpha  # Newton descends from this bound
        for _ in range(MAX_ROUNDS):
            self.u = 1 / (1 + xi)
            self.f = alpha + self.u @ G / num_radiating
            self.N = G * self.u[:, None] / (num_radiating * self.f)
            self.amplitude = self.n * self.N.sum(axis=1)  # ξ u, without its cancellation
            self.B = np.linalg.inv(np.eye(num_users) - self.n * (self.N @ self.N.T))
            residual = self.amplitude - xi * self.u
            correction = self.B @ residual
            if np.abs(correction).max() < 1e-13 or np.abs(residual).max() < 2e-15:
                break
            xi = np.abs(xi + correction / self.u)
        self.Y = self.B @ self.N

    def couplings(self) -> Couplings:
        cross = self.B * np.outer(self.u, self.u)
        np.fill_diagonal(cross, 0)
        load = self._as_load(self.Y)
        return Couplings(self.amplitude**2, cross + self.E @ load, load)

    def coupling_slopes(self) -> Couplings:
        """The derivative of each coupling in log α. A suffix `_t` marks such a derivative."""
        log_u_t = self.n * self.Y @ (self.alpha / self.f)
        log_f_t = self.alpha / self.f + log_u_t @ self.N
        log_ratio_t = log_u_t[:, None] - log_f_t  # of u_k / f_m
        Z = self.B @ (self.N * log_ratio_t)
        B_t = self.n * (Z @ self.Y.T + self.Y @ Z.T)
        cross_t = (B_t + self.B * np.add.outer(log_u_t, log_u_t)) * np.outer(self.u, self.u)
        np.fill_diagonal(cross_t, 0)
        load_t = self._as_load(Z + B_t @ self.N + self.Y * log_ratio_t)
        return Couplings(-2 * self.amplitude * self.u * log_u_t, cross_t + self.E @ load_t, load_t)

    def _as_load(self, matrix: np.ndarray) -> np.ndarray:
        return (matrix * self.u[:, None] / (len(self.f) * self.f)).T


def deterministic_equivalent(
    gains: ArrayLike,
    regularization: float,
    user_power: ArrayLike,
    *,
    antennas_per_site: int = 1,
    pilot_energy: ArrayLike | None = None,
) -> Equivalent:
    """The SINRs and mean antenna powers that regularized zero-forcing tends to in a large network.

    Args:
        gains: K × S, linear, over the noise power.
        regularization: α, above 0.
        user_power: p, one for each user.
        antennas_per_site, pilot_energy: as for `solve`.

    Returns:
        K linear `sinr`, and the S sites' mean `antenna_power`.

    >>> gains = [[4.0, 1.0], [1.0, 4.0]]
    >>> cran_env.deterministic_equivalent(gains, 0.5, [1.0, 1.0]).sinr.round(3)
    array([0.398, 0.398])
    """
    matrix, alpha, power = check_precoder(gains, regularization, user_power)
    radio = check_radio(antennas_per_site, pilot_energy, matrix.shape[1], matrix.shape[1])
    couplings = FixedPoint(matrix, alpha, *radio).couplings()
    return Equivalent(read_only(couplings.sinr(power)), read_only(couplings.load @ power))
