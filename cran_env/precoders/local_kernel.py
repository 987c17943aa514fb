"""Protective partial zero-forcing with shared pilots, compiled. The work grows as K × S.

Site m has N_m antennas and the limit P_m, and ρ is the pilot energy. With T_tm the total gain of
pilot t's users, a link's estimate has the variance γ_km = G_km² / (1/ρ + T_tm). The site nulls n_m
pilots, δ_km is 1 if user k's is among them, and it gives user i the power p_im. Then

    A_ki   = (Σ_m √((N_m − n_m) p_im γ_km))²                    for the users i on k's pilot
    SINR_k = A_kk / (1 + Σ_{i≠k} A_ki + Σ_m (G_km − δ_km γ_km) Σ_i p_im)

which is exact for the channel-hardening bound (Interdonato, Karlsson, Björnson and Larsson, 2020).
Pilots and clusters follow Demir, Björnson and Sanguinetti's book. Ties go to the lowest index.

Pilots, estimates and nulling depend on the gains alone. `serve_rows` follows them with the usual
clusters, which are sparse enough to keep by pilot, and `serve_given` with any links or powers.
"""

import math
from typing import NamedTuple

import numpy as np

from cran_env.radio.batch import Batch, Item, item_of
from cran_env.simd.compiling import kernel, kernel_step
from cran_env.simd.counter import take_next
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
from cran_env.solver.fast.kernel import ARRAYS, CONVERGED, RATE
from cran_env.solver.problem import NEGLIGIBLE

NOBODY = -1
_TINY = 1e-300  # keeps 0 / 0 at 0


class Sites(NamedTuple):
    """Vectors over the sites that take part. Padding behaves like sites with no link."""

    limit: Vector
    noise: Vector  # 1 / ρ
    free: Vector  # N − n
    power: Vector  # Σ_i p_im
    shares: Vector  # Σ √(w G) over the users that it serves
    countdown: Vector  # S − m
    work: Vector


class Pilots(NamedTuple):
    """τ × S matrices. A site's `top` user on a pilot is the strongest, whom it serves."""

    T: Matrix
    not_nulled: Matrix  # T, or 0 once it is nulled
    inverse_T: Matrix  # 1 / (1/ρ + T)
    top_user: Matrix
    top_gain: Matrix
    top_weight: Matrix
    beam: Matrix  # √((N − n) p γ) / G, for the top user's stream


class Users(NamedTuple):
    """The users that take part, by their places among them."""

    G: Matrix
    own_beam: Vector  # its strongest site's `beam` for it, where it is not a top user
    amplitude: Vector  # √A_ki, for one k
    site: np.ndarray  # its strongest
    pilot: np.ndarray
    earlier: np.ndarray  # the user before it on its pilot
    last: np.ndarray  # τ: each pilot's last user


class LinkTerms(NamedTuple):
    """All that the rates take from the gains, for one problem or with a leading axis of B.

    With q = √p,  SINR_k = (a_k · q_k)² / (1 + Σ_{i≠k on k's pilot} (a_k · q_i)² + d_k · Σ_i q_i²).
    """

    a: np.ndarray  # K × S: √((N − n) γ)
    d: np.ndarray  # K × S: G − δ γ
    pilot: np.ndarray  # K
    is_nulled: np.ndarray  # K × S: δ

    def of(self, problem: int) -> "LinkTerms":
        return LinkTerms(*(each[problem] for each in self))

    @property
    def mates(self) -> np.ndarray:
        """K × K: whether two different users share a pilot."""
        is_same = self.pilot[..., None] == self.pilot[..., None, :]
        return is_same & ~np.eye(self.pilot.shape[-1], dtype=bool)

    def rates(self, power: np.ndarray) -> np.ndarray:
        """One problem's rates, at K × S powers or at a stack of them."""
        heard = (self.a @ np.sqrt(power).mT) ** 2  # at user k, of user i's stream
        disturbance = 1 + (heard * self.mates).sum(axis=-1) + power.sum(axis=-2) @ self.d.T
        return np.log1p(heard.diagonal(0, -2, -1) / disturbance) / math.log(2)


