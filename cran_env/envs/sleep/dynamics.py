"""Sleep, as the Gymnasium shells step it. The rules themselves are in `state`."""

from typing import Any

import numpy as np

from cran_env.envs.dynamics import Dynamics
from cran_env.envs.sleep import state as at
from cran_env.envs.sleep.state import State
from cran_env.envs.sleep.task import SleepTask, action_space, task_of
from cran_env.envs.timeline import fill_links
from cran_env.errors import InputError
from cran_env.radio.batch import ABSENT
from cran_env.radio.simulation import Fading, rates_within_limits
from cran_env.scenario import Scenario
from cran_env.solver.batch import precoders_in, rate_factors, rates_in, solution_in
from cran_env.solver.fast.kernel import CONVERGED, row_length
from cran_env.viewer.moment import Moment, Queues

MAX_ARRIVALS_IN_ALL_WORLDS = 2**27

_BY_USER = {
    "rates": at.RATES,
    "served_mbit": at.SERVED,
    "arrived_mbit": at.ARRIVED,
    "dropped_mbit": at.DROPPED,
}


class Sleep(Dynamics):
    task: SleepTask

    def __init__(self, scenario: Scenario, batch: tuple[int, ...]) -> None:
        N, K, M = batch[0] if batch else 1, scenario.num_users, scenario.num_antennas
        if (most := MAX_ARRIVALS_IN_ALL_WORLDS // (K * scenario.episode_steps)) < N:
            raise InputError(f"num_envs may be at most {most} with episodes this long, not {N}.")
        super().__init__(scenario, batch)
        self.task = task = task_of(scenario, self.world)
        self.observation_space, self.action_space = task.form.space, action_space(task)
        self.state, self._links = State(task, N), (*batch, K, M)
        self._gains, self._rows = np.zeros((N, K, M)), np.zeros((N, row_length(K, M)))
        self._problems = self.state.switch(self.state.up.copy(), self._gains)
        # A spare row serves a world that is stepped with the others while it waits for its reset.
        self._arrivals, self._worlds = np.zeros((N, task.episode_steps + 1, K)), np.arange(N)

    def _reset(self, seeds: dict[int, int]) -> None:
        """Each episode starts with every site asleep and every queue empty."""
        self._begin(seeds)
        self.state.clear(list(seeds))
        for n in seeds:
            self._arrivals[n, :-1] = self.timeline.episodes[n].arrivals_mbit
            self._rows[n], self._rows[n, CONVERGED] = 0, 1

    def _step(self, actions: np.ndarray) -> np.ndarray:
        time, state = self.timeline, self.state
        arrivals_mbit = self._arrivals[self._worlds, time.steps()]
        self._problems = problems = state.switch(self._wanted(actions), self._gains)
        time.fill_gains(problems.limits, state.sets, self._gains)
        self._rows = rows = self.task.radio.rows(problems)
        self._tick(state.sets)
        if self.scenario.reward == "ergodic":
            return state.serve(rows, self._simulate(self.scenario.ergodic_draws), arrivals_mbit)
        return state.serve(rows, rates_in(rows, self.task.num_users).copy(), arrivals_mbit)

    def observe(self) -> Any:
        sight, state, worlds = self.sight, self.state, slice(None) if self.batch else 0
        snr_db, change_db = np.empty(self._links, np.float32), np.empty(self._links, np.float32)
        fill_links(sight.frames, sight.origin, sight.clock, snr_db, change_db)
        parts: dict[str, np.ndarray] = {
            "snr_db": snr_db,
            "snr_change_db": change_db,
            "backlog_mbit": state.backlog[worlds].astype(np.float32),
            "demand_mbit_s": state.demand[worlds].astype(np.float32),
            "on": (state.up[worlds] & (state.wake_left[worlds] == 0)).view(np.int8),
            "wake_steps_left": state.wake_left[worlds].copy(),
        }
        if self.readings:
            parts["age"] = self.readings.age[worlds].copy()
        return self.task.form.present(parts)

    def info(self, n: int) -> dict[str, Any]:
        state = self.state
        by_user = state.by_user[:, n].copy()
        return {
            "power_w": state.totals.item(n, at.POWER_W),
            "active": _ids(state.sets[n].tolist()),
            "swaps": int(state.totals.item(n, at.WOKEN)),
            **{key: by_user[row] for key, row in _BY_USER.items()},
            "backlog_mbit": state.backlog[n].copy(),
            "converged": self._rows.item(n, CONVERGED) > 0,
        }

    def batch_info(self) -> dict[str, Any]:
        state = self.state
        most_on = np.count_nonzero(state.sets.max(axis=0) != ABSENT)
        return {
            "power_w": state.totals[:, at.POWER_W].copy(),
            "active": np.fromiter(map(_ids, state.sets[:, : most_on + 1].tolist()), object),
            "swaps": state.totals[:, at.WOKEN].astype(np.intp),
            **{key: state.by_user[row].copy() for key, row in _BY_USER.items()},
            "backlog_mbit": state.backlog.copy(),
            "converged": self._rows[:, CONVERGED] > 0,
        }

    def moment(self, n: int) -> Moment:
        task, state, active = self.task, self.state, np.array(self.info(n)["active"], np.intp)
        factors = rate_factors(task.num_users, task.num_antennas, state.totals[n, at.DATA_SHARE])
        solution = solution_in(self._rows[n] * factors, task.num_users, len(active))
        woken_share = state.up[n] * (1 - state.wake_left[n] / max(task.wake_steps, 1))
        woken_share[active] = 0
        found_mbit, power_w = state.by_user[at.FOUND, n].copy(), state.totals.item(n, at.POWER_W)
        queues = Queues(woken_share, found_mbit, task.buffer_mbit, power_w)
        return Moment(self.timeline.last_step(n), active, solution, self._age(n), queues=queues)

    def simulate(self, draws: int) -> np.ndarray:
        return self._simulate(draws) * self.state.totals[:, at.DATA_SHARE, None]

    def _simulate(self, draws: int) -> np.ndarray:
        precoders = precoders_in(self._rows, self.task.num_users)
        fading = Fading(draws, self.timeline.fading_keys())
        return rates_within_limits(self._problems, precoders, fading)

    def _wanted(self, actions: np.ndarray) -> np.ndarray:
        if self.task.action_mode == "toggle":
            return self.state.up ^ (actions[:, None] == np.arange(1, 1 + self.task.num_antennas))
        return actions > 0


def _ids(padded: list[int]) -> list[int]:
    """A list, since Gymnasium's own vector envs cannot stack arrays of different lengths."""
    return padded if padded[-1] != ABSENT else padded[: padded.index(ABSENT)]
