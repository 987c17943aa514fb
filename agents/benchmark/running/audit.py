"""The simulated ergodic rate of a policy's decisions."""

import numpy as np

from agents.benchmark.records import Audit
from cran_env import Task, solve
from cran_env.envs.task import Observation
from cran_env.radio.simulation import Fading, rates_within_limits


class Auditor:
    """Simulates some steps of one episode. The steps and their draws depend on the seed alone."""

    def __init__(self, audit: Audit | None, task: Task, seed: int) -> None:
        self._task, self._seed, self._steps = task, seed, range(0)
        self._gains: np.ndarray | None = None
        self._rates: list[tuple[float, float]] = []
        if audit:
            every, self._draws = min(audit.every, task.episode_steps), audit.draws
            # The first audited step moves with the seed, so that every step has its turn.
            self._steps = range(seed % every, task.episode_steps, every)

    def see(self, step: int, observation: Observation) -> None:
        """Take the gains before the policy does, since it may write over them."""
        self._gains = self._task.gains(observation) if step in self._steps else None

    def score(self, step: int, active: np.ndarray) -> None:
        if self._gains is None:
            return
        weights = self._task.weights
        gains, limits = self._gains[:, active], self._task.power_limit[active]
        solution = solve(gains, weights, limits)
        fading = Fading(self._draws, (self._seed, step), active)
        rates = rates_within_limits(
            gains, solution.regularization, solution.user_power, limits, fading
        )
        self._rates.append((solution.weighted_sum_rate, weights @ rates))

    def rewards(self, cost_per_step: float) -> dict[str, float]:
        """The mean DE and simulated rates of the audited steps, each less the same cost."""
        if not self._rates:
            return {}
        audited, simulated = np.mean(self._rates, axis=0) - cost_per_step
        return {"audited_reward": audited, "simulated_reward": simulated}
