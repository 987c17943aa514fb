"""Planning: try single changes on possible futures, with `timeout` in charge from then on."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from agents.policies.context import Context
from agents.policies.sleep.timeout import Timeout
from agents.policies.survey import quiet_after, survey_traffic
from agents.policies.tuned import Knob, has_antenna_levels, has_depths
from cran_env import SleepTask
from cran_env.checks import check_whole
from cran_env.envs.sleep.state import State
from cran_env.envs.sleep.task import QUIET_AT_START
from cran_env.envs.task import Observation, linear_gains
from cran_env.limits import SNR_CEILING_DB, SNR_FLOOR_DB
from cran_env.radio.batch import Batch

KNOBS = {
    "horizon_steps": Knob(8, 2, 14),
    "trend_steps": Knob(3.41, 0, 6),
    "least_saving": Knob(1.58, 0, 2),
}
FUTURES = 16
MOST_COMBINED = 8
TREND_PACE = 0.25  # how fast the smoothed change of a gain follows the last one


class Futures(NamedTuple):
    """For H steps: the SNRs (H × K × M), and F draws of the arrivals (H × F × K).

    What is still waiting after those steps is charged for `ending_steps` more.
    """

    snr_db: np.ndarray
    arrivals_mbit: np.ndarray
    ending_steps: int = 2


class Planner(Timeout):
    """Scores first actions by playing futures out with the task's own rules and solver."""

    def __init__(self, context: Context[SleepTask], **settings: Any) -> None:
        super().__init__(context, **settings)
        self._solver, self._limits = context.solver, context.task.power_limit.copy()

    def costs(self, now: Observation, futures: Futures, firsts: np.ndarray) -> np.ndarray:
        """The mean cost of each row of `firsts`, M levels. Call `wanted` on `now` before."""
        task, count = self.task, futures.arrivals_mbit.shape[1]
        # The first step's rates are the same in every future.
        state = State.seen(task, now, len(firsts))
        costs, idle = np.zeros(len(firsts) * count), self.idle * state.up[:1]
        for step, (snr_db, arrivals_mbit) in enumerate(zip(*futures[:2], strict=True)):
            wanted = self.levels(snr_db[None], state, idle) if step else firsts
            problems = state.switch(wanted, linear_gains(snr_db, self._limits)[None])
            rows = self._solve(problems, state)
            if not step:
                copies = np.arange(len(firsts)).repeat(count)
                state, rows, idle = state.take(copies), rows[copies], idle.repeat(len(copies), 0)
            costs -= state.serve(rows, arrivals_mbit)
        costs += futures.ending_steps * task.delay_price * state.backlog.sum(axis=1)
        return costs.reshape(-1, count).mean(axis=1)

    def _solve(self, problems: Batch, state: State) -> np.ndarray:
        """The same problem turns up in many futures, and the paper's solver is slow."""
        if not self.task.radio.can("solve S1"):
            return self._solver.rows(problems, *state.details)
        keys = np.hstack([problems.weights, problems.sets])
        records = keys.view(f"V{keys.strides[0]}")[:, 0]
        _, firsts, copies = np.unique(records, return_index=True, return_inverse=True)
        weights, energy = problems.weights[firsts], problems.pilot_energy[firsts]
        distinct = problems._replace(
            weights=weights, pilot_energy=energy, sets=problems.sets[firsts]
        )
        return self._solver.rows(distinct)[copies]

    def choices(self, now: Observation, proposed: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The proposed levels, then those with one of these sites changed.

        In toggle mode, the same for the present levels, since no more can be done in a step.
        """
        task, choices = self.task, []
        start = task.level(now) if task.action_mode == "toggle" else proposed
        is_on = (now["on"] > 0) & (task.action_mode == "levels")
        for site in np.flatnonzero(sites):
            if start[site] > task.light:
                others = range(task.light + 1, task.top + 1) if is_on[site] else ()
                levels = [self.resting[0, site], *(each for each in others if each != start[site])]
            else:
                levels = list(range(task.light + 1, task.top + 1)) if is_on[site] else [task.top]
            choices += [(site, level) for level in levels]
        firsts = np.tile(start, (1 + len(choices), 1))
        for first, (site, level) in zip(firsts[1:], choices, strict=True):
            first[site] = level
        return firsts

    def commit(self, now: Observation, wanted: np.ndarray) -> Any:
        """The action for these levels. The sites that it wakes start with no idle steps."""
        self.idle *= self.task.up(now)
        return self.task.action_at(now, wanted)


def best_combination(
    costs_of: Callable[[np.ndarray], np.ndarray], plans: np.ndarray, toll: float, most: int
) -> np.ndarray:
    """`plans[0]`, changed as the best few of the other plans change it. Each change pays a toll."""
    costs = costs_of(plans)
    costs[1:] += toll
    combined, is_changed = [plans[0]], np.zeros(plans[0].shape, bool)
    for best in np.argsort(costs, kind="stable"):
        if best == 0 or len(combined) > most:
            break
        if not (is_changed & (differs := plans[best] != plans[0])).any():
            combined.append(np.where(differs, plans[best], combined[-1]))
            is_changed |= differs
    if len(combined) <= 2:
        return combined[-1]
    costs = costs_of(np.array(combined[1:])) + toll * np.arange(1, len(combined))
    return combined[1 + costs.argmin()]


class Rollout(Planner):
    """A causal planner. Gains follow their recent trend for about `trend_steps`, and arrivals are
    drawn from a survey. A change must save `least_saving` steps of one site's power.

    Where sites have several levels, it may make several changes in a step.
    """

    def __init__(
        self,
        context: Context[SleepTask],
        horizon_steps: int,
        trend_steps: float,
        least_saving: float,
        futures: int | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(context, **settings)
        has_levels = has_depths(context.scenario) or has_antenna_levels(context.scenario)
        self._most_changes, usual = (MOST_COMBINED, FUTURES // 2) if has_levels else (1, FUTURES)
        self._futures = check_whole("futures", usual if futures is None else futures, 1, 1000)
        self._rng = context.rng
        self._survey, self._least_saving = survey_traffic(context.world), least_saving
        steps = np.arange(horizon_steps, dtype=np.float32)[:, None, None]
        self._reach = -trend_steps * np.expm1(-steps / max(trend_steps, 1e-9))

    def reset(self, num_worlds: int = 1) -> None:
        super().reset()
        self._trend_db = np.zeros((self.task.num_users, self.task.num_antennas), np.float32)
        self._quiet = np.full(self.task.num_users, QUIET_AT_START - 1)
        self._demand_mbit_s = np.zeros(self.task.num_users)

    def __call__(self, observation: Any) -> Any:
        task, now = self.task, self.task.as_dict(observation)
        futures, proposed = self._foresee(now), self.wanted(now)
        is_worth_a_try = (proposed > task.light) | task.up(now)
        busy = (now["backlog_mbit"] > 0) | (self._quiet <= QUIET_AT_START)
        ready = np.flatnonzero(self.is_ready(State.seen(task, now, 1)))
        if len(ready):
            is_worth_a_try[ready[futures.snr_db[-1][busy][:, ready].argmax(axis=1)]] = True
        firsts, toll = self.choices(now, proposed, is_worth_a_try), self._least_saving * task.up_w
        costs_of = partial(self.costs, now, futures)
        return self.commit(now, best_combination(costs_of, firsts, toll, self._most_changes))

    def _foresee(self, now: Observation) -> Futures:
        demand_mbit_s = now["demand_mbit_s"].astype(float)
        has_arrival = self.task.has_arrival(demand_mbit_s, self._demand_mbit_s)
        self._quiet = quiet_after(self._quiet, has_arrival)
        self._demand_mbit_s = demand_mbit_s
        self._trend_db += TREND_PACE * (now["snr_change_db"].clip(-10, 10) - self._trend_db)
        snr_db = now["snr_db"] + self._reach * self._trend_db * (now["snr_db"] > SNR_FLOOR_DB)
        arrivals_mbit = self._survey.draw(self._quiet, self._futures, len(snr_db), self._rng)
        return Futures(snr_db.clip(SNR_FLOOR_DB, SNR_CEILING_DB).astype(np.float32), arrivals_mbit)
