"""What Sleep's network sees: a few numbers for each user, each site and each link.

The links are seen three times: now with the sites that are on, and at the forecast's two later
steps with those that are up. Each time a rough fixed point of the DE, over the users who are likely
to be waiting, says what share of a user's signal each site gives or would give.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.learning.networks.forecast import STEPS_AHEAD
from cran_env import SleepTask
from cran_env.envs.sleep.state import State
from cran_env.simd.compiling import kernel, kernel_step

VIEWS, TERMS = len(STEPS_AHEAD), 3
USER_INPUTS, SITE_INPUTS = 10 + 2 * VIEWS, 4 + VIEWS
USUAL_RATE = 8.0  # bit/s/Hz: what it carries in a step is the unit of a backlog
USUAL_USERS = 4  # who wait at once, for the pilots' energy
ROUNDS = 4  # of the fixed point


class Features(NamedTuple):
    """For B states, as float32 NumPy arrays or as tensors."""

    users: Any  # B × K × `USER_INPUTS`
    sites: Any  # B × M × `SITE_INPUTS`
    links: Any  # B × M × `VIEWS` · `TERMS` × K


class Outside(NamedTuple):
    """What no action changes, for any number of moments."""

    snr: np.ndarray  # moments × `VIEWS` × M × K, linear
    quiet_steps: np.ndarray  # moments × K, since each user's last arrival
    demand_mbit_s: np.ndarray  # moments × K


class Rules(NamedTuple):
    """A task's numbers, as the kernel takes them."""

    antennas_per_site: float
    leakage: float  # of each site that is on, over the noise
    unit_mbit: float
    step_s: float
    price: float  # the log of what a unit of backlog costs, in sites
    wake_steps: float
    load: float  # the log of the users for each site


def rules_of(task: SleepTask) -> Rules:
    limits, unit_mbit = task.power_limit, USUAL_RATE * task.mbit_per_rate
    leakage = np.mean(limits / task.radio.pilot_energy(USUAL_USERS, USUAL_USERS, limits))
    price = np.clip(task.delay_price * unit_mbit / max(task.up_w, 1e-9), 0.02, 200)
    load = math.log(task.num_users / task.num_antennas)
    numbers = task.antennas_per_site, leakage, unit_mbit, task.step_s, math.log(price)
    return Rules(*map(float, (*numbers, task.wake_steps, load)))


def extract(rules: Rules, outside: Outside, moments: np.ndarray, state: State) -> Features:
    """For each world of `state`, at its moment of `outside`."""
    (count, M), K = state.up.shape, state.backlog.shape[1]
    shapes = (K, USER_INPUTS), (M, SITE_INPUTS), (M, VIEWS * TERMS, K)
    features = Features(*(np.empty((count, *shape), np.float32) for shape in shapes))
    _fill(rules, outside, moments, (state.up, state.wake_left), state.backlog, features)
    return features


@kernel
def _fill(
    rules: Rules,
    outside: Outside,
    moments: np.ndarray,
    sites: tuple[np.ndarray, np.ndarray],
    backlog: np.ndarray,
    out: Features,
) -> None:
    (up, wake_left), K = sites, backlog.shape[1]
    work, serves = np.empty((3, K), np.float32), np.empty(up.shape[1], np.bool_)
    for b, moment in enumerate(moments):
        for k in range(K):
            x, quiet = out.users[b, k], outside.quiet_steps[moment, k]
            waiting = backlog[b, k] / rules.unit_mbit
            coming = outside.demand_mbit_s[moment, k] * rules.step_s / rules.unit_mbit
            x[0], x[1], x[2] = waiting > 0, 4 * waiting / (4 + waiting), math.sqrt(min(waiting, 16))
            x[3], x[4] = 8 * coming / (4 + coming), quiet == 0
            x[5], x[6] = 1 / (1 + (quiet / 2) ** 2), 1 / (1 + (quiet / 5) ** 2)
            x[7], x[8], x[9] = rules.price - 1, min(rules.wake_steps / 3, 4) - 1, rules.load / 2
        for m in range(up.shape[1]):
            x, left = out.sites[b, m], min(wake_left[b, m], 9)
            x[0], x[1], x[2], x[3] = up[b, m], up[b, m] and left == 0, left / 3, left == 1
        for view in range(VIEWS):
            for m in range(up.shape[1]):
                serves[m] = up[b, m] and (view > 0 or wake_left[b, m] == 0)
            for k in range(K):
                waits, is_bursting = out.users[b, k, 0], out.users[b, k, 6]
                work[0, k] = waits if view == 0 else 0.05 + 0.2 * waits + 0.4 * is_bursting
            _fill_view(rules, outside.snr[moment, view], serves, work, view, out, b)


@kernel_step
def _fill_view(
    rules: Rules,
    snr: np.ndarray,
    serves: np.ndarray,
    work: np.ndarray,
    view: int,
    out: Features,
    b: int,
) -> None:
    """u, ξ and f are those of `cran_env.radio.equivalent`. `work[0]` has the users' activity."""
    (M, K), (activity, u, xi), one = snr.shape, (work[0], work[1], work[2]), np.float32(1)
    N, noise = np.float32(rules.antennas_per_site), np.float32(1 + rules.leakage * serves.sum())
    for k in range(K):
        u[k] = 0
    for _ in range(ROUNDS):
        for k in range(K):
            xi[k] = 0
        for m in range(M):
            if serves[m]:
                gain = N / _crowding(snr[m], activity, u, noise)
                for k in range(K):
                    xi[k] += gain * snr[m, k]
        for k in range(K):
            u[k] = one / (one + xi[k])
    for k in range(K):
        rate = -math.log2(u[k]) / USUAL_RATE
        out.users[b, k, 10 + 2 * view] = 2 * rate - 1
        out.users[b, k, 11 + 2 * view] = min(out.users[b, k, 1] / (rate + 0.2), 4) - 1
    for m in range(M):
        f = _crowding(snr[m], activity, u, noise)
        out.sites[b, m, 4 + view] = math.sqrt(noise / f)
        for k in range(K):
            part = N / f * snr[m, k] * u[k]
            # What the site adds to the user's signal, over what the others give.
            ratio = part / max(one - part, np.float32(1e-3)) if serves[m] else part
            share, root = ratio / (one + ratio), math.sqrt(min(ratio, np.float32(1e3)))
            out.links[b, m, TERMS * view, k] = share
            out.links[b, m, TERMS * view + 1, k] = root / (one + root)
            out.links[b, m, TERMS * view + 2, k] = share * math.sqrt(root) * np.float32(0.5)


@kernel_step
def _crowding(snr: np.ndarray, activity: np.ndarray, u: np.ndarray, noise: Any) -> Any:
    for k in range(len(snr)):
        noise += activity[k] * snr[k] * u[k]
    return noise
