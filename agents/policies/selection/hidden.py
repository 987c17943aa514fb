"""Greedy rules for sites that measure nothing while they are idle."""

from typing import Any

import numpy as np

from agents.policies.context import Context
from agents.policies.selection.actor import action_for, problem_of, swap_price
from agents.policies.survey import MAX_SMOOTHING, survey_gains_db
from agents.policies.tuned import Knob
from agents.selectors.problem import after_swap, pairs
from cran_env import InputError, Task
from cran_env.checks import check_indices, check_whole
from cran_env.envs.task import linear_gains
from cran_env.limits import SNR_CEILING_DB, SNR_FLOOR_DB

_BONUS = {"bonus": Knob(4.0, 0, 30), "bonus_steps": Knob(20.0, 1, 200)}
OPTIMISTIC = _BONUS | {"fading": Knob(0.3, 0, 1)}
FINGERPRINT = _BONUS | {
    "neighbours": Knob(32, 1, 400),
    "smoothing": Knob(16, 1, MAX_SMOOTHING),
    "memory_steps": Knob(3.0, 0.3, 40),
    "remainder_steps": Knob(5.0, 0.3, 40),
}
DEAD_DB = -30.0  # a weaker link is as good as none, and says no more of where a user is


class Optimistic:
    """The best swap on the last readings, with a bonus for looking at a site again.

    A reading turns stale as 1 − exp(−age / `bonus_steps`). That share of `bonus`, in bit/s/Hz, goes
    to a swap that brings the site in. The reading also moves towards its user's mean, by that
    share of `fading`.
    """

    def __init__(
        self,
        context: Context[Task],
        payback_steps: float,
        bonus: float,
        bonus_steps: float,
        fading: float,
    ) -> None:
        if context.scenario.measurement.kind != "active":
            raise InputError('This policy is for measurement="active". Here, use greedy.')
        if fading > 1:
            raise InputError(f"fading is a share, from 0 to 1, not {fading}.")
        self.context, self._price = context, swap_price(context, payback_steps)
        self._bonus, self._bonus_steps, self._fading = bonus, bonus_steps, fading

    def __call__(self, observation: Any) -> Any:
        task = self.context.task
        parts = task.as_dict(observation)
        by_id = np.argsort(check_indices("antenna", parts["antenna"], task.num_antennas))
        active = task.active(parts)
        age = parts["age"][by_id]
        staleness = -np.expm1(-age / self._bonus_steps)
        snr_db = self.estimate_db(parts["snr_db"][:, by_id], age, staleness)
        believed_db = snr_db.clip(SNR_FLOOR_DB, SNR_CEILING_DB).astype(np.float32, order="C")
        problem = problem_of(
            self.context, parts, linear_gains(believed_db, task.power_limit.copy())
        )

        swaps = pairs(active, problem.idle(active))
        worth = problem.swap_rates(active, swaps) + self._bonus * staleness[swaps[:, 1]]
        if worth.max() - self._price > problem.rates([active])[0]:
            active = after_swap(active, swaps[worth.argmax()])
        return action_for(task, parts, active)

    def estimate_db(
        self, read_db: np.ndarray, age: np.ndarray, staleness: np.ndarray
    ) -> np.ndarray:
        mean_db = np.maximum(read_db, DEAD_DB).mean(axis=1, keepdims=True)
        return read_db + self._fading * staleness * (mean_db - np.maximum(read_db, DEAD_DB))


class Fingerprint(Optimistic):
    """The same, with the idle sites' gains looked up in a survey of training episodes.

    A user is matched to the survey's points by all its readings, whose weight fades over
    `memory_steps`. An idle link gets the mean of the nearest `neighbours`, plus what its last
    reading had beyond that mean, fading over `remainder_steps`. Each point of the survey is the
    mean of `smoothing` nearby samples.
    """

    def __init__(
        self,
        context: Context[Task],
        neighbours: int,
        smoothing: int,
        memory_steps: float,
        remainder_steps: float,
        **settings: float,
    ) -> None:
        super().__init__(context, fading=0.0, **settings)
        check_whole("smoothing", smoothing, 1, MAX_SMOOTHING)
        self._survey_db = survey_gains_db(context.world, smoothing, DEAD_DB)
        self._terms = np.vstack([self._survey_db.T**2, -2 * self._survey_db.T])
        self._neighbours = min(neighbours, len(self._survey_db))
        self._memory, self._remainder_steps = np.exp(-1 / memory_steps), remainder_steps
        self.reset()

    def reset(self) -> None:
        task = self.context.task
        # For each link: the faded count of its readings, and their faded sum.
        self._sums = np.zeros((task.num_users, 2, task.num_antennas), np.float32)
        self._remainder_db = np.zeros((task.num_users, task.num_antennas))

    def estimate_db(
        self, read_db: np.ndarray, age: np.ndarray, staleness: np.ndarray
    ) -> np.ndarray:
        is_fresh, heard_db = age == 0, np.maximum(read_db, DEAD_DB)
        self._sums *= self._memory
        self._sums[:, 0] += is_fresh
        self._sums[:, 1] += is_fresh * heard_db
        distances = self._sums.reshape(len(read_db), -1) @ self._terms  # squared, less a constant
        nearest = distances.argpartition(self._neighbours - 1)[:, : self._neighbours]
        mean_db = self._survey_db[nearest].mean(axis=1)
        self._remainder_db[:, is_fresh] = (heard_db - mean_db)[:, is_fresh]
        return mean_db + self._remainder_db * np.exp(-age / self._remainder_steps)
