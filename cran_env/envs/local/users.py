"""The view of a user, on the links task. `docs/local-view.md` lists its numbers."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.envs.links.task import LinksTask
from cran_env.envs.local.places import (
    EMPTY,
    KEY_RANGE,
    fill_link,
    keep_highest,
    key_of,
    lead,
    tag_of,
)
from cran_env.envs.local.view import View, squashed
from cran_env.envs.task import Observation
from cran_env.limits import SNR_CEILING_DB, SNR_FLOOR_DB
from cran_env.precoders.power_control import LEAST_COUNTED_RATE
from cran_env.simd.compiling import kernel, kernel_step

OWN = 3  # numbers about the user itself
PLACES = {"links": 8, "power": 12}
FOR_HELD = 4  # of the places, where held sites come first. The others go to the best sites.
PER_PLACE = 9
_LOG_AMPLITUDE_PER_DB = math.log(10) / 20


class UserView(View):
    task: LinksTask

    def __init__(self, task: LinksTask) -> None:
        self._count = count = PLACES[task.action_mode]
        super().__init__(task, "user", task.num_users, OWN + count * PER_PLACE)
        if task.action_mode == "links":
            self.choice_space = spaces.MultiBinary(count)
            self.action_space = spaces.MultiBinary((task.num_users, count))
        else:
            self.choice_space = spaces.Box(-1.0, 1.0, (count,))
            self.action_space = spaces.Box(-1.0, 1.0, (task.num_users, count))

    def see(self, parts: Observation) -> tuple[np.ndarray, np.ndarray]:
        is_held, weights = parts["serves"] > 0, parts["weights"]
        N, K, M = is_held.shape
        weights = weights / np.maximum(weights.mean(axis=1, keepdims=True), 1e-30)
        rows = np.zeros((N, K, OWN + self._count * PER_PLACE), np.float32)
        places = np.full((N, K, self._count), EMPTY)
        ages = squashed(parts.get("age", np.zeros((N, M), np.float32)))
        counts = squashed(np.arange(max(K, M) + 1))
        links = parts["snr_db"], parts["snr_change_db"], is_held
        _see(links, np.sqrt(np.maximum(weights, 0)), ages, counts, places, rows)
        rows[..., 0] = squashed(parts["rates"])
        rows[..., 1] = squashed(weights)
        return rows, places

    def actions(self, choices: np.ndarray, places: np.ndarray) -> np.ndarray:
        N, K, M = len(places), self.task.num_users, self.task.num_antennas
        actions = np.zeros((N, K, M + 1), self.action_space.dtype)  # `EMPTY` is the spare column
        np.put_along_axis(actions, places, choices, axis=2)
        return actions[..., :M].reshape(N, K * M)

    def shares(self, before: Observation, after: Observation, info: Any) -> np.ndarray:
        task, is_held = self.task, after["serves"] > 0
        is_new = is_held & (before["serves"] <= 0)
        prices = task.link_price * is_held.sum(axis=2) + task.swap_cost * is_new.sum(axis=2)
        objective = np.reshape(info["objective"], (-1, 1))
        return objective * self._parts_of_the_objective(np.atleast_2d(info["rates"])) - prices

    def _parts_of_the_objective(self, rates: np.ndarray) -> np.ndarray:
        task = self.task
        if task.objective == "max-min":  # paying the worst user would make each want to be it
            return np.full(rates.shape, 1 / task.num_users)
        if task.objective == "geometric":
            logs = np.log(np.maximum(rates, LEAST_COUNTED_RATE))
            return (1 + logs - logs.mean(axis=1, keepdims=True)) / task.num_users
        claims = rates * task.weights if task.objective == "sum-rate" else rates
        return claims / np.maximum(claims.sum(axis=1, keepdims=True), 1e-300)


@kernel
def _see(
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    root_weights: np.ndarray,
    ages: np.ndarray,
    counts: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill the `places`, and their numbers in `rows`. `counts` has the number for each count."""
    snr_db, change_db, is_held = links
    N, K, M = snr_db.shape
    best_db, row = np.empty((2, M), np.float32), np.empty(M, np.float32)
    count = places.shape[2]
    keys, offers = np.empty((count + FOR_HELD, K), np.int64), np.empty(K, np.int64)
    loads, claims = np.empty(M, np.intp), np.empty(M)
    for n in range(N):
        best_db.fill(-np.inf)
        keys.fill(EMPTY)
        loads.fill(0)
        claims.fill(0)
        for k in range(K):
            held = 0
            for m in range(M):
                row[m] = snr_db[n, k, m]
                if is_held[n, k, m]:
                    held += 1
                    loads[m] += 1
                    claims[m] += _claim(row[m], root_weights[n, k])
            keep_highest(best_db, row)
            rows[n, k, 2] = counts[held]
        _choose(snr_db[n], is_held[n], offers, keys)
        for k in range(K):
            for place in range(count):
                if keys[place, k] == EMPTY:
                    break
                places[n, k, place] = m = tag_of(keys[place, k])
                numbers, own_db = rows[n, k, OWN + place * PER_PLACE :], snr_db[n, k, m]
                fill_link(numbers, own_db, snr_db[n, k, places[n, k, 0]], change_db[n, k, m])
                claim, holds = _claim(own_db, root_weights[n, k]), is_held[n, k, m]
                numbers[4] = holds
                numbers[5] = counts[loads[m] - holds]
                numbers[6] = claim / max(claims[m] + claim * (not holds), 1e-300)
                numbers[7] = lead(own_db, True, best_db[0, m], best_db[1, m])
                numbers[8] = ages[n, m]


@kernel_step
def _claim(snr_db: float, root_weight: float) -> float:
    """On a site's power, under the usual split."""
    return root_weight * math.exp(min(snr_db, SNR_CEILING_DB) * _LOG_AMPLITUDE_PER_DB)


@kernel_step
def _choose(snr_db: np.ndarray, is_held: np.ndarray, offers: np.ndarray, keys: np.ndarray) -> None:
    """The keys of the sites in each user's places, strongest first. The last rows are scratch."""
    best, others, picked = keys[: -2 * FOR_HELD], keys[-2 * FOR_HELD : -FOR_HELD], keys[-FOR_HELD:]
    K, M = snr_db.shape
    for m in range(M):
        for k in range(K):
            offers[k] = key_of(snr_db[k, m], m) if snr_db[k, m] > SNR_FLOOR_DB else EMPTY
        keep_highest(best, offers)
        # A site that drops out of the best competes for the rest, where held ones win.
        for k in range(K):
            if offers[k] != EMPTY:
                offers[k] += KEY_RANGE * is_held[k, tag_of(offers[k])]
        keep_highest(picked, offers)
    for each in picked:
        for k in range(K):
            offers[k] = each[k] if each[k] == EMPTY else each[k] % KEY_RANGE
        keep_highest(others, offers)
