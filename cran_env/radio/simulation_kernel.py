"""The compiled simulation: regularized zero-forcing on `LANES` fading draws at a time.

With H the K × A channels of the A active antennas, and r = αA, Gram and Schmidt's method makes
the rows of [H, √r I] orthonormal, as [Q₁, Q₂] with Q₂ lower triangular. Then

    F = (HᴴH + r I)⁻¹ Hᴴ = Q₁ᴴ Q₂ / √r        H F = I − Q₂ᴴ Q₂

Neither forms HHᴴ, which would square the condition number.

With pilots H holds the estimates. Their errors are independent of F, so the mean power that they
leak to user k is exactly Σ_m E_km × site m's mean power, and they need no draws.
"""

import math
from typing import NamedTuple

import numpy as np

from cran_env.radio.batch import Batch, Item, item_of
from cran_env.radio.pilots import PERFECT, split_gain
from cran_env.simd import normals
from cran_env.simd.codegen import LANES
from cran_env.simd.compiling import kernel, kernel_step
from cran_env.simd.counter import take_next
from cran_env.simd.lanes import (
    complex_grid,
    complex_zero,
    conj,
    inverse_root,
    real,
    real_grid,
    squared,
)


class Work(NamedTuple):
    """One thread's memory. The last axis of most holds a block of `LANES` draws."""

    users: np.ndarray  # K: room for their ids
    streams: np.ndarray  # A × 4
    fading: np.ndarray  # A × 2K: unit normals, a real and an imaginary part for each user
    places: np.ndarray  # A: each antenna's row in the fading
    deviation: np.ndarray  # K × A, of each part of a channel
    power: np.ndarray  # K, of the users who take part
    Q: np.ndarray  # K × (A + K), complex
    radiated: np.ndarray  # 1 × A, summed over the blocks
    amplitude: np.ndarray  # blocks × K: the diagonal of H F
    interference: np.ndarray  # blocks × K


@kernel
def draw_fading(key: np.ndarray, antennas: np.ndarray, draws: int, out: np.ndarray) -> None:
    """Fill `out`, blocks × antennas × 2K × `LANES` of zeros, for these antennas."""
    stream = np.empty(4, np.int64)
    for antenna in antennas:
        normals.start(key, antenna, stream)
        for block in range(len(out)):
            normals.fill(stream, out[block, antenna], min(LANES, draws - block * LANES))


