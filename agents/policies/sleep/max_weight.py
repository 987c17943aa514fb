"""Drift plus penalty, with hysteresis."""

from typing import Any

import numpy as np

from agents.policies.context import Context
from agents.policies.tuned import Knob
from cran_env import SleepTask
from cran_env.radio.batch import ABSENT, Batch
from cran_env.solver.batch import rates_in

KNOBS = {
    "wake_price": Knob(4.47, 0.1, 50),
    "sleep_share": Knob(0.675, 0.01, 1),
    "demand_steps": Knob(3.69, 0, 20),
    "patience_steps": Knob(4, 1, 12),
    "exponent": Knob(0.531, 0, 1.5),
}
USUAL_MBIT_SHARE = 0.1  # of the buffer: the backlog whose weight is 1
FAINT_SHARE = 0.005  # less demand than this counts as none
SITES_FOR_A_USER = 2  # a site is tried if it is among this many best of a user with a load


class MaxWeight:
    """Change one site at a time while that raises Σ_k weight_k × Mbit served_k − price × watts.

    A user's backlog counts with `demand_steps` of its smoothed demand, and its weight is that to
    the power `exponent`. A site wakes if it is worth `wake_price` Mbit for each watt. It sleeps
    once it has been worth less than `sleep_share` of that for `patience_steps`. Sites that are
    waking count as on.
    """

    def __init__(self, context: Context[SleepTask], **settings: float) -> None:
        self.task, self._solver, self._settings = context.task, context.solver, settings
        self._site_price = settings["wake_price"] * (self.task.up_w - self.task.sleep_w)
        self.reset()

    def reset(self) -> None:
        self._poor_steps = np.zeros(self.task.num_antennas, int)

    def __call__(self, observation: Any) -> Any:
        task, settings = self.task, self._settings
        parts = task.as_dict(observation)
        wanted, gains = task.up(parts), task.gains(parts)
        coming = settings["demand_steps"] * task.step_s * parts["demand_mbit_s"].astype(float)
        load_mbit = parts["backlog_mbit"] + np.where(
            coming > FAINT_SHARE * task.buffer_mbit, coming, 0
        )
        worth = self._worth_of_each(gains, load_mbit, wanted)
        while (rising := np.where(wanted, -np.inf, worth)).max() > self._site_price:
            wanted[rising.argmax()] = True
            worth = self._worth_of_each(gains, load_mbit, wanted)
        least = settings["sleep_share"] * self._site_price
        self._poor_steps = (self._poor_steps + 1) * (wanted & (worth < least))
        may_sleep = self._poor_steps >= settings["patience_steps"]
        while (falling := np.where(wanted & may_sleep, worth, np.inf)).min() < least:
            wanted[falling.argmin()] = False
            worth = self._worth_of_each(gains, load_mbit, wanted)
        return task.action_for(observation, wanted.nonzero()[0])

    def _worth_of_each(
        self, gains: np.ndarray, load_mbit: np.ndarray, up: np.ndarray
    ) -> np.ndarray:
        """What each site adds to the weighted service, with the others as they are."""
        task, radio, K, M = self.task, self.task.radio, *gains.shape
        if not load_mbit.any():
            return np.zeros(M)
        is_tried = up.copy()
        is_tried[np.argsort(-gains[load_mbit > 0] * task.power_limit)[:, :SITES_FOR_A_USER]] = True
        changes = np.eye(M + 1, M, dtype=bool)[np.append(is_tried, True)]  # each one, then none
        members = up ^ changes
        sizes, num_users = members.sum(1, keepdims=True), np.count_nonzero(load_mbit)
        sets = np.where(np.arange(M) < sizes, np.argsort(~members, 1, kind="stable"), ABSENT)
        weights, limits = np.where(load_mbit > 0, load_mbit, ABSENT)[None], task.power_limit.copy()
        energy = np.atleast_2d(radio.pilot_energy(num_users, sizes, limits))
        rows = self._solver.rows(
            Batch(gains[None], weights, limits, energy, radio.antennas_per_site, sets)
        )
        carried_mbit = rates_in(rows, K) * (radio.data_share(num_users, sizes) * task.mbit_per_rate)
        urgency = (load_mbit / (USUAL_MBIT_SHARE * task.buffer_mbit)) ** self._settings["exponent"]
        service = np.minimum(carried_mbit, load_mbit) @ urgency
        return (service - service[-1]) @ changes * np.where(up, -1, 1)
