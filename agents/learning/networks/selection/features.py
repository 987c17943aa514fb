"""What the network sees of each user-antenna link.

Beside the raw SNR there are terms of the DE's fixed point for the active set, at one fixed α.
They cost a small fraction of one solve, involve no optimisation, and keep their meaning when the
network's size or power changes. The symbols are those of `cran_env.radio.equivalent`; for an idle
antenna they say what it would contribute if nothing else moved.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cran_env.errors import InputError
from cran_env.radio.batch import Batch
from cran_env.radio.pilots import PERFECT, split_gains
from cran_env.simd.compiling import kernel
from cran_env.solver.fast.fixed_points import fixed_points

NUM_FEATURES = 20
ALPHA_FACTOR = 4.0  # α over α0: about where S1's peak lies
SNR_RANGE_DB = 70.0  # beyond it a link is simply dead, or simply perfect
COSTS_OF_OUTLOOK = 1.5  # a set one swap away is never worth much more or less than that swap costs


class Rules(NamedTuple):
    """What the features need of a task, besides its observations."""

    num_active: int
    antennas_per_site: int = 1
    pilot_energy: float = PERFECT  # over a site's power limit
    rate_per_reward: float = 1.0  # the solver's weighted sum-rate that earns a reward of 1
    worth_of_a_look: float = 0.0  # the most that learning an idle site's gains adds to an outlook
    costs_of_outlook: float = COSTS_OF_OUTLOOK


class Features(NamedTuple):
    """For B observations, as float32 NumPy arrays or as tensors."""

    links: Any  # B × M × K × `NUM_FEATURES`, and then a forecast's hints if there is one
    attention: Any  # B × M × K: N, which sums to less than 1 over users or over active antennas
    weights: Any  # B × K, with a mean of 1
    swap_cost: Any  # B, for those weights
    most_outlook: Any  # B


def extract(observations: Mapping[str, np.ndarray], rules: Rules) -> Features:
    """The features of a batch of observations. Any `hints` (B × K × M × n) join the links'."""
    snr_db, change_db, weights, swap_cost = (
        np.asarray(observations[key], np.float32, order="C")
        for key in ("snr_db", "snr_change_db", "weights", "swap_cost")
    )
    (count, K, M), S, per_site = snr_db.shape, rules.num_active, rules.antennas_per_site
    if weights.shape != (count, K) or not 0 < S <= M:
        raise InputError(f"These observations need {K} weights, and 1 to {M} active antennas.")
    unit = np.maximum(weights.sum(axis=1, dtype=float) / K, 1e-30)
    weights = (weights / unit[:, None]).astype(np.float32)
    cost = np.minimum(swap_cost[:, 0] / unit * rules.rate_per_reward, 1e3).astype(np.float32)

    snr, snr_before = _as_heard(np.array([snr_db, snr_db - change_db], float), rules)
    sets = np.arange(S)[None].repeat(count, axis=0)
    batch = Batch(snr, np.ones((1, K)), np.ones(M), np.full((1, M), PERFECT), per_site, sets)
    u, inverse = fixed_points(batch, np.full(count, ALPHA_FACTOR * K / (S * S * per_site)), 1e-7)
    links = np.empty((count, M, K, NUM_FEATURES), np.float32)
    _fill(snr, snr_before, weights, (u, inverse), S, per_site, links)
    if "hints" in observations:
        links = np.concatenate([links, observations["hints"].swapaxes(1, 2)], axis=-1)
    most_outlook = rules.costs_of_outlook * cost + rules.worth_of_a_look
    return Features(np.ascontiguousarray(links), links[..., 0].copy(), weights, cost, most_outlook)


def _as_heard(snr_db: np.ndarray, rules: Rules) -> np.ndarray:
    """The estimated part of each link, over the noise plus what the active links leak."""
    snr = np.exp(snr_db.clip(-SNR_RANGE_DB, SNR_RANGE_DB) * (math.log(10) / 10))
    if rules.pilot_energy == PERFECT:
        return snr
    known, error = split_gains(snr, rules.pilot_energy)
    return known / (1 + error[..., : rules.num_active].sum(axis=-1, keepdims=True))


@kernel
def _fill(
    snr: np.ndarray,
    snr_before: np.ndarray,
    weights: np.ndarray,
    fixed_point: tuple[np.ndarray, np.ndarray],
    S: int,
    per_site: int,
    links: np.ndarray,
) -> None:
    (count, K, M), (u, inverse) = snr.shape, fixed_point
    alpha = ALPHA_FACTOR * K / S  # S α, so that f below is S f
    N, Y, f = np.empty((M, K)), np.empty((M, K)), np.empty(M)
    for b in range(count):
        heard, spent, pace = np.zeros(K), np.full(K, 1e-300), 0.0
        for m in range(M):
            f[m] = alpha
            for k in range(K):
                f[m] += snr[b, k, m] * u[b, k]
            for k in range(K):
                N[m, k] = snr[b, k, m] * u[b, k] / f[m]
            for k in range(K):
                total = 0.0
                for other in range(K):
                    total += inverse[b, k, other] * N[m, other]
                Y[m, k] = total
                if m < S:
                    heard[k] += snr[b, k, m]
                    spent[k] += total / f[m]
                    now, before = snr[b, k, m], snr_before[b, k, m]
                    pace += N[m, k] * abs(now - before) / (now + before) / K
        for k in range(K):
            uplink_rate, level = -math.log(u[b, k]), math.log(heard[k])
            crowding = math.log(inverse[b, k, k])
            for m in range(M):
                x, share = links[b, m, k], N[m, k]
                log_snr = math.log(snr[b, k, m])
                earlier = share * snr_before[b, k, m] / snr[b, k, m]
                earlier /= 1 - share + earlier  # the share that the last step's gain would have
                load = Y[m, k] / f[m] / spent[k]  # this antenna's part of the user's power
                x[0] = share
                x[1] = math.sqrt(share)
                x[2] = max(math.log(share / (1 + 1e-6 - share)), -9.0) / 4
                x[3] = math.log(1 + Y[m, k])
                x[4] = Y[m, k] / (1 + Y[m, k]) * 2 * weights[b, k]
                x[5] = 2 * load / (1 + load)
                x[6] = max(log_snr, -8.0) / 5
                x[7] = max(log_snr - level, -9.0) / 4
                x[8] = snr[b, k, m] / (heard[k] + (snr[b, k, m] if m >= S else 0.0))
                x[9] = math.sqrt(alpha / f[m])
                x[10] = alpha / f[m]
                x[11] = uplink_rate / 3 - 1
                x[12] = 2 * u[b, k]
                x[13] = crowding
                x[14] = weights[b, k] - 1
                x[15] = 1.0 if m < S else -1.0
                x[16] = 4 * (math.sqrt(share) - math.sqrt(earlier))
                x[17] = 4 * (share - earlier)
                x[18] = 4 * pace
                x[19] = K / (S * per_site)
