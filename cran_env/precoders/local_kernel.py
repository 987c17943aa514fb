"""Protective partial zero-forcing with shared pilots, compiled. The work grows as K × S.

Site m has N_m antennas and the limit P_m, and ρ is the pilot energy. With T_tm the total gain of
pilot t's users, a link's estimate has the variance γ_km = G_km² / (1/ρ + T_tm). The site nulls n_m
pilots, δ_km is 1 if user k's is among them, and it gives user i the power p_im. Then

    A_ki   = (Σ_m √((N_m − n_m) p_im γ_km))²                    for the users i on k's pilot
    SINR_k = A_kk / (1 + Σ_{i≠k} A_ki + Σ_m (G_km − δ_km γ_km) Σ_i p_im)

which is exact for the channel-hardening bound (Interdonato, Karlsson, Björnson and Larsson, 2020).
Pilots and clusters follow Demir, Björnson and Sanguinetti's book. Ties go to the lowest index.
"""

import math
from typing import NamedTuple

import numpy as np

from cran_env.radio.batch import Batch, Item, item_of
from cran_env.simd.compiling import kernel, kernel_step
from cran_env.simd.counter import take_next
from cran_env.solver.fast.kernel import ARRAYS, CONVERGED, RATE, REGULARIZATION
from cran_env.solver.problem import NEGLIGIBLE

NOBODY = -1


class Work(NamedTuple):
    """One thread's memory. Users and sites count by their places among those that take part."""

    G: np.ndarray  # K × S
    root: np.ndarray  # K × S: √(w G) where the site serves the user, and 0 elsewhere
    T: np.ndarray  # τ × S
    inverse_T: np.ndarray  # τ × S: 1 / (1/ρ + T)
    is_nulled: np.ndarray  # τ × S
    strongest_user: np.ndarray  # τ × S
    strongest_site: np.ndarray  # K
    pilot: np.ndarray  # K
    earlier: np.ndarray  # K: the user before it on its pilot
    last: np.ndarray  # τ: each pilot's last user
    amplitude: np.ndarray  # K: √A_ki, for one k
    noise: np.ndarray  # S: 1 / ρ
    power: np.ndarray  # S: Σ_i p_im
    array_gain: np.ndarray  # S: (N − n) × the power for a unit of `root`


@kernel
def serve_rows(
    batch: Batch,
    sites: tuple[np.ndarray, np.ndarray],
    pilots: int,
    nulled_share: float,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
    counter: np.ndarray,
) -> None:
    """Fill `out`: the solver's rows, and unless they are empty the pilots and the clusters.

    `sites` are the antennas and the limits, each B × M or 1 × M, in place of the batch's. Threads
    share the work by calling this with the same arguments. Nothing is checked here.
    """
    (antennas, limits), (rows, pilot, serves) = sites, out
    K, S = batch.weights.shape[1], batch.sets.shape[1]
    links, by_pilot = np.empty((2, K, S)), np.empty((3, pilots, S))
    ids, by_site, best = np.empty((5, K), np.intp), np.empty((3, S)), np.empty((pilots, S), np.intp)
    # fmt: off
    w = Work(
        links[0], links[1], by_pilot[0], by_pilot[1], by_pilot[2], best,
        ids[0], ids[1], ids[2], ids[3], np.empty(K), by_site[0], by_site[1], by_site[2],
    )
    # fmt: on
    while True:
        b = take_next(counter)
        if b >= len(rows):
            return
        own = antennas[b % len(antennas)], limits[b % len(limits)]
        _serve_one(w, batch, b, ids[4], own, nulled_share, (rows[b], pilot, serves))


