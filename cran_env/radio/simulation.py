"""Regularized zero-forcing over simulated Rayleigh fading: the truth that the DE approximates.

With perfect knowledge a rate is the ergodic one. With pilots it is the channel-hardening bound:

    SINR_k = |E[h_k f_k]|² / (1 + Σ_l E|h_k f_l|² − |E[h_k f_k]|²)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import check_precoder, check_radio, check_whole, read_only
from cran_env.limits import MAX_DRAWS
from cran_env.radio.batch import ABSENT, ONE_SET, Batch
from cran_env.radio.simulation_kernel import draw_fading, simulate_rows
from cran_env.simd.codegen import LANES
from cran_env.simd.normals import hash_key
from cran_env.threads import share

MAX_SHARED_NUMBERS = 2**24  # past this, each set draws the same numbers for itself
LINKS_FOR_A_THREAD = 8192  # links × draws that take about as long as waking a thread

_UNSHARED = np.zeros((0, 0, 0, LANES))


@dataclass(frozen=True, eq=False)
class Simulation:
    """`rates` for each user (bit/s/Hz), and mean `antenna_power` for each site."""

    rates: np.ndarray
    antenna_power: np.ndarray


class Fading(NamedTuple):
    """How many draws, and a key for each problem or one for them all.

    Under a key each antenna has its own stream, so sets that share an antenna share its fading.
    """

    draws: int
    keys: Sequence[tuple[int, ...]]


def monte_carlo(
    gains: ArrayLike,
    regularization: float,
    user_power: ArrayLike,
    draws: int = 2000,
    seed: int = 0,
    *,
    antennas_per_site: int = 1,
    pilot_energy: ArrayLike | None = None,
) -> Simulation:
    """Simulate what `deterministic_equivalent` predicts.

    Args:
        gains: K × S, linear, over the noise power.
        regularization: α, above 0.
        user_power: p, one for each user.
        draws: the number of fading realisations.
        seed: fixes them.
        antennas_per_site, pilot_energy: as for `solve`. With pilots, the rates are those of the
            channel-hardening bound.

    Returns:
        K `rates` in bit/s/Hz, and the S sites' mean `antenna_power`.

    >>> cran_env.monte_carlo([[4.0, 1.0], [1.0, 4.0]], 0.5, [1.0, 1.0], draws=20_000).rates.round(1)
    array([0.5, 0.5])
    """
    matrix, alpha, power = check_precoder(gains, regularization, user_power)
    draws, seed = check_whole("draws", draws, 1, MAX_DRAWS), check_whole("seed", seed, 0)
    num_users, num_sites = matrix.shape
    energy, per_site = check_radio(antennas_per_site, pilot_energy, num_sites, num_sites)
    ones = np.ones((1, num_users)), np.ones(num_sites)
    batch = Batch(matrix[None], *ones, energy[None], per_site, ONE_SET[:, :num_sites])
    precoders = np.array([alpha]), power[None]
    rates, site_power = _simulate(batch, precoders, Fading(draws, [(seed,)]), False)
    return Simulation(read_only(rates[0]), read_only(site_power[0]))


def rates_within_limits(
    batch: Batch, precoders: tuple[np.ndarray, np.ndarray], fading: Fading
) -> np.ndarray:
    """B × K rates for α (B) and powers (B × K), scaled until the tightest site meets its limit.

    The DE misjudges the sites' powers by several percent, so unscaled rates would favour
    whichever set overshoots most.
    """
    return _simulate(batch, precoders, fading, True)[0]


def _simulate(
    batch: Batch, precoders: tuple[np.ndarray, np.ndarray], fading: Fading, to_limits: bool
) -> tuple[np.ndarray, np.ndarray]:
    (count, num_active), num_users = batch.sets.shape, batch.weights.shape[1]
    keys = np.array([hash_key(key) for key in fading.keys], np.int64)
    shared = _draw_once(batch, keys[0], fading.draws) if len(keys) < count else _UNSHARED
    results = np.zeros((count, num_users)), np.zeros((count, num_active))
    links = batch.sets.size * batch.antennas_per_site * num_users * fading.draws
    arguments = batch, precoders, (keys, fading.draws, shared), to_limits, results
    share(count, links // LINKS_FOR_A_THREAD, simulate_rows, *arguments)
    return results


def _draw_once(batch: Batch, key: np.ndarray, draws: int) -> np.ndarray:
    per_site, sites = batch.antennas_per_site, np.unique(batch.sets[batch.sets != ABSENT])
    shape = -(-draws // LANES), len(batch.limits) * per_site, 2 * batch.weights.shape[1], LANES
    if np.prod(shape) > MAX_SHARED_NUMBERS:
        return _UNSHARED
    shared = np.zeros(shape)
    draw_fading(key, (sites[:, None] * per_site + np.arange(per_site)).ravel(), draws, shared)
    return shared