@kernel
def simulate_rows(
    batch: Batch,
    precoders: tuple[np.ndarray, np.ndarray],
    fading: tuple[np.ndarray, int, np.ndarray],
    to_limits: bool,
    results: tuple[np.ndarray, np.ndarray],
    counter: np.ndarray,
) -> None:
    """Fill `results`, zeros for the rates (B × K) and the sites' powers (B × S).

    `precoders` are α (B) and the user powers (B × K). `fading` is the hashed keys (1 or B), the
    number of draws, and what `draw_fading` gave for all the problems to share, or an empty array.
    Threads share the work by calling this with the same arguments.
    """
    (alphas, powers), (keys, draws, shared), (rates, site_power) = precoders, fading, results
    K, A, blocks = rates.shape[1], site_power.shape[1] * batch.antennas_per_site, -(-draws // LANES)
    w = Work(
        np.empty(K, np.intp),
        np.empty((A, 4), np.int64),
        np.zeros((A, 2 * K, LANES)),
        np.empty(A, np.intp),
        np.empty((K, A)),
        np.empty(K),
        np.empty((K, A + K, 2, LANES)),
        np.empty((1, A, LANES)),
        np.empty((blocks, K, LANES)),
        np.empty((blocks, K, LANES)),
    )
    while True:
        b = take_next(counter)
        if b >= len(batch.sets):
            return
        own_fading = keys[b % len(keys)], draws, shared
        precoder, out = (alphas[b], powers[b]), (rates[b], site_power[b])
        _simulate_one(w, batch, b, precoder, own_fading, to_limits, out)


@kernel_step
def _simulate_one(
    w: Work,
    batch: Batch,
    index: int,
    precoder: tuple[float, np.ndarray],
    fading: tuple[np.ndarray, int, np.ndarray],
    to_limits: bool,
    out: tuple[np.ndarray, np.ndarray],
) -> None:
    (alpha, power), (key, draws, shared), (rates, site_power) = precoder, fading, out
    item = item_of(batch, index, w.users)
    K, A = len(item.users), len(item.sites) * item.antennas_per_site
    if K == 0 or A == 0:
        return
    _prepare(w, item, power, key, len(shared) > 0)
    for block in range(len(w.amplitude)):
        if not len(shared):
            _draw_block(w, A, min(LANES, draws - block * LANES))
        _load(w, shared[block] if len(shared) else w.fading, item.users, A, alpha * A)
        _orthonormalise(w, K, A, block)
        _measure(w, K, A, block)
    scale = _sum_powers(w, item, alpha * A * draws, site_power)
    _rate_users(w, item, scale if to_limits else 1.0, site_power, draws, rates)


@kernel_step
def _prepare(w: Work, item: Item, power: np.ndarray, key: np.ndarray, is_shared: bool) -> None:
    per_site, radiated = item.antennas_per_site, real_grid(w.radiated)
    for a in range(len(item.sites) * per_site):
        site = item.sites[a // per_site]
        antenna = site * per_site + a % per_site
        w.places[a], radiated[0, a] = antenna if is_shared else a, real(0.0)
        normals.start(key, antenna, w.streams[a])
        for k, user in enumerate(item.users):
            estimate, _ = split_gain(item.gains[user, site], item.pilot_energy[site])
            w.deviation[k, a], w.power[k] = math.sqrt(estimate / 2), power[user]


@kernel_step
def _draw_block(w: Work, A: int, count: int) -> None:
    """Lanes past the last draw get no channel, so they add nothing to any sum."""
    for a in range(A):
        normals.fill(w.streams[a], w.fading[a], count)
        for lane in range(count, LANES):
            for row in range(w.fading.shape[1]):
                w.fading[a, row, lane] = 0.0


@kernel_step
def _load(w: Work, fading: np.ndarray, users: np.ndarray, A: int, ridge: float) -> None:
    Q = complex_grid(w.Q)
    for a in range(A):
        unit = complex_grid(fading[w.places[a]])  # its rows pair up as one row of complex values
        for k, user in enumerate(users):
            Q[k, a] = unit[0, user] * w.deviation[k, a]
    for k in range(len(users)):
        for j in range(k):
            Q[k, A + j] = Q[j, A + k] = complex_zero()
        Q[k, A + k] = complex_zero() + math.sqrt(ridge)


@kernel_step
def _orthonormalise(w: Work, K: int, A: int, block: int) -> None:
    """Also notes 1 − |Q₂[k, k]|² as the rest of row k, since a faint user's would cancel."""
    Q, amplitude = complex_grid(w.Q), real_grid(w.amplitude)
    for k in range(K):
        rest = real(0.0)
        for a in range(A + k):
            rest += squared(Q[k, a])
        scale = inverse_root(rest + squared(Q[k, A + k]))
        amplitude[block, k] = rest * scale * scale
        for a in range(A + k + 1):
            Q[k, a] = Q[k, a] * scale
        for later in range(k + 1, K):
            overlap = complex_zero()
            for a in range(A + k):
                overlap += Q[later, a] * conj(Q[k, a])
            for a in range(A + k + 1):
                Q[later, a] = Q[later, a] - overlap * Q[k, a]


@kernel_step
def _measure(w: Work, K: int, A: int, block: int) -> None:
    """What the antennas radiate, times r, and what the users receive."""
    Q, radiated = complex_grid(w.Q), real_grid(w.radiated)
    amplitude, interference = real_grid(w.amplitude), real_grid(w.interference)
    for k in range(K):
        interference[block, k] = real(0.0)
        for j in range(k + 1, K):
            amplitude[block, k] = amplitude[block, k] - squared(Q[j, A + k])
        for column in range(A + k):  # F's column k, and then H F's, above the diagonal
            entry = complex_zero()
            for j in range(k, K):
                entry += conj(Q[j, column]) * Q[j, A + k]
            gain, other = squared(entry), column - A
            if other < 0:
                radiated[0, column] = radiated[0, column] + gain * w.power[k]
            else:
                interference[block, other] = interference[block, other] + gain * w.power[k]
                interference[block, k] = interference[block, k] + gain * w.power[other]


@kernel_step
def _sum_powers(w: Work, item: Item, divisor: float, site_power: np.ndarray) -> float:
    """Returns the factor that brings the tightest site to its limit."""
    overshoot = 0.0
    for m, site in enumerate(item.sites):
        for a in range(m * item.antennas_per_site, (m + 1) * item.antennas_per_site):
            for lane in range(LANES):
                site_power[m] += w.radiated[0, a, lane] / divisor
        overshoot = max(overshoot, site_power[m] / item.limits[site])
    return 1 / overshoot if overshoot > 0 else 1.0


@kernel_step
def _rate_users(
    w: Work, item: Item, scale: float, site_power: np.ndarray, draws: int, rates: np.ndarray
) -> None:
    for k, user in enumerate(item.users):
        if item.pilot_energy[0] == PERFECT:
            nats = _ergodic_rate(w, k, 1 / scale, draws)
        else:
            noise = 1 / scale
            for m, site in enumerate(item.sites):
                _, error = split_gain(item.gains[user, site], item.pilot_energy[site])
                noise += error * site_power[m]
            nats = _hardening_bound(w, k, noise, draws)
        rates[user] = nats / math.log(2.0)


@kernel_step
def _ergodic_rate(w: Work, k: int, noise: float, draws: int) -> float:
    """The mean of log(1 + SINR), with one logarithm for as many factors as a number holds."""
    nats = growth = 0.0  # the product of the pending factors is 1 + growth
    for block in range(len(w.amplitude)):
        for lane in range(LANES):
            signal = w.amplitude[block, k, lane] ** 2 * w.power[k]
            growth += (1 + growth) * (signal / (noise + w.interference[block, k, lane]))
            if growth > 1e100:
                nats, growth = nats + math.log1p(growth), 0.0
    return (nats + math.log1p(growth)) / draws


@kernel_step
def _hardening_bound(w: Work, k: int, noise: float, draws: int) -> float:
    """A user who knows only its mean gain takes the gain's spread for interference too."""
    mean = disturbance = 0.0
    for draw in range(draws):
        mean += w.amplitude[draw // LANES, k, draw % LANES] / draws
    for draw in range(draws):
        place = draw // LANES, k, draw % LANES
        disturbance += (w.amplitude[place] - mean) ** 2 * w.power[k] + w.interference[place]
    return math.log1p(mean**2 * w.power[k] / (noise + disturbance / draws))
