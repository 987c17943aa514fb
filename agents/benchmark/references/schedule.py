"""The best schedule of levels that a local search finds, with the whole episode known.

The search chooses only when each site serves, and with how many antennas. Between two such spells
the cheapest depth that wakes in time follows from the gap's length, so its watts need no search.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from agents.policies.sleep.rollout import best_combination
from cran_env import SleepTask
from cran_env.envs.sleep.state import State
from cran_env.envs.task import linear_gains
from cran_env.simd.compiling import kernel
from cran_env.world import Episode

OFF = 0
SWEEPS, TRIES, MOST_COMBINED = 5, 64, 6
LONGEST_CHANGE, STEPS_AFTER = 6, 3  # a change is judged over both
ENDING_STEPS = 4  # what still waits then is charged for this much longer
NEAR_STEPS = 12  # a site that serves within so many steps is likely to be cheap to use again


class Search:
    """Call `sweep` to improve `serving`, the T × M levels of the sites that serve, or `OFF`."""

    def __init__(self, task: SleepTask, episode: Episode, serving: np.ndarray) -> None:
        levels, limits, T = task.levels, task.power_limit.copy(), task.episode_steps
        self.serving, self._rng, self._task = serving.copy(), np.random.default_rng(0), task
        self._gains = np.array([linear_gains(each, limits) for each in episode.snr_db(0, T)])
        self._arrivals_mbit = np.array(episode.arrivals_mbit)
        # In this twin of the task, sleep is free and waking takes no time.
        free = {
            "wake_steps": 0 * levels.wake_steps,
            "resting_w": levels.resting_w * (levels.antennas > 0),
        }
        self._twin = replace(task, levels=levels._replace(**free))
        self._gap_w, self._gap_depth = _gaps(task)

    def sweep(self) -> None:
        state = State(self._twin, 1)
        for step in range(len(self.serving)):
            ahead = slice(step, step + LONGEST_CHANGE + STEPS_AFTER)
            plans, costs_of = self._trials(ahead, state), partial(self._costs, ahead, state)
            self.serving[ahead] = best_combination(costs_of, plans, 1e-9, MOST_COMBINED)
            self._step(state, step, self.serving[step, None])

    def levels(self) -> np.ndarray:
        """The T × M actions: sleep through each gap, and wake just in time."""
        levels, T = self.serving.copy(), len(self.serving)
        for column in levels.T:
            edges = np.flatnonzero(np.diff(column == OFF, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2):
                column[start:stop] = depth = self._gap_depth[_kind(start, stop, T), stop - start]
                if stop < T:
                    column[stop - self._task.levels.wake_steps[depth] : stop] = column[stop]
        return levels

    def _step(self, state: State, step: int, levels: np.ndarray) -> np.ndarray:
        given = self._gains[step, None], self._arrivals_mbit[step, None]
        return state.step(np.ascontiguousarray(levels), *given, self._task.radio)

    def _costs(self, ahead: slice, now: State, plans: np.ndarray) -> np.ndarray:
        state = now.take(np.zeros(len(plans), int))
        costs = _sleep_w(self.serving, ahead.start, plans, self._gap_w)
        for step, levels in enumerate(plans.swapaxes(0, 1), ahead.start):
            costs -= self._step(state, step, levels)
        ending_steps = min(ENDING_STEPS, len(self.serving) - ahead.start - plans.shape[1])
        return costs + ending_steps * self._task.delay_price * state.backlog.sum(axis=1)

    def _trials(self, ahead: slice, state: State) -> np.ndarray:
        """The present plan, then random changes that start now: stop, move, start or resize."""
        rng, task, plan, step = self._rng, self._task, self.serving[ahead], ahead.start
        gains, on = self._gains[step], np.flatnonzero(plan[0])
        is_used = self.serving[max(step - NEAR_STEPS, 0) : step + NEAR_STEPS].any(axis=0)
        heard = np.sqrt(gains / (gains.sum(axis=1, keepdims=True) + 1e-300))
        appeal = state.backlog[0] @ heard**2 + 1e-9
        plans = np.tile(plan, (1 + TRIES, 1, 1))
        for trial, (kind, pick) in zip(plans[1:], rng.random((TRIES, 2)), strict=True):
            length = rng.integers(1, 1 + LONGEST_CHANGE)
            level = rng.integers(task.light + 1, task.top + 1)
            if kind < 0.3 or not len(on):
                trial[: 1 + length // 3, _draw(appeal * (0.2 + is_used), pick)] = level
                continue
            site = rng.choice(on)
            length = min(length, np.append(plan[:, site], OFF).argmin())
            if kind < 0.65:
                trial[: 1 if kind < 0.5 else length, site] = OFF if rng.random() < 0.5 else level
            else:
                likeness = (state.backlog[0] * heard[:, site] ** 2) @ heard + 1e-9
                other = _draw(likeness**2 * (0.2 + is_used) * (plan[0] == OFF), pick)
                trial[:length, [site, other]] = plan[:length, [other, site]]
        return plans


def _draw(chances: np.ndarray, share: float) -> int:
    return int(np.searchsorted(total := chances.cumsum(), share * total[-1]))


def _kind(start: int, stop: int, steps: int) -> int:
    """0 for a gap between two spells, 1 for one before the first, and 2 after the last."""
    return 2 if stop == steps else int(start == 0)


def _gaps(task: SleepTask) -> tuple[np.ndarray, np.ndarray]:
    """For each kind and length of gap, its least energy in watt-steps, and the depth for that."""
    wait, _, resting_w, waking_w, _ = (each[: task.light + 1, None] for each in task.levels)
    length = np.arange(task.episode_steps + 1)
    waking = (length - wait) * resting_w + wait * waking_w
    is_lightest = np.arange(task.light + 1)[:, None] == task.light
    # A site must be asked to sleep for a step before it can be woken, unless it starts asleep.
    between, first = (np.where(length > wait - spare, waking, np.inf) for spare in (0, is_lightest))
    between[:, 0] = 0
    watts = np.array([between, first, length * resting_w])
    return watts.min(axis=1), watts.argmin(axis=1)


@kernel
def _sleep_w(serving: np.ndarray, first: int, plans: np.ndarray, gap_w: np.ndarray) -> np.ndarray:
    """What each plan, put in place from step `first` on, adds to the energy of all the gaps."""
    (T, M), (count, steps, _) = serving.shape, plans.shape
    added = np.zeros(count)
    for n in range(count):
        for m in range(M):
            if (plans[n, :, m] != serving[first : first + steps, m]).any():
                column = serving[:, m].copy()
                for sign in (-1, 1):
                    start = 0
                    for t in range(T):
                        if column[t] != OFF:
                            added[n] += sign * gap_w[int(start == 0), t - start]
                            start = t + 1
                    added[n] += sign * gap_w[2, T - start]
                    column[first : first + steps] = plans[n, :, m]
    return added
