"""The view of a site, on the tasks with traffic. `docs/local-view.md` lists its numbers."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.envs.local.places import EMPTY, fill_link, keep_highest, key_of, lead, tag_of
from cran_env.envs.local.view import View, squashed
from cran_env.envs.sleep.task import SleepTask
from cran_env.envs.task import Observation
from cran_env.errors import InputError
from cran_env.limits import SNR_FLOOR_DB
from cran_env.simd.compiling import kernel, kernel_step

OWN = 9  # numbers about the site itself
NEAREST = 4  # places for its nearest users, and as many for its nearest waiting users
PER_PLACE = 9
ANY, UP, READY = range(3)  # kinds of site


class SiteView(View):
    task: SleepTask

    def __init__(self, task: SleepTask) -> None:
        if task.action_mode == "toggle":
            raise InputError(
                'In the local view all sites decide at once, which "toggle" does not allow. Set '
                'action_mode to "binary" or "levels".'
            )
        super().__init__(task, "site", task.num_antennas, OWN + 2 * NEAREST * PER_PLACE)
        choices = task.top + 1 if task.action_mode == "levels" else 2
        self.choice_space = spaces.Discrete(choices)
        self.action_space = spaces.MultiDiscrete(np.full(task.num_antennas, choices))

    def see(self, parts: Observation) -> tuple[np.ndarray, np.ndarray]:
        task, level, wait = self.task, self.task.level(parts), parts["wake_steps_left"]
        is_up = level > task.light
        is_ready = (level >= task.light) & (wait <= task.wake_steps)
        kinds = np.stack([np.ones_like(is_up), is_up, is_ready], axis=1)
        queues = self._queues(parts)
        rows = np.zeros((*level.shape, OWN + 2 * NEAREST * PER_PLACE), np.float32)
        places = np.full((*level.shape, 2 * NEAREST), EMPTY)
        relied_on = np.zeros((len(level), 2, task.num_antennas))
        links = parts["snr_db"], parts["snr_change_db"]
        _see(links, kinds, queues[..., 0].copy(), squashed(queues), places, relied_on, rows)
        rows[..., 0] = parts["on"] > 0
        rows[..., 1] = is_up
        rows[..., 2] = is_ready
        rows[..., 3] = (task.levels.antennas / task.antennas_per_site)[level]
        rows[..., 4] = squashed(task.levels.wake_steps)[level]
        rows[..., 5] = squashed(wait)
        if "age" in parts:
            rows[..., 6] = squashed(parts["age"])
        rows[..., 7:OWN] = squashed(relied_on.astype(np.float32)).mT
        return rows, places

    def actions(self, choices: np.ndarray, places: np.ndarray) -> np.ndarray:
        task = self.task
        levels = choices if task.action_mode == "levels" else task.levels_for(choices > 0)
        return task.action_at(None, levels)

    def shares(self, before: Observation, after: Observation, info: Any) -> np.ndarray:
        """The gains are those that the sites saw, so that a reward reveals no hidden one."""
        task, snr_db = self.task, before["snr_db"].astype(float)
        overflow_mbit = info["dropped_mbit"] - info.get("expired_mbit", 0)
        left_mbit = info["backlog_mbit"] - info["arrived_mbit"] + overflow_mbit
        costs = task.delay_price * left_mbit + task.drop_price * info["dropped_mbit"]
        gains = np.exp(snr_db * (np.log(10) / 10)) * (snr_db > SNR_FLOOR_DB) / task.power_limit
        gains += ~gains.any(axis=2, keepdims=True)  # all share a user that none can reach
        return -info["site_power_w"] - np.einsum("nk,nkm->nm", costs / gains.sum(axis=2), gains)

    def _queues(self, parts: Observation) -> np.ndarray:
        """N × K × 3: the backlog, a step's demand and the urgent data, in bit/s/Hz for a step."""
        task, backlog = self.task, parts["backlog_mbit"]
        urgent = np.zeros_like(backlog)
        if task.deadline_steps:
            urgent = parts["queue_mbit"][..., task.deadline_steps // 2 :].sum(axis=2)
        amounts = backlog, parts["demand_mbit_s"] * task.step_s, urgent
        return np.stack(amounts, axis=2) / np.float32(task.mbit_per_rate)


@kernel
def _see(
    links: tuple[np.ndarray, np.ndarray],
    kinds: np.ndarray,
    backlog: np.ndarray,
    queues: np.ndarray,
    places: np.ndarray,
    relied_on: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill the `places`, their numbers in `rows`, and the sums over users in `relied_on`."""
    snr_db, change_db = links
    N, K, M = snr_db.shape
    best_db, column = np.empty((3, 2, K), np.float32), np.empty(K, np.float32)
    keys, offers = np.empty((2, NEAREST, M), np.int64), np.empty((2, M), np.int64)
    by_strength = np.empty(K, np.intp)
    for n in range(N):
        best_db.fill(-np.inf)
        keys.fill(EMPTY)
        _find_best_sites(snr_db[n], kinds[n], column, best_db)
        for k in range(K):
            standing = _standing(best_db[ANY, 0], k)
            by_strength[standing] = k
            _offer(snr_db[n, k], best_db[ANY, 0, k], standing, offers)
            keep_highest(keys[0], offers[0])
            if backlog[n, k] > 0:
                keep_highest(keys[1], offers[1])
                _add_where_best(snr_db[n, k], best_db[UP, 0, k], backlog[n, k], relied_on[n, 0])
            _add_where_best(snr_db[n, k], best_db[READY, 0, k], 1.0, relied_on[n, 1])
        for m in range(M):
            is_up, is_ready = kinds[n, UP, m], kinds[n, READY, m]
            for place in range(2 * NEAREST):
                key = keys[place // NEAREST, place % NEAREST, m]
                if key == EMPTY:
                    continue
                places[n, m, place] = k = by_strength[tag_of(key)]
                numbers, own_db = rows[n, m, OWN + place * PER_PLACE :], snr_db[n, k, m]
                fill_link(numbers, own_db, best_db[ANY, 0, k], change_db[n, k, m])
                numbers[4] = lead(own_db, is_up, best_db[UP, 0, k], best_db[UP, 1, k])
                numbers[5] = lead(own_db, is_ready, best_db[READY, 0, k], best_db[READY, 1, k])
                for amount in range(3):
                    numbers[6 + amount] = queues[n, k, amount]


@kernel_step
def _find_best_sites(
    snr_db: np.ndarray, kinds: np.ndarray, column: np.ndarray, best_db: np.ndarray
) -> None:
    """Each user's two highest SNRs, among the sites of each kind."""
    for kind in range(3):
        for m in range(snr_db.shape[1]):
            if kinds[kind, m]:
                for k in range(len(column)):
                    column[k] = snr_db[k, m]
                keep_highest(best_db[kind], column)


@kernel_step
def _standing(best_db: np.ndarray, user: int) -> int:
    """How many users come before this one, by their best SNRs."""
    own_db, count = best_db[user], 0
    for other in range(len(best_db)):
        count += (best_db[other] > own_db) | ((best_db[other] == own_db) & (other < user))
    return count


@kernel_step
def _offer(snr_db: np.ndarray, best_db: float, standing: int, offers: np.ndarray) -> None:
    """One user's key at each site, twice. Many tie at a lag of 0, and their ids must not decide."""
    for m in range(len(snr_db)):
        key = key_of(snr_db[m] - best_db, standing)
        offers[0, m] = offers[1, m] = key if snr_db[m] > SNR_FLOOR_DB else EMPTY


@kernel_step
def _add_where_best(snr_db: np.ndarray, best_db: float, amount: float, sums: np.ndarray) -> None:
    for m in range(len(snr_db)):
        sums[m] += amount if (snr_db[m] >= best_db) & (snr_db[m] > SNR_FLOOR_DB) else 0.0
