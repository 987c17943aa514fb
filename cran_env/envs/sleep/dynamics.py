"""Sleep, as the Gymnasium shells step it. The rules themselves are in `rules`."""

import warnings
from typing import Any

import numpy as np

from cran_env.envs.dynamics import Dynamics
from cran_env.envs.sleep import rules as at
from cran_env.envs.sleep.levels import warn_of_free_watts
from cran_env.envs.sleep.state import State
from cran_env.envs.sleep.task import SleepTask, action_space, task_of
from cran_env.envs.timeline import Starts, fill_links
from cran_env.errors import InputError
from cran_env.radio.batch import ABSENT
from cran_env.radio.simulation import Fading, rates_within_limits
from cran_env.scenario import Scenario
from cran_env.solver.batch import precoders_in, rate_factors, rates_in, solution_in
from cran_env.solver.fast.kernel import CONVERGED, row_length
from cran_env.viewer.moment import Moment, Queues

MAX_ARRIVALS_IN_ALL_WORLDS = 2**27

OVERFLOW_WORTH_A_WARNING = 0.01  # as a share of the traffic
_BY_USER = {
    "rates": at.RATES,
    "served_mbit": at.SERVED,
    "arrived_mbit": at.ARRIVED,
    "dropped_mbit": at.DROPPED,
}
_TOTALS = {
    "power_w": at.POWER_W,
    "delay_cost": at.DELAY_COST,
    "drop_cost": at.DROP_COST,
    "cost": at.DROPPED_MBIT,
}


