"""The rules of sites and queues, compiled. `state` holds the arrays that they change."""

from typing import NamedTuple

import numpy as np

from cran_env.radio.batch import ABSENT
from cran_env.simd.compiling import kernel, kernel_step
from cran_env.solver.fast.kernel import ARRAYS

# What a step did for each user, for each site, and in all.
RATES, FOUND, SERVED, ARRIVED, DROPPED, EXPIRED = range(6)
SITE_W, RADIATED_W, BUSY_SHARE, IS_WAKING = range(4)
POWER_W, DELAY_COST, DROP_COST, DROPPED_MBIT, SERVED_MBIT, DATA_SHARE, WOKEN = range(7)
# The rows of the table of levels, as `Levels` has them.
WAKE_STEPS, ANTENNAS, RESTING_W, WAKING_W, BUSY_W = range(5)
AT_THE_LIMIT = 1 - 1e-9  # a site that radiates this share of its limit lacks only rounding

Sites = tuple[np.ndarray, np.ndarray, np.ndarray]  # `level`, `wake_left` and `origin`


class Rules(NamedTuple):
    """A task's numbers, as the kernels take them."""

    mbit_per_rate: float
    buffer_mbit: float
    delay_price: float
    drop_price: float
    limit_w: float
    w_per_radiated_w: float
    w_per_mbit: float  # on the fronthaul, for each site that is on
    radiating_share: float  # of `BUSY_W`, which falls with the share of its limit that a site uses
    step_s: float
    demand_pace: float
    airtime: float


@kernel
def switch(
    wanted: np.ndarray,
    levels: np.ndarray,
    pilots: tuple[bool, np.ndarray, np.ndarray],
    sites: Sites,
    backlog: np.ndarray,
    problem: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    totals: np.ndarray,
) -> None:
    """Take the wanted levels, and fill in the problem of the sites that are on.

    `pilots` say whether the sites or the users send them, and give the data's share and the
    sites' pilot energies for each count of senders.
    """
    (level, wake_left, origin), (sets, weights, energy, antennas) = sites, problem
    sites_send, data_shares, energies = pilots
    for n in range(len(level)):
        num_users = num_on = totals[n, WOKEN] = 0
        for m in range(level.shape[1]):
            old, new, wait = level[n, m], wanted[n, m], float(wake_left[n, m])
            if wait == 0:
                wait, origin[n, m] = levels[WAKE_STEPS, old], old
            level[n, m], wake_left[n, m] = new, wait if wait > levels[WAKE_STEPS, new] else 0
            totals[n, WOKEN] += levels[ANTENNAS, old] == 0 < levels[ANTENNAS, new]
            sets[n, m], antennas[n, m] = ABSENT, levels[ANTENNAS, new] * (wake_left[n, m] == 0)
            if antennas[n, m]:
                sets[n, num_on] = m
                num_on += 1
        for k in range(backlog.shape[1]):
            weights[n, k] = backlog[n, k] if backlog[n, k] > 0 else ABSENT
            num_users += backlog[n, k] > 0
        senders = num_on if sites_send else num_users
        totals[n, DATA_SHARE] = data_shares[senders]
        for m in range(level.shape[1]):
            energy[n, m] = energies[senders, m]


