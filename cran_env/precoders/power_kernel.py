"""The search for the links' best powers, compiled. A round's work grows as the rates' does.

In the terms of `LinkTerms`, with each site's limit as its unit of power, SINR_k = y_k² / D_k, where
y_k = a_k · q_k. A round raises Σ ω_k log SINR_k. Jensen's inequality bounds that from below by a
sum over links, which touches it at the present q and peaks at

    p_im = ω_i (a_im q_im / y_i) / (μ_m + c_m + x_im / q_im)

    λ_k = ω_k / D_k     c = Σ_k λ_k d_k     x_i = Σ_{k≠i on i's pilot} λ_k (a_k · q_i) a_k

where the price μ_m ≥ 0 holds site m to its limit. For the sum-rate and the geometric mean, ω is the
objective's slope in log SINR. For max-min, ω grows for whoever is behind, and the search ends on a
proof: by weak duality, if Σ μ ≤ Σ λ then the least SINR cannot pass the largest of

    λ_i (z² q_i · x_i + Σ_m max(a_im − z x_im, 0)² / (μ_m + c_m))     for any z, here y_i / ω_i
"""

import math
from typing import NamedTuple

import numpy as np

from cran_env.precoders.local_kernel import LinkTerms
from cran_env.simd.compiling import kernel, kernel_step
from cran_env.simd.dense import (
    LANES,
    Matrix,
    Vector,
    largest,
    maximum,
    sqrt,
    take_matrix,
    take_vector,
    total,
)

MAX_MIN, SUM_RATE, GEOMETRIC = range(3)
MAX_MIN_GAP = 1e-3  # the share of the best least rate that may be missing at the end
_SETTLED = 1e-7  # the other searches end when a round moves their objective by less than this share
_SLACK = 1e-4  # the share of Σ λ that the proof leaves unspent
_BOLD_ROUNDS = 20_000  # max-min usually takes 50. After these it starts again, with caution
_MAX_ROUNDS = 100_000
_FAINTEST = 1e-60  # q stays above it, since a link at 0 could never come back
_UNHEARD = 1e-9  # a link that gives less than this share of its user's y is let go at the end
_TINY = 1e-150  # keeps 0 / 0 at 0, even when it divides twice


class Links(NamedTuple):
    """K × S matrices."""

    a: Matrix
    d: Matrix
    is_open: Matrix  # 1 where it may carry power
    q: Matrix
    best_q: Matrix
    x: Matrix
    worth: Matrix  # the numerator of p
    cost: Matrix  # its denominator, without μ


class Users(NamedTuple):
    """Vectors over the users."""

    y: Vector
    D: Vector
    sinr: Vector
    earlier_sinr: Vector
    omega: Vector
    weights: np.ndarray  # 0 for a user who is left out
    mate: np.ndarray  # the next user on its pilot, in a ring


class Sites(NamedTuple):
    """Vectors over the sites."""

    mu: Vector
    c: Vector
    power: Vector
    slope: Vector  # of its power, in −μ


@kernel
def find_power(
    terms: LinkTerms,
    limits: np.ndarray,
    weights: np.ndarray,
    is_open: np.ndarray,
    objective: int,
    power: np.ndarray,
) -> float:
    """Fill `power`, and for max-min return the share of the optimum that may still be missing.

    Some user has a weight, and each who has one has an open link. Nothing is checked here.
    """
    K, S = power.shape
    memory = np.zeros((8 * (K + LANES) + 5) * (S + LANES) + 5 * (K + LANES))
    ids = np.empty((2, K), np.intp)
    return _search(terms, limits, weights, is_open, objective, (memory, ids), power)