class Sleep(Dynamics):
    task: SleepTask

    def __init__(self, scenario: Scenario, batch: tuple[int, ...]) -> None:
        N, K, M = batch[0] if batch else 1, scenario.num_users, scenario.num_antennas
        steps = max(scenario.episode_steps, scenario.deadline_steps)
        if (most := MAX_ARRIVALS_IN_ALL_WORLDS // (K * steps)) < N:
            raise InputError(f"num_envs may be at most {most} with episodes this long, not {N}.")
        super().__init__(scenario, batch)
        self.task = task = task_of(scenario, self.world)
        self.observation_space, self.action_space = task.form.space, action_space(task)
        self.state, self._links = State(task, N, keeps_clusters=True), (*batch, K, M)
        self._gains, self._rows = np.zeros((N, K, M)), np.zeros((N, row_length(K, M)))
        self._problems = self.state.switch(self.state.level.copy(), self._gains)
        # A spare row serves a world that is stepped with the others while it waits for its reset.
        self._arrivals, self._worlds = np.zeros((N, task.episode_steps + 1, K)), np.arange(N)
        self._by_user = _BY_USER | ({"expired_mbit": at.EXPIRED} if task.deadline_steps else {})
        self._warn_of_overflow()
        warn_of_free_watts(scenario, task.levels)

    def _reset(self, seeds: dict[int, int], starts_s: Starts) -> None:
        """Each episode starts with every site asleep and every queue empty."""
        self._begin(seeds, starts_s)
        self.state.clear(list(seeds))
        for n in seeds:
            self._arrivals[n, :-1] = self.timeline.episodes[n].arrivals_mbit
            self._rows[n], self._rows[n, CONVERGED] = 0, 1

    def _step(self, actions: np.ndarray) -> np.ndarray:
        time, state = self.timeline, self.state
        arrivals_mbit = self._arrivals[self._worlds, time.steps()]
        self._problems = problems = state.switch(self._wanted(actions), self._gains)
        time.fill_gains(problems.limits, state.sets, self._gains)
        self._rows = rows = self.task.radio.rows(problems, *state.details)
        self._tick(state.sets)
        if self.scenario.reward == "ergodic":
            rows = rows.copy()
            rates_in(rows, self.task.num_users)[:] = self._simulate(self.scenario.ergodic_draws)
        return state.serve(rows, arrivals_mbit)

    def observe(self) -> Any:
        sight, state, worlds = self.sight, self.state, slice(None) if self.batch else 0
        snr_db, change_db = np.empty(self._links, np.float32), np.empty(self._links, np.float32)
        fill_links(sight.frames, sight.origin, sight.clock, snr_db, change_db)
        level, wake_left, form = state.level[worlds], state.wake_left[worlds], self.task.form
        parts: dict[str, np.ndarray] = {
            "snr_db": snr_db,
            "snr_change_db": change_db,
            "backlog_mbit": state.backlog[worlds].astype(np.float32),
            "demand_mbit_s": state.demand[worlds].astype(np.float32),
            "on": ((level > self.task.light) > wake_left.astype(bool)).view(np.int8),
            "wake_steps_left": wake_left.copy(),
        }
        if "level" in form.parts:
            parts["level"] = level.astype(np.float32)
        if "queue_mbit" in form.parts:
            parts["queue_mbit"] = state.by_age[worlds].astype(np.float32)
        if self.readings:
            parts["age"] = self.readings.age[worlds].copy()
        return form.present(parts)

    def info(self, n: int) -> dict[str, Any]:
        state = self.state
        by_user, totals = state.by_user[:, n].copy(), state.totals[n].tolist()
        info = {key: totals[column] for key, column in _TOTALS.items()}
        for key, row in self._by_user.items():
            info[key] = by_user[row]
        info["active"] = state.antennas[n] > 0 if self._as_arrays else _ids(state.sets[n].tolist())
        info["swaps"], info["backlog_mbit"] = int(totals[at.WOKEN]), state.backlog[n].copy()
        info["site_power_w"] = state.by_site[at.SITE_W, n].copy()
        info["converged"] = self._rows.item(n, CONVERGED) > 0
        return self._with_start(info, n)

    def batch_info(self) -> dict[str, Any]:
        state = self.state
        active = state.antennas > 0
        if not self._as_arrays:
            sizes = np.count_nonzero(active, axis=1).tolist()
            padded = state.sets[:, : max(sizes)].tolist()
            active = np.fromiter((ids[:n] for ids, n in zip(padded, sizes, strict=True)), object)
        info = {
            **{key: state.totals[:, column].copy() for key, column in _TOTALS.items()},
            **{key: state.by_user[row].copy() for key, row in self._by_user.items()},
            "active": active,
            "swaps": state.totals[:, at.WOKEN].astype(np.intp),
            "backlog_mbit": state.backlog.copy(),
            "site_power_w": state.by_site[at.SITE_W].copy(),
            "converged": self._rows[:, CONVERGED] > 0,
        }
        return self._with_start(info)

    def moment(self, n: int) -> Moment:
        task, state, active = self.task, self.state, np.flatnonzero(self.state.antennas[n])
        factors = rate_factors(task.num_users, task.num_antennas, state.totals[n, at.DATA_SHARE])
        solution = solution_in(self._rows[n] * factors, task.num_users, len(active))
        whole_wait = np.maximum(task.levels.wake_steps[state.origin[n]], 1)
        woken_share = state.by_site[at.IS_WAKING, n] * (1 - state.wake_left[n] / whole_wait)
        found_mbit, power_w = state.by_user[at.FOUND, n].copy(), state.totals.item(n, at.POWER_W)
        levels = state.level[n].copy(), task.levels.antennas
        queues = Queues(woken_share, found_mbit, task.buffer_mbit, power_w, *levels)
        serves = None
        if len(state.serves):
            serves = state.serves[n, :, : len(active)] & (found_mbit[:, None] > 0)
        step = self.timeline.last_step(n)
        return Moment(step, active, solution, self._age(n), queues=queues, serves=serves)

    def simulate(self, draws: int) -> np.ndarray:
        self.task.radio.require("simulate", "Simulation")
        return self._simulate(draws) * self.state.totals[:, at.DATA_SHARE, None]

    def is_covered(self, n: int) -> np.ndarray:
        """K booleans: the users whose true SNR was above 0 dB at a site that was on."""
        is_on = self.state.antennas[n] > 0
        return (self._gains[n][:, is_on] * self.task.power_limit[is_on] > 1).any(axis=1)

    def step_again(self, before: State, rates: np.ndarray) -> np.ndarray:
        """Take a copy of the earlier state through the last step, at these rates instead."""
        before.switch(self.state.level, self._gains)
        rows = self._rows.copy()
        rates_in(rows, self.task.num_users)[:] = rates / before.totals[:, at.DATA_SHARE, None]
        return before.serve(rows, self.state.by_user[at.ARRIVED])

    def _simulate(self, draws: int) -> np.ndarray:
        precoders = precoders_in(self._rows, self.task.num_users)
        fading = Fading(draws, self.timeline.fading_keys())
        return rates_within_limits(self._problems, precoders, fading)

    def _holders(self) -> list[Any]:
        return [*super()._holders(), self.state]

    def _wanted(self, actions: np.ndarray) -> np.ndarray:
        task = self.task
        if task.action_mode == "levels":
            return actions
        if task.action_mode == "toggle":
            up = self.state.up ^ (actions[:, None] == np.arange(1, 1 + task.num_antennas))
        else:
            up = actions > 0
        return up.astype(np.intp) if task.top == 1 else task.levels_for(up)

    def _warn_of_overflow(self) -> None:
        task, arrivals_mbit = self.task, np.asarray(self.world.episode(0).arrivals_mbit)
        lost_mbit = np.maximum(arrivals_mbit - task.buffer_mbit, 0).sum()
        if lost_mbit > OVERFLOW_WORTH_A_WARNING * arrivals_mbit.sum():
            warnings.warn(
                f"About {lost_mbit / arrivals_mbit.sum():.0%} of the traffic is dropped whatever "
                f"the policy does: more arrives within one step of {task.step_s:g} s than a buffer "
                f"of {task.buffer_mbit:g} Mbit holds. Shorten step_s, or raise buffer_mbit.",
                stacklevel=2,
            )


def _ids(padded: list[int]) -> list[int]:
    """A list, since Gymnasium's own vector envs cannot stack arrays of different lengths."""
    return padded if padded[-1] != ABSENT else padded[: padded.index(ABSENT)]
