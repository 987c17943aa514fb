"""Sites and queues, and the rules that change them. The env and the planners both step these."""

from typing import NamedTuple

import numpy as np

from cran_env.envs.sleep.task import SleepTask
from cran_env.radio.batch import ABSENT, Batch
from cran_env.simd.compiling import kernel
from cran_env.solver.fast.kernel import ARRAYS

# What a step did for each user, and in all.
RATES, FOUND, SERVED, ARRIVED, DROPPED = range(5)
REWARD, POWER_W, DATA_SHARE, WOKEN = range(4)


class Rules(NamedTuple):
    """A task's numbers, as the kernel takes them."""

    mbit_per_rate: float
    buffer_mbit: float
    delay_price: float
    drop_price: float
    up_w: float
    sleep_w: float
    w_per_limit: float
    w_per_mbit: float  # on the fronthaul, for each site that is on
    step_s: float
    demand_pace: float


class State:
    """N worlds. A step is `switch`, then S1 on the batch that it returns, then `serve`.

    Attributes:
        up: N × M booleans: on or waking.
        wake_left: N × M, the steps until a waking site serves.
        backlog, demand: N × K, in Mbit and Mbit/s.
        sets: N × M, the ids of the sites that were on in the last step, then `ABSENT`.
        by_user: 5 × N × K, and `totals`: N × 4, for the last step.
    """

    def __init__(self, task: SleepTask, num_worlds: int) -> None:
        N, K, M, power = num_worlds, task.num_users, task.num_antennas, task.power_model
        self.up, self.wake_left = np.zeros((N, M), bool), np.zeros((N, M), np.float32)
        self.backlog, self.demand = np.zeros((N, K)), np.zeros((N, K))
        self.sets = np.full((N, M), ABSENT, np.intp)
        self.by_user, self.totals = np.zeros((5, N, K)), np.zeros((N, 4))
        self._weights, self._counts = np.zeros((N, K)), np.zeros((2, N, 1), np.intp)
        self._task, self._limits = task, task.power_limit.copy()
        self._rules = Rules(
            *(task.mbit_per_rate, task.buffer_mbit, task.delay_price, task.drop_price),
            *(task.up_w, power.sleep_w, task.limit_w / power.amplifier_efficiency),
            power.fronthaul_w_per_gbit_s / (1000 * task.step_s),
            task.step_s,
            task.demand_pace,
        )

    def clear(self, worlds: list[int]) -> None:
        """Every site asleep, and every queue empty."""
        for array in (self.up, self.wake_left, self.backlog, self.demand, self.totals):
            array[worlds] = 0
        self.by_user[:, worlds], self.sets[worlds] = 0, ABSENT
        self.totals[worlds, POWER_W] = self._rules.sleep_w * self.up.shape[1]

    def switch(self, wanted: np.ndarray, gains: np.ndarray) -> Batch:
        """Wake and drop sites to match N × M booleans, and pose S1 for the users with a backlog."""
        sites, problem = (self.up, self.wake_left), (self.sets, self._weights, self._counts)
        _switch(wanted, self._task.wake_steps, sites, self.backlog, problem, self.totals)
        radio, (num_users, num_on) = self._task.radio, self._counts
        self.totals[:, DATA_SHARE, None] = radio.data_share(num_users, num_on)
        energy = np.atleast_2d(radio.pilot_energy(num_users, num_on, self._limits))
        return Batch(gains, self._weights, self._limits, energy, radio.antennas_per_site, self.sets)

    def serve(self, rows: np.ndarray, rates: np.ndarray, arrivals_mbit: np.ndarray) -> np.ndarray:
        """Serve at N × K rates, given before the pilots' overhead, then take in the arrivals.

        `rows` are the solver's. Rows of arrivals repeat if they are fewer than N. Returns rewards.
        """
        sites, queues = (self.up, self.wake_left), (self.backlog, self.demand)
        _serve(self._rules, rows, rates, arrivals_mbit, sites, queues, self.by_user, self.totals)
        return self.totals[:, REWARD].copy()


@kernel
def _switch(
    wanted: np.ndarray,
    wake_steps: int,
    sites: tuple[np.ndarray, np.ndarray],
    backlog: np.ndarray,
    problem: tuple[np.ndarray, np.ndarray, np.ndarray],
    totals: np.ndarray,
) -> None:
    (up, wake_left), (sets, weights, counts) = sites, problem
    for n in range(len(up)):
        num_users = num_on = totals[n, WOKEN] = 0
        for m in range(up.shape[1]):
            if wanted[n, m] != up[n, m]:
                up[n, m], wake_left[n, m] = wanted[n, m], wake_steps * wanted[n, m]
                totals[n, WOKEN] += up[n, m]
            sets[n, m] = ABSENT
            if up[n, m] and wake_left[n, m] == 0:
                sets[n, num_on] = m
                num_on += 1
        for k in range(backlog.shape[1]):
            weights[n, k] = backlog[n, k] if backlog[n, k] > 0 else ABSENT
            num_users += backlog[n, k] > 0
        counts[0, n, 0], counts[1, n, 0] = num_users, num_on


@kernel
def _serve(
    rules: Rules,
    rows: np.ndarray,
    rates: np.ndarray,
    arrivals: np.ndarray,
    sites: tuple[np.ndarray, np.ndarray],
    queues: tuple[np.ndarray, np.ndarray],
    by_user: np.ndarray,
    totals: np.ndarray,
) -> None:
    (up, wake_left), (backlog, demand) = sites, queues
    K = backlog.shape[1]
    for n in range(len(up)):
        cost = all_served = 0.0
        for k in range(K):
            rate, arrived = rates[n, k] * totals[n, DATA_SHARE], arrivals[n % len(arrivals), k]
            served = min(backlog[n, k], rate * rules.mbit_per_rate)
            left = backlog[n, k] - served
            dropped = max(left + arrived - rules.buffer_mbit, 0.0)
            for row, value in enumerate((rate, backlog[n, k], served, arrived, dropped)):
                by_user[row, n, k] = value
            backlog[n, k] = min(left + arrived, rules.buffer_mbit)
            offered = min(arrived, rules.buffer_mbit) / rules.step_s
            demand[n, k] += rules.demand_pace * (offered - demand[n, k])
            cost += rules.delay_price * left + rules.drop_price * dropped
            all_served += served
        power_w = 0.0
        for m in range(up.shape[1]):
            power_w += rules.up_w if up[n, m] else rules.sleep_w
            power_w += rules.w_per_limit * rows[n, ARRAYS + 2 * K + m]
            if wake_left[n, m] > 0:
                wake_left[n, m] -= 1
            elif up[n, m]:
                power_w += rules.w_per_mbit * all_served
        totals[n, POWER_W], totals[n, REWARD] = power_w, -(power_w + cost)