@kernel_step
def _search(
    terms: LinkTerms,
    limits: np.ndarray,
    weights: np.ndarray,
    is_open: np.ndarray,
    objective: int,
    spare: tuple[np.ndarray, np.ndarray],
    power: np.ndarray,
) -> float:
    memory, ids = spare
    links, u, s = _carve(memory, ids, weights, len(limits))
    best = previous = -1.0
    ceiling = math.inf
    for turn in range(_MAX_ROUNDS):
        is_cautious = objective == MAX_MIN and turn >= _BOLD_ROUNDS
        if turn == 0 or (is_cautious and turn == _BOLD_ROUNDS):
            _start(links, u, s, terms, limits, is_open)
        _measure(links, u, s)
        score = _score(u, objective)
        if score > best:
            best = score
            links.best_q[:] = links.q
        _weigh(u, objective, is_cautious)
        _price(links, u, s)
        if objective == MAX_MIN:
            ceiling = min(ceiling, _ceiling(links, u, s, best))
            if best >= (1 - MAX_MIN_GAP) * ceiling:
                break
        elif abs(score - previous) <= _SETTLED * score:
            break
        previous = score
        _move(links, s, len(weights), is_cautious)
    for k in range(len(weights)):
        a, q = links.a[k], links.best_q[k]
        q[:] = q * (a * q > _UNHEARD * total(a * q)) * (q > _FAINTEST)
        for m in range(len(limits)):
            power[k, m] = q[m] ** 2 * limits[m]
    return 1 - best / ceiling if objective == MAX_MIN else 0.0


@kernel_step
def _carve(
    memory: np.ndarray, ids: np.ndarray, weights: np.ndarray, S: int
) -> tuple[Links, Users, Sites]:
    at, K = ids[0], len(weights)
    at[0] = (np.intp(memory.ctypes.data) + 63) // 64 * 64  # a block to a cache line
    # fmt: off
    links = Links(
        take_matrix(at, K, S), take_matrix(at, K, S), take_matrix(at, K, S), take_matrix(at, K, S),
        take_matrix(at, K, S), take_matrix(at, K, S), take_matrix(at, K, S), take_matrix(at, K, S),
    )
    u = Users(
        take_vector(at, K), take_vector(at, K), take_vector(at, K), take_vector(at, K),
        take_vector(at, K), weights, ids[1],
    )
    # fmt: on
    s = Sites(take_vector(at, S), take_vector(at, S), take_vector(at, S), take_vector(at, S))
    return links, u, s


@kernel_step
def _start(
    links: Links, u: Users, s: Sites, terms: LinkTerms, limits: np.ndarray, is_open: np.ndarray
) -> None:
    """Each user starts with the same power, spread over its links as a² is."""
    for k in range(len(u.weights)):
        a, q = links.a[k], links.q[k]
        for m in range(len(limits)):
            a[m] = terms.a[k, m] * math.sqrt(limits[m])
            links.d[k][m] = terms.d[k, m] * limits[m]
            links.is_open[k][m] = is_open[k, m] and u.weights[k] > 0
        q[:] = a * a * links.is_open[k]
        q[:] = q / max(total(q), _TINY)
        u.omega[k] = u.earlier_sinr[k] = 1.0
        u.mate[k] = k
        for i in range(k):
            if terms.pilot[i] == terms.pilot[k]:
                u.mate[k], u.mate[i] = u.mate[i], k
                break
    _fit_limits(links, s, len(u.weights))


@kernel_step
def _measure(links: Links, u: Users, s: Sites) -> None:
    for k in range(len(u.weights)):
        u.y[k] = total(links.a[k] * links.q[k])
        u.D[k] = 1.0 + total(links.d[k] * s.power)
        i = u.mate[k]
        while i != k:
            u.D[k] = u.D[k] + total(links.a[k] * links.q[i]) ** 2
            i = u.mate[i]
        u.sinr[k] = u.y[k] ** 2 / u.D[k]


@kernel_step
def _score(u: Users, objective: int) -> float:
    """The objective, with rates in nats."""
    least = math.inf
    summed = 0.0
    for k, weight in enumerate(u.weights):
        if weight > 0 and objective == MAX_MIN:
            least = min(least, u.sinr[k])
        elif weight > 0:
            rate = math.log1p(u.sinr[k])
            summed += weight * (rate if objective == SUM_RATE else math.log(rate))
    if objective == MAX_MIN:
        return math.log1p(least)
    return summed if objective == SUM_RATE else math.exp(summed / len(u.weights))


