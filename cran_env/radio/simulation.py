"""Regularized zero-forcing over simulated Rayleigh fading: the truth that the DE approximates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import check_whole, read_only
from cran_env.radio.equivalent import check_precoder

MAX_DRAWS = 1_000_000
LINKS_AT_ONCE = 2**17  # bounds the memory for the channels


@dataclass(frozen=True, eq=False)
class Simulation:
    """Ergodic `rates` for each user (bit/s/Hz), and mean `antenna_power` for each antenna."""

    rates: np.ndarray
    antenna_power: np.ndarray


class Fading(NamedTuple):
    """Which draws to use. Each antenna has its own stream, so sets that share an antenna share
    its fading."""

    draws: int
    key: tuple[int, ...]
    antennas: Iterable[int]


class _Samples(NamedTuple):
    signal: np.ndarray  # draws × K
    interference: np.ndarray
    antenna_power: np.ndarray

    def rates(self, power_scale: float) -> np.ndarray:
        sinr = power_scale * self.signal / (1 + power_scale * self.interference)
        return np.log1p(sinr).mean(axis=0) / np.log(2)


def monte_carlo(
    gains: ArrayLike, regularization: float, user_power: ArrayLike, draws: int = 2000, seed: int = 0
) -> Simulation:
    """Simulate what `deterministic_equivalent` predicts.

    Args:
        gains: K × S, linear, over the noise power.
        regularization: α, above 0.
        user_power: p, one for each user.
        draws: the number of fading realisations.
        seed: fixes them.
    """
    matrix, alpha, power = check_precoder(gains, regularization, user_power)
    draws, seed = check_whole("draws", draws, 1, MAX_DRAWS), check_whole("seed", seed, 0)
    samples = _sample(matrix, alpha, power, Fading(draws, (seed,), range(matrix.shape[1])))
    return Simulation(read_only(samples.rates(1.0)), read_only(samples.antenna_power))


def rates_within_limits(
    gains: np.ndarray, alpha: float, user_power: np.ndarray, limits: np.ndarray, fading: Fading
) -> np.ndarray:
    """Ergodic rates after scaling the powers until the tightest antenna meets its limit.

    The DE misjudges antenna powers by several percent, so unscaled rates would favour whichever
    set overshoots most.
    """
    samples = _sample(gains, alpha, user_power, fading)
    overshoot = (samples.antenna_power / limits).max()
    return samples.rates(1 / overshoot if overshoot > 0 else 1.0)


def rzf_precoder(channels: np.ndarray, regularization: float) -> np.ndarray:
    """(HᴴH + α S I)⁻¹ Hᴴ, of shape (..., S, K), for channels H of shape (..., K, S).

    It comes from the QR factors of [Hᴴ; √(αS) I], which avoids squaring H's condition number.
    """
    *batch, num_users, num_active = channels.shape
    root = np.sqrt(regularization * num_active)
    ridge = np.broadcast_to(root * np.eye(num_users), (*batch, num_users, num_users))
    Q = np.linalg.qr(np.concatenate([channels.conj().mT, ridge], axis=-2)).Q
    return Q[..., :num_active, :] @ Q[..., num_active:, :].conj().mT / root


def _sample(gains: np.ndarray, alpha: float, user_power: np.ndarray, fading: Fading) -> _Samples:
    num_users, num_active = gains.shape
    streams = [
        np.random.default_rng(np.random.SeedSequence(fading.key, spawn_key=(int(antenna),)))
        for antenna in fading.antennas
    ]
    signal, interference = np.empty((2, fading.draws, num_users))
    radiated, others = np.zeros(num_active), 1 - np.eye(num_users)
    chunk = max(1, LINKS_AT_ONCE // gains.size)
    for start in range(0, fading.draws, chunk):
        count = min(chunk, fading.draws - start)
        parts = [stream.standard_normal((count, 2 * num_users)) for stream in streams]
        channels = np.stack([part.view(complex) for part in parts], axis=-1) * np.sqrt(gains / 2)
        precoder = rzf_precoder(channels, alpha)
        received = np.abs(channels @ precoder) ** 2 * user_power
        signal[start : start + count] = np.diagonal(received, axis1=1, axis2=2)
        interference[start : start + count] = (received * others).sum(axis=2)
        radiated += (np.abs(precoder) ** 2).sum(axis=0) @ user_power
    return _Samples(signal, interference, radiated / fading.draws)