@kernel
def serve_rows(
    batch: Batch,
    sites: tuple[np.ndarray, np.ndarray],
    pilots: int,
    nulled_share: float,
    out: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    counter: np.ndarray,
) -> None:
    """Fill `out`: the solver's rows, and unless they are empty the pilots, clusters and powers.

    `sites` are the antennas and the limits, each B × M or 1 × M, in place of the batch's. Threads
    share the work by calling this with the same arguments. Nothing is checked here.
    """
    (antennas, limits), K, S = sites, batch.weights.shape[1], batch.sets.shape[1]
    memory = np.empty(_carved_size(K, S, pilots))
    ids = np.empty((6, K), np.intp)
    while True:
        b = take_next(counter)
        if b >= len(batch.sets):
            return
        own = antennas[b % len(antennas)], limits[b % len(limits)]
        _serve_one(batch, b, own, (pilots, nulled_share), (memory, ids), out)


@kernel_step
def _serve_one(
    batch: Batch,
    index: int,
    sites: tuple[np.ndarray, np.ndarray],
    settings: tuple[int, float],
    spare: tuple[np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    (pilots, nulled_share), (memory, ids), (rows, pilot, serves, power) = settings, spare, out
    item, row = item_of(batch, index, ids[5]), rows[index]
    K, S, sent = len(item.users), len(item.sites), min(len(item.users), pilots)
    powers = ARRAYS + len(item.weights)
    radiated = powers + len(item.weights)
    _fill(row, math.nan)  # α, the users' powers and the sites' prices are S1's alone
    _fill(row[ARRAYS:powers], 0.0)
    _fill(row[radiated : radiated + batch.sets.shape[1]], 0.0)
    row[RATE], row[CONVERGED] = 0.0, 1.0
    if K == 0 or S == 0:
        return
    s, p, u = _carve(memory, ids, K, S, sent)
    _load(s, u, item, *sites)
    _assign_pilots(s, p, u, item, sent)
    _null(s, p, S, sent, nulled_share)
    _split_power(s, p, u, item, sent)
    for m in range(S):
        row[radiated + m] = s.power[m]
    for k, user in enumerate(item.users):
        row[ARRAYS + user] = math.log1p(_sinr(s, p, u, k, S)) / math.log(2.0)
        row[RATE] += item.weights[user] * row[ARRAYS + user]
        if len(pilot):
            pilot[index, user] = u.pilot[k]
        for m in range(S if len(serves) else 0):
            is_chosen = (p.top_user[u.pilot[k]][m] == k) | (u.site[k] == m)
            serves[index, user, m] = is_chosen & (u.G[k][m] > 0)
        if len(power):
            s.work[:] = s.power * (sqrt(item.weights[user] * u.G[k]) / maximum(s.shares, _TINY))
            for m in range(S):
                power[index, user, m] = s.work[m] if serves[index, user, m] else 0.0


@kernel
def serve_given(
    batch: Batch,
    antennas: np.ndarray,
    settings: tuple[int, float, bool],
    out: tuple[np.ndarray, np.ndarray, LinkTerms],
    counter: np.ndarray,
) -> None:
    """Fill `out`: the rates, the powers, and those of the terms that are not empty.

    `settings` are the pilots, the nulled share, and whether the powers arrive as 1 for each link,
    for the sites to split their limits over. Absent users and sites are not written to.
    """
    _, K, S = out[1].shape
    memory = np.empty(_carved_size(K, S, settings[0]) + (K + LANES + 2) * (S + LANES))
    ids = np.empty((6, K), np.intp)
    while True:
        b = take_next(counter)
        if b >= len(batch.sets):
            return
        _serve_one_given(batch, b, antennas, settings, (memory, ids), out)


@kernel_step
def _serve_one_given(
    batch: Batch,
    index: int,
    antennas: np.ndarray,
    settings: tuple[int, float, bool],
    spare: tuple[np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, LinkTerms],
) -> None:
    pilots, nulled_share, must_split = settings
    memory, ids = spare
    rates, power, terms = out
    item = item_of(batch, index, ids[5])
    K, S = len(item.users), len(item.sites)
    if K == 0 or S == 0:
        return
    sent = min(K, pilots)
    s, p, u = _carve(memory, ids, K, S, sent)
    q = take_matrix(ids[4], K, S)
    a, d = take_vector(ids[4], S), take_vector(ids[4], S)
    _load(s, u, item, antennas, batch.limits)
    _assign_pilots(s, p, u, item, sent)
    _null(s, p, S, sent, nulled_share)
    _load_power(s, u, item, q, power[index], must_split)
    for k, user in enumerate(item.users):
        t = u.pilot[k]
        _find_terms(s, p, u, k, a, d)
        rates[index, user] = math.log1p(_sinr_at(s, u, k, a, d, q)) / math.log(2.0)
        if len(terms.pilot):
            terms.pilot[index, user] = t
        for m in range(S if len(terms.a) else 0):
            terms.a[index, user, m], terms.d[index, user, m] = a[m], d[m]
            terms.is_nulled[index, user, m] = p.T[t][m] > p.not_nulled[t][m]


@kernel_step
def _fill(numbers: np.ndarray, value: float) -> None:
    for i in range(len(numbers)):
        numbers[i] = value


@kernel_step
def _carved_size(K: int, S: int, pilots: int) -> int:
    vectors = K + 7 * pilots + 7 + 8 * LANES  # with the matrices' padding
    return vectors * (S + LANES) + 2 * K + 3 * LANES


@kernel_step
def _carve(
    memory: np.ndarray, ids: np.ndarray, K: int, S: int, sent: int
) -> tuple[Sites, Pilots, Users]:
    at = ids[4]
    at[0] = (np.intp(memory.ctypes.data) + 63) // 64 * 64  # a block to a cache line
    # fmt: off
    s = Sites(
        take_vector(at, S), take_vector(at, S), take_vector(at, S), take_vector(at, S),
        take_vector(at, S), take_vector(at, S), take_vector(at, S),
    )
    p = Pilots(
        take_matrix(at, sent, S), take_matrix(at, sent, S), take_matrix(at, sent, S),
        take_matrix(at, sent, S), take_matrix(at, sent, S), take_matrix(at, sent, S),
        take_matrix(at, sent, S),
    )
    # fmt: on
    G, own_beam, amplitude = take_matrix(at, K, S), take_vector(at, K), take_vector(at, K)
    return s, p, Users(G, own_beam, amplitude, ids[0], ids[1], ids[2], ids[3])


@kernel_step
def _load(s: Sites, u: Users, item: Item, antennas: np.ndarray, limits: np.ndarray) -> None:
    s.limit[:] = s.noise[:] = s.free[:] = s.countdown[:] = 0.0
    for m, site in enumerate(item.sites):
        s.limit[m], s.noise[m] = limits[site], 1.0 / item.pilot_energy[site]
        s.free[m], s.countdown[m] = antennas[site], len(item.sites) - m
    for k, user in enumerate(item.users):
        G, gains = u.G[k], item.gains[user]
        G[:] = 0.0
        for m in range(len(item.sites)):
            G[m] = gains[np.uintp(item.sites[m])]  # unsigned, it needs no check for wrapping
    for k in range(len(item.users)):
        G = u.G[k]
        G[:] = G * (G * s.limit > NEGLIGIBLE)
        u.site[k] = len(item.sites) - int(largest(s.countdown * (1.0 - (largest(G) > G))))


@kernel_step
def _assign_pilots(s: Sites, p: Pilots, u: Users, item: Item, sent: int) -> None:
    """The first users take one each. A later one takes the quietest at its strongest site."""
    for k in range(sent):
        u.pilot[k], u.earlier[k], u.last[k] = k, NOBODY, k
        p.T[k][:] = p.top_gain[k][:] = u.G[k]
        p.top_user[k][:], p.top_weight[k][:] = k, item.weights[item.users[k]]
    for k in range(sent, len(item.users)):
        t, site, gains, is_top = 0, u.site[k], u.G[k], s.work
        least = p.T[0][site]
        for other in range(1, sent):
            t, least = other if p.T[other][site] < least else t, min(least, p.T[other][site])
        u.pilot[k], u.earlier[k], u.last[t] = t, u.last[t], k
        is_top[:] = gains > p.top_gain[t]
        p.T[t][:], p.top_gain[t][:] = p.T[t] + gains, maximum(p.top_gain[t], gains)
        p.top_user[t][:] = maximum(p.top_user[t], is_top * k)
        p.top_weight[t][:] = (1.0 - is_top) * p.top_weight[t] + is_top * item.weights[item.users[k]]


@kernel_step
def _null(s: Sites, p: Pilots, S: int, sent: int, nulled_share: float) -> None:
    """Each site nulls pilots from the top until they hold that share of its gain."""
    wanted = s.work
    wanted[:] = 0.0
    for t in range(sent):
        wanted[:], p.not_nulled[t][:] = wanted + p.T[t], p.T[t]
    for m in range(S):
        held, free = 0.0, s.free[m]
        while held < wanted[m] * nulled_share and free > 1:
            top, top_gain = NOBODY, 0.0
            for t in range(sent):
                gain = p.not_nulled[t][m]
                top, top_gain = t if gain > top_gain else top, max(gain, top_gain)
            if top == NOBODY:  # rounding can leave it wanting more than all
                break
            p.not_nulled[top][m], held, free = 0.0, held + top_gain, free - 1
        s.free[m] = free


@kernel_step
def _split_power(s: Sites, p: Pilots, u: Users, item: Item, sent: int) -> None:
    """Each beam first holds √(w G), in proportion to which a site splits its limit."""
    s.shares[:], array_gain = 0.0, s.work
    for t in range(sent):
        p.inverse_T[t][:] = 1.0 / maximum(s.noise + p.T[t], _TINY)
        p.beam[t][:] = sqrt(p.top_weight[t] * p.top_gain[t])
        s.shares[:] = s.shares + p.beam[t]
    for k, user in enumerate(item.users):
        m, u.own_beam[k] = u.site[k], 0.0
        if p.top_user[u.pilot[k]][m] != k:
            u.own_beam[k] = math.sqrt(item.weights[user] * u.G[k][m])
            s.shares[m] = s.shares[m] + u.own_beam[k]
    s.power[:] = s.limit * (s.shares > 0.0)
    array_gain[:] = s.free * s.power / maximum(s.shares, _TINY)
    for t in range(sent):
        p.beam[t][:] = sqrt(array_gain * p.beam[t] * p.inverse_T[t])
    for k in range(len(item.users)):
        m = u.site[k]
        u.own_beam[k] = math.sqrt(array_gain[m] * u.own_beam[k] * p.inverse_T[u.pilot[k]][m])


@kernel_step
def _sinr(s: Sites, p: Pilots, u: Users, k: int, S: int) -> float:
    t, G = u.pilot[k], u.G[k]
    is_nulled, unknown = p.T[t] > p.not_nulled[t], (s.noise + (p.T[t] - G)) * p.inverse_T[t]
    disturbance = 1.0 + total(G * s.power * (is_nulled * unknown + (1.0 - is_nulled)))
    if u.earlier[u.last[t]] == NOBODY:  # it has the pilot to itself
        return total(G * p.beam[t]) ** 2 / disturbance
    i = u.last[t]
    while i != NOBODY:
        u.amplitude[i], i = G[u.site[i]] * u.own_beam[i], u.earlier[i]
    for m in range(S):
        i = int(p.top_user[t][m])
        u.amplitude[i] = u.amplitude[i] + G[m] * p.beam[t][m]
    i = u.last[t]
    while i != NOBODY:
        disturbance, i = disturbance + u.amplitude[i] ** 2 * (i != k), u.earlier[i]
    return u.amplitude[k] ** 2 / disturbance


@kernel_step
def _load_power(
    s: Sites, u: Users, item: Item, q: Matrix, power: np.ndarray, must_split: bool
) -> None:
    """Fill q and the sites' powers. If `power` only marks the links, it gets the usual split."""
    s.shares[:] = s.power[:] = 0.0
    for k, user in enumerate(item.users):
        row, given = q[k], power[user]
        row[:] = 0.0
        for m in range(len(item.sites)):
            row[m] = given[m]
        if must_split:
            row[:] = row * sqrt(item.weights[user] * u.G[k])
            s.shares[:] = s.shares + row
    for k, user in enumerate(item.users):
        row, given = q[k], power[user]
        if must_split:
            row[:] = s.limit * (row / maximum(s.shares, _TINY))
            for m in range(len(item.sites)):
                given[m] = row[m]
        s.power[:] = s.power + row
        row[:] = sqrt(row)


@kernel_step
def _find_terms(s: Sites, p: Pilots, u: Users, k: int, a: Vector, d: Vector) -> None:
    t, G, inverse_T = u.pilot[k], u.G[k], s.work
    inverse_T[:] = 1.0 / maximum(s.noise + p.T[t], _TINY)
    is_nulled = p.T[t] > p.not_nulled[t]
    unknown = (s.noise + (p.T[t] - G)) * inverse_T
    a[:] = G * sqrt(s.free * inverse_T)
    d[:] = G * (is_nulled * unknown + (1.0 - is_nulled))


@kernel_step
def _sinr_at(s: Sites, u: Users, k: int, a: Vector, d: Vector, q: Matrix) -> float:
    disturbance = 1.0 + total(d * s.power)
    i = u.last[u.pilot[k]]
    while i != NOBODY:
        if i != k:
            disturbance += total(a * q[i]) ** 2
        i = u.earlier[i]
    return total(a * q[k]) ** 2 / disturbance