@kernel_step
def _weigh(u: Users, objective: int, is_cautious: bool) -> None:
    """Where nulling leaves almost no interference, max-min's bold ω can swing for ever.

    The cautious one is 1 / SINR, which damps the swing, times a factor that learns slowly.
    """
    for k, weight in enumerate(u.weights):
        sinr = max(u.sinr[k], _TINY)
        if is_cautious:
            u.omega[k] = weight * max(u.omega[k], _TINY) * (u.earlier_sinr[k] / sinr**1.02)
            u.earlier_sinr[k] = sinr
        elif objective == MAX_MIN:
            u.omega[k] = weight * max(u.omega[k], _TINY) / math.sqrt(sinr)
        elif objective == SUM_RATE:
            u.omega[k] = weight * sinr / (1 + sinr)
        else:
            u.omega[k] = weight * sinr / (1 + sinr) / math.log1p(sinr)
    u.omega[:] = u.omega / total(u.omega)


@kernel_step
def _price(links: Links, u: Users, s: Sites) -> None:
    """Fill c and x: what each link's power costs the users who hear it."""
    s.c[:] = 0.0
    for k in range(len(u.weights)):
        s.c[:] = s.c + links.d[k] * (u.omega[k] / u.D[k])
    for i in range(len(u.weights)):
        x, q = links.x[i], links.q[i]
        x[:] = 0.0
        k = u.mate[i]
        while k != i:
            x[:] = x + links.a[k] * (total(links.a[k] * q) * u.omega[k] / u.D[k])
            k = u.mate[k]
        links.worth[i][:] = links.a[i] * q * (u.omega[i] / max(u.y[i], _TINY))
        links.cost[i][:] = maximum(s.c + x / maximum(q, _FAINTEST), _TINY)


@kernel_step
def _ceiling(links: Links, u: Users, s: Sites, reached: float) -> float:
    """A rate that no powers can pass for all the users, given one that is `reached`. In nats.

    A user who is out of the weakest's earshot stays ahead while its λ fades. Its whole term in
    the Lagrangian is at most λ_i (Σ_m a_im)² / SINR, and is left out once the slack covers that.
    """
    budget = total(u.omega / maximum(u.D, 1.0))  # Σ λ
    mu = s.mu * min(1.0, (1 - _SLACK) * budget / max(total(s.mu), _TINY))
    highest = math.expm1(reached)
    covered = _SLACK * budget * highest / len(u.weights)
    for i in range(len(u.weights)):
        if u.omega[i] / u.D[i] * total(links.a[i]) ** 2 > covered:
            x, z = links.x[i], u.y[i] / u.omega[i]
            clear = maximum(links.a[i] - z * x, 0.0) * links.is_open[i]
            bound = z * z * total(links.q[i] * x) + total(clear * clear / maximum(mu + s.c, _TINY))
            highest = max(highest, bound * u.omega[i] / u.D[i])
    return math.log1p(highest)


@kernel_step
def _move(links: Links, s: Sites, K: int, is_cautious: bool) -> None:
    """Newton steps on 1 / (a site's power) bring μ near its root. Then q takes the new powers."""
    for _ in range(2):
        s.power[:] = s.slope[:] = 0.0
        for k in range(K):
            inverse = links.x[k]  # which has served its turn
            inverse[:] = 1.0 / (links.cost[k] + s.mu)
            s.power[:] = s.power + links.worth[k] * inverse
            s.slope[:] = s.slope + links.worth[k] * inverse * inverse
        s.mu[:] = maximum(s.mu + (s.power - 1.0) * (s.power / maximum(s.slope, _TINY)), 0.0)
    power = links.worth / maximum(links.cost + s.mu, _TINY)
    if is_cautious:
        links.q[:] = links.q * sqrt(power)  # half of the way, in dB
    else:
        links.q[:] = power
    _fit_limits(links, s, K)


@kernel_step
def _fit_limits(links: Links, s: Sites, K: int) -> None:
    """Turn the powers that q holds into amplitudes, with the tightest site at its limit."""
    scale = s.slope
    s.power[:] = 0.0
    for k in range(K):
        s.power[:] = s.power + links.q[k]
    scale[:] = 1.0 / maximum(s.power, min(largest(s.power), 1.0))
    s.power[:] = s.power * scale
    links.q[:] = maximum(sqrt(links.q * scale), _FAINTEST) * links.is_open
