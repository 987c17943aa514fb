"""The rules of the task for N worlds at once. The single env is the case N = 1."""

import numpy as np

from cran_env.envs.actions import apply_scores
from cran_env.envs.kernels import apply_swaps, fill_gains
from cran_env.envs.task import linear_gains, strongest_set, task_of
from cran_env.envs.timeline import Timeline
from cran_env.errors import InputError
from cran_env.radio.simulation import Fading, rates_within_limits
from cran_env.solver.batch import solution_in, solve_checked
from cran_env.solver.fast.kernel import RATE, row_length
from cran_env.solver.problem import Solution
from cran_env.world import World

MAX_WORLDS = 4096
MAX_LINKS_IN_ALL_WORLDS = 2**24


class Dynamics:
    """Holds each world's episode and set, and what its last action led to.

    Attributes:
        active: N × S antenna ids, each row in rising order.
        swaps: N, the antennas that the last action brought in.
        rows: the solver's results for `active`, in a fresh array after each step.
    """

    def __init__(self, world: World, num_worlds: int) -> None:
        self.task = task = task_of(world)
        most = min(MAX_WORLDS, MAX_LINKS_IN_ALL_WORLDS // (task.num_users * task.num_antennas))
        if num_worlds > most:
            raise InputError(f"num_envs may be at most {most} at this size, not {num_worlds}.")
        self.world, self.num_worlds = world, num_worlds
        self.timeline = Timeline(world, num_worlds)
        self.active = np.zeros((num_worlds, task.num_active), np.intp)
        self.swaps = np.zeros(num_worlds, np.intp)
        self.rows = np.zeros((num_worlds, row_length(task.num_users, task.num_active)))
        self._gains = np.zeros((num_worlds, task.num_users, task.num_antennas))
        self._weights, self._limits = task.weights.copy(), task.power_limit.copy()
        self._num_idle = task.num_antennas - task.num_active
        self._reward = world.scenario.reward

    def reset(self, seeds: dict[int, int]) -> None:
        """Start the episode of `seeds[n]` in each world n, from the strongest set."""
        self.timeline.begin(seeds)
        worlds, by_id = list(seeds), np.arange(self.task.num_antennas)
        for n in worlds:
            self._gains[n] = linear_gains(self.timeline.frames[n, 0], by_id, self._limits)
            self.active[n] = strongest_set(self._gains[n], self.task.num_active)
        self.swaps[worlds] = 0
        self.rows[worlds] = solve_checked(
            self._gains[worlds], self._weights, self._limits, self.active[worlds]
        )

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Apply valid actions, score them on the gains that the agents saw, then let time pass.

        Returns the N rewards.
        """
        self.timeline.look_ahead()  # a user's model can fail here, so nothing has changed yet
        kept = self.active.copy() if self._reward == "gain" else None
        if self.task.action_mode == "swap":
            apply_swaps(actions, self.active, self._num_idle, self.swaps)
        else:
            apply_scores(actions, self.active, self.swaps)

        self.rows = rows = self._solve(self.active)
        rewards = self._ergodic_rates() if self._reward == "ergodic" else rows[:, RATE]
        if kept is not None:
            rewards = rewards - self._solve(kept)[:, RATE]
        if self.task.swap_cost:
            rewards = rewards - self.task.swap_cost * self.swaps
        self.timeline.tick()
        return rewards

    def solution(self, n: int) -> Solution:
        """What world n's last action, or its reset, led to."""
        return solution_in(self.rows[n].copy(), self.task.num_users)

    def _solve(self, sets: np.ndarray) -> np.ndarray:
        time = self.timeline
        fill_gains(time.frames, time.origin, time.clock, self._limits, sets, self._gains)
        return solve_checked(self._gains, self._weights, self._limits, sets)

    def _ergodic_rates(self) -> np.ndarray:
        rates, draws = np.empty(self.num_worlds), self.world.scenario.ergodic_draws
        for n, step in enumerate(self.timeline.steps().tolist()):
            ids, solution = self.active[n], self.solution(n)
            rates[n] = self._weights @ rates_within_limits(
                self._gains[n][:, ids],
                solution.regularization,
                solution.user_power,
                self._limits[ids],
                Fading(draws, (self.timeline.seeds[n], step), ids),
            )
        return rates
