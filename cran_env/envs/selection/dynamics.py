"""The rules of selection."""

from typing import Any

import numpy as np

from cran_env.envs.dynamics import Dynamics
from cran_env.envs.selection.actions import action_space, apply_scores
from cran_env.envs.selection.fairness import Fairness, geometric_mean
from cran_env.envs.selection.kernels import apply_swaps
from cran_env.envs.selection.observations import Observer
from cran_env.envs.selection.task import Task, strongest_set, task_of
from cran_env.envs.task import linear_gains
from cran_env.envs.timeline import Starts
from cran_env.radio.batch import Batch
from cran_env.radio.simulation import Fading, rates_within_limits
from cran_env.scenario import Scenario
from cran_env.scenario.objectives import FairWeights
from cran_env.solver.batch import precoders_in, rate_factors, rates_in, solution_in
from cran_env.solver.fast.kernel import ARRAYS, CONVERGED, RATE, row_length
from cran_env.viewer.moment import Moment


class Selection(Dynamics):
    """Holds each world's set, and what its last action led to.

    Attributes:
        active: N × S antenna ids, each row in rising order.
        swaps: N, the antennas that the last action brought in.
        rows: the solver's results for `active`, less the pilots' overhead, in a fresh array after
            each step.
    """

    task: Task

    def __init__(self, scenario: Scenario, batch: tuple[int, ...]) -> None:
        super().__init__(scenario, batch)
        self.task = task = task_of(scenario, self.world)
        assert task.form is not None
        N, K, S = self.num_worlds, task.num_users, task.num_active
        self.observation_space, self.action_space = task.form.space, action_space(task)
        self.active, self.swaps = np.zeros((N, S), np.intp), np.zeros(N, np.intp)
        self.rows = np.zeros((N, row_length(K, S)))
        self._form, self._observer = task.form, Observer(scenario, task.weights, batch)
        self._gains, self._limits = np.zeros((N, K, task.num_antennas)), task.power_limit.copy()
        self._weights = np.tile(task.weights, (N, 1))
        energy = task.radio.pilot_energy(K, S, self._limits)[None]
        self._problems = Batch(
            self._gains, self._weights, self._limits, energy, task.antennas_per_site, self.active
        )
        self._overhead = None if task.data_share == 1 else rate_factors(K, S, task.data_share)
        self._serves = np.zeros((N, K, S), bool) if task.radio.can("form clusters") else None
        self._fairness = None
        if isinstance(scenario.weights, FairWeights):
            self._fairness = Fairness((N, K), scenario.weights.memory_steps)
        self._num_idle, self._reward = task.num_antennas - S, scenario.reward

    def _reset(self, seeds: dict[int, int], starts_s: Starts) -> None:
        """Each episode starts from the strongest set."""
        self._begin(seeds, starts_s)
        worlds, task = list(seeds), self.task
        sizes = task.num_active, task.antennas_per_site
        for n in worlds:
            self._gains[n] = gains = linear_gains(self.timeline.frames[n, 0], self._limits)
            self.active[n] = strongest_set(gains, task.weights, self._limits, *sizes)
        self.swaps[worlds], self._weights[worlds] = 0, task.weights
        starts = self._problems._replace(
            gains=self._gains[worlds], weights=self._weights[worlds], sets=self.active[worlds]
        )
        serves = None if self._serves is None else self._serves[worlds]
        self.rows[worlds] = rows = self._solve(starts, serves)
        if self._serves is not None:
            self._serves[worlds] = serves
        if self._fairness:
            self._fairness.begin(worlds, rates_in(rows, task.num_users))

    def _step(self, actions: np.ndarray) -> np.ndarray:
        """Each new set is scored on the gains of the step that the agent saw."""
        if self._fairness:
            self._weights[:] = self._fairness.weights()
        if_kept = self._worth(self._solve_now()) if self._reward == "gain" else None
        if self.task.action_mode == "swap":
            apply_swaps(actions, self.active, self._num_idle, self.swaps)
        else:
            apply_scores(actions, self.active, self.swaps)
        self.rows = self._solve_now()
        self._tick(self.active)

        rates = self.simulate(self.scenario.ergodic_draws) if self._reward == "ergodic" else None
        rewards = self._worth(self.rows, rates)
        if self._fairness:
            self._fairness.smoothed = self._fairness.after(self._rates(self.rows, rates))
        if if_kept is not None:
            rewards = rewards - if_kept
        return rewards - self.task.swap_cost * self.swaps if self.task.swap_cost else rewards

    def observe(self) -> Any:
        if self._fairness:
            self._observer.weights[:] = self._fairness.weights()
        return self._form.present(self._observer.observe(self.sight, self.active))

    def info(self, n: int) -> dict[str, Any]:
        rows = self.rows
        info = {
            "weighted_sum_rate": rows.item(n, RATE),
            "rates": rows[n, ARRAYS : ARRAYS + self.task.num_users].copy(),
            "active": self._is_active()[n] if self._as_arrays else self.active[n].copy(),
            "swaps": self.swaps.item(n),
            "converged": rows.item(n, CONVERGED) > 0,
        }
        if self._fairness:
            info["fair_rate"] = geometric_mean(self._fairness.smoothed[n]).item()
        return self._with_start(info, n)

    def batch_info(self) -> dict[str, Any]:
        rows = self.rows
        info = {
            "weighted_sum_rate": rows[:, RATE].copy(),
            "rates": self._rates(rows).copy(),
            "active": self._is_active() if self._as_arrays else self.active.copy(),
            "swaps": self.swaps.copy(),
            "converged": rows[:, CONVERGED] > 0,
        }
        if self._fairness:
            info["fair_rate"] = geometric_mean(self._fairness.smoothed)
        return self._with_start(info)

    def moment(self, n: int) -> Moment:
        step, info = self.timeline.last_step(n), self.info(n)
        solution = solution_in(self.rows[n].copy(), self.task.num_users)
        serves = None if self._serves is None else self._serves[n].copy()
        seen = self._age(n), info.get("fair_rate")
        return Moment(step, self.active[n].copy(), solution, *seen, serves=serves)

    def simulate(self, draws: int) -> np.ndarray:
        self.task.radio.require("simulate", "Simulation")
        precoders = precoders_in(self.rows, self.task.num_users)
        fading = Fading(draws, self.timeline.fading_keys())
        return rates_within_limits(self._problems, precoders, fading) * self.task.data_share

    def _holders(self) -> list[Any]:
        return [*super()._holders(), self._fairness]

    def _is_active(self) -> np.ndarray:
        is_active = np.zeros((self.num_worlds, self.task.num_antennas), bool)
        np.put_along_axis(is_active, self.active, True, axis=1)
        return is_active

    def _worth(self, rows: np.ndarray, simulated: np.ndarray | None = None) -> np.ndarray:
        """The reward before swap costs."""
        if self._fairness:
            return geometric_mean(self._fairness.after(self._rates(rows, simulated)))
        return rows[:, RATE] if simulated is None else np.vecdot(simulated, self._weights)

    def _rates(self, rows: np.ndarray, simulated: np.ndarray | None = None) -> np.ndarray:
        return rates_in(rows, self.task.num_users) if simulated is None else simulated

    def _solve_now(self) -> np.ndarray:
        self.timeline.fill_gains(self._limits, self.active, self._gains)
        return self._solve(self._problems, self._serves)

    def _solve(self, problems: Batch, serves: np.ndarray | None) -> np.ndarray:
        rows = self.task.radio.rows(problems, None, serves)
        return rows if self._overhead is None else rows * self._overhead