@kernel_step
def _serve_one(
    w: Work,
    batch: Batch,
    index: int,
    spare: np.ndarray,
    sites: tuple[np.ndarray, np.ndarray],
    nulled_share: float,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    item, (antennas, limits), (row, pilot, serves) = item_of(batch, index, spare), sites, out
    K, S, powers = len(item.users), len(item.sites), ARRAYS + len(item.weights)
    sent, radiated = min(K, len(w.T)), powers + len(item.weights)
    for i in range(len(row)):  # α, the users' powers and the sites' prices are S1's alone
        row[i] = math.nan if powers <= i < radiated or i >= radiated + w.G.shape[1] else 0.0
    row[REGULARIZATION], row[CONVERGED] = math.nan, 1.0
    if S == 0:
        return
    _load(w, item, limits)
    _assign_pilots(w, K, S, sent)
    _form_clusters(w, item)
    for m, site in enumerate(item.sites):
        free = antennas[site] - _null(w, m, sent, antennas[site] - 1, nulled_share)
        if w.power[m] > 0:
            w.array_gain[m], w.power[m] = free * limits[site] / w.power[m], limits[site]
        row[radiated + m] = w.power[m]
    for k, user in enumerate(item.users):
        row[ARRAYS + user] = math.log1p(_sinr(w, k, S)) / math.log(2.0)
        row[RATE] += item.weights[user] * row[ARRAYS + user]
        if len(pilot):
            pilot[index, user] = w.pilot[k]
        for m in range(S if len(serves) else 0):
            serves[index, user, m] = _serves(w, k, m)


@kernel_step
def _load(w: Work, item: Item, limits: np.ndarray) -> None:
    for m, site in enumerate(item.sites):
        w.noise[m], w.power[m], w.array_gain[m] = 1.0 / item.pilot_energy[site], 0.0, 0.0
    for k, user in enumerate(item.users):
        strongest, top = 0, 0.0
        for m, site in enumerate(item.sites):
            gain = item.gains[user, site]
            w.G[k, m] = gain = gain if gain * limits[site] > NEGLIGIBLE else 0.0
            if gain > top:
                strongest, top = m, gain
        w.strongest_site[k] = strongest


@kernel_step
def _assign_pilots(w: Work, K: int, S: int, sent: int) -> None:
    """The first users take one each. A later one takes the quietest at its strongest site."""
    for k in range(sent):
        w.pilot[k], w.earlier[k], w.last[k] = k, NOBODY, k
        for m in range(S):
            w.T[k, m], w.strongest_user[k, m] = w.G[k, m], k
    for k in range(sent, K):
        t, site = 0, w.strongest_site[k]
        for other in range(1, sent):
            t = other if w.T[other, site] < w.T[t, site] else t
        w.pilot[k], w.earlier[k], w.last[t] = t, w.last[t], k
        for m in range(S):
            w.T[t, m] += w.G[k, m]
            if w.G[k, m] > w.G[w.strongest_user[t, m], m]:
                w.strongest_user[t, m] = k
    for t in range(sent):
        for m in range(S):
            w.inverse_T[t, m] = 1.0 / (w.noise[m] + w.T[t, m]) if w.T[t, m] > 0 else 0.0
            w.is_nulled[t, m] = 0.0


@kernel_step
def _serves(w: Work, k: int, m: int) -> bool:
    is_chosen = (w.strongest_user[w.pilot[k], m] == k) | (w.strongest_site[k] == m)
    return is_chosen & (w.G[k, m] > 0)


@kernel_step
def _form_clusters(w: Work, item: Item) -> None:
    """Leaves each site's sum of `root` in `power`."""
    for k, user in enumerate(item.users):
        for m in range(len(item.sites)):
            w.root[k, m] = math.sqrt(item.weights[user] * w.G[k, m]) if _serves(w, k, m) else 0.0
            w.power[m] += w.root[k, m]


@kernel_step
def _null(w: Work, m: int, sent: int, most: int, nulled_share: float) -> int:
    """Null pilots from the top until they hold that share of the site's gain. Returns how many."""
    wanted = held = 0.0
    for t in range(sent):
        wanted += w.T[t, m]
    wanted *= nulled_share
    for count in range(most):
        top, top_gain = NOBODY, 0.0
        for t in range(sent if held < wanted else 0):
            gain = w.T[t, m] * (1.0 - w.is_nulled[t, m])
            if gain > top_gain:
                top, top_gain = t, gain
        if top == NOBODY:
            return count
        w.is_nulled[top, m], held = 1.0, held + top_gain
    return most


@kernel_step
def _sinr(w: Work, k: int, S: int) -> float:
    """On k's pilot, a site serves the strongest user, and those whose strongest site it is."""
    t, disturbance = w.pilot[k], 1.0
    i = w.last[t]
    while i != NOBODY:
        m = w.strongest_site[i]
        w.amplitude[i] = 0.0 if w.strongest_user[t, m] == i else _amplitude(w, k, i, m)
        i = w.earlier[i]
    for m in range(S):
        w.amplitude[w.strongest_user[t, m]] += _amplitude(w, k, w.strongest_user[t, m], m)
        unknown = (w.noise[m] + (w.T[t, m] - w.G[k, m])) * w.inverse_T[t, m]  # 1 − γ / G
        disturbance += w.G[k, m] * (unknown if w.is_nulled[t, m] else 1.0) * w.power[m]
    i = w.last[t]
    while i != NOBODY:
        disturbance += w.amplitude[i] * w.amplitude[i] if i != k else 0.0
        i = w.earlier[i]
    return w.amplitude[k] * w.amplitude[k] / disturbance


@kernel_step
def _amplitude(w: Work, k: int, i: int, m: int) -> float:
    """What user k hears of user i's stream from site m."""
    return w.G[k, m] * math.sqrt(w.array_gain[m] * w.root[i, m] * w.inverse_T[w.pilot[k], m])