@kernel
def serve(
    rules: Rules,
    levels: np.ndarray,
    solved: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    arrivals: np.ndarray,
    sites: Sites,
    queues: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> np.ndarray:
    """Serve, draw the watts, and take in the arrivals. Returns the rewards.

    `solved` holds the precoder's rows, its sets, its clusters, which are empty if all serve all,
    and the sites' limits at their top level.
    """
    rows, sets, serves, limits = solved
    by_user, by_site, totals = out
    rewards = np.empty(len(rows))
    for n in range(len(rows)):
        total = totals[n]
        _serve_users(rules, rows[n], arrivals[n % len(arrivals)], queues, n, by_user, total)
        _radiate(rules, rows[n], sets[n], serves, n, by_user, by_site)
        _draw_watts(rules, levels, limits, sites, n, by_site, total)
        rewards[n] = -(total[POWER_W] + (total[DELAY_COST] + total[DROP_COST]))
    return rewards


@kernel_step
def _serve_users(
    rules: Rules,
    row: np.ndarray,
    arrivals: np.ndarray,
    queues: tuple[np.ndarray, np.ndarray, np.ndarray],
    n: int,
    by_user: np.ndarray,
    total: np.ndarray,
) -> None:
    backlog, by_age, demand = queues
    all_left = all_dropped = all_served = 0.0
    for k in range(backlog.shape[1]):
        rate, found, arrived = row[ARRAYS + k] * total[DATA_SHARE], backlog[n, k], arrivals[k]
        served = min(found, rate * rules.mbit_per_rate)
        left, expired = found - served, 0.0
        if by_age.shape[2] and found > 0:
            left, expired = _grow_older(by_age[n, k], left)
        overflow = max(left + arrived - rules.buffer_mbit, 0.0)
        backlog[n, k] = min(left + arrived, rules.buffer_mbit)
        if by_age.shape[2]:
            by_age[n, k, 0] = max(arrived - overflow, 0.0)
        for place, value in enumerate((rate, found, served, arrived, overflow + expired, expired)):
            by_user[place, n, k] = value
        offered = min(arrived, rules.buffer_mbit) / rules.step_s
        demand[n, k] += rules.demand_pace * (offered - demand[n, k])
        all_left, all_served = all_left + left, all_served + served
        all_dropped += overflow + expired
    total[DELAY_COST] = rules.delay_price * all_left
    total[DROP_COST] = rules.drop_price * all_dropped
    total[DROPPED_MBIT], total[SERVED_MBIT] = all_dropped, all_served


@kernel_step
def _grow_older(by_age: np.ndarray, unserved: float) -> tuple[float, float]:
    """The oldest data went first, so the newest is left. Returns what stays, and what expires."""
    stays = younger = 0.0
    for age in range(len(by_age)):
        stays += younger
        by_age[age], younger = younger, min(by_age[age], unserved)
        unserved -= younger
    return stays, younger


@kernel_step
def _radiate(
    rules: Rules,
    row: np.ndarray,
    on: np.ndarray,
    serves: np.ndarray,
    n: int,
    by_user: np.ndarray,
    by_site: np.ndarray,
) -> None:
    """With airtime, a site is busy for as long as its busiest user needs."""
    K, S = by_user.shape[2], 0
    for m in range(len(on)):
        by_site[RADIATED_W, n, m] = by_site[BUSY_SHARE, n, m] = 0.0
        S += on[m] != ABSENT
    for k in range(K if rules.airtime else 0):
        if by_user[SERVED, n, k] > 0:
            needed = by_user[SERVED, n, k] / (by_user[RATES, n, k] * rules.mbit_per_rate)
            for s in range(S):
                if len(serves) == 0 or serves[n, k, s]:
                    by_site[BUSY_SHARE, n, on[s]] = max(by_site[BUSY_SHARE, n, on[s]], needed)
    for s in range(S):
        power = row[ARRAYS + 2 * K + s]
        busy = (by_site[BUSY_SHARE, n, on[s]] if rules.airtime else 1.0) * (power > 0)
        by_site[BUSY_SHARE, n, on[s]] = busy
        by_site[RADIATED_W, n, on[s]] = rules.limit_w * power * busy


@kernel_step
def _draw_watts(
    rules: Rules,
    levels: np.ndarray,
    limits: np.ndarray,
    sites: Sites,
    n: int,
    by_site: np.ndarray,
    total: np.ndarray,
) -> None:
    """A site that is waking also comes a step nearer to its level."""
    (level, wake_left, origin), power_w = sites, 0.0
    for m in range(level.shape[1]):
        own, by_site[IS_WAKING, n, m] = level[n, m], wake_left[n, m] > 0
        watts = levels[RESTING_W, own]
        if wake_left[n, m] > 0:
            watts, left = levels[WAKING_W, origin[n, m]], wake_left[n, m] - 1
            wake_left[n, m] = left if left > levels[WAKE_STEPS, own] else 0
        elif levels[ANTENNAS, own]:
            busy = by_site[BUSY_SHARE, n, m]
            limit_w = rules.limit_w * limits[m] * levels[ANTENNAS, own] / levels[ANTENNAS, -1]
            if by_site[RADIATED_W, n, m] < AT_THE_LIMIT * busy * limit_w:
                busy -= rules.radiating_share * (busy - by_site[RADIATED_W, n, m] / limit_w)
            watts += levels[BUSY_W, own] * busy
            watts += rules.w_per_radiated_w * by_site[RADIATED_W, n, m]
            watts += rules.w_per_mbit * total[SERVED_MBIT]
        by_site[SITE_W, n, m] = watts
        power_w += watts
    total[POWER_W] = power_w
