"""An episode with all its gains known in advance, and the env's rules for scoring a plan."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from agents.policies.selection.rules import Rule
from agents.selectors.baselines import strongest
from agents.selectors.counting import CountingSolver
from agents.selectors.problem import Problem
from cran_env import Scenario
from cran_env.envs.task import linear_gains
from cran_env.world import World


class Schedule(NamedTuple):
    """The set at each step (T × S ids, each row rising), and the mean reward that it earns."""

    sets: np.ndarray
    mean_reward: float


@dataclass(frozen=True, eq=False)
class Future:
    """The `problems` of all T steps, the set that the episode `start`s from, and the cost."""

    problems: list[Problem]
    start: np.ndarray
    swap_cost: float

    @classmethod
    def of(cls, world: World, seed: int) -> Self:
        """The episode of this seed, with exactly the gains that the env scores."""
        scenario, limits = world.scenario, world.power_limit.copy()
        assert isinstance(scenario, Scenario)
        radio, sizes = scenario.radio, (scenario.num_users, scenario.most_active)
        solver = CountingSolver(radio)
        rest = world.weights, limits, scenario.most_active, solver, radio.data_share(*sizes)
        frames = world.episode(seed).snr_db(0, scenario.episode_steps)
        problems = [Problem(linear_gains(snr_db, limits), *rest) for snr_db in frames]
        start = strongest(problems[0], scenario.most_active)
        return cls(problems, start, scenario.swap_cost)

    def follow(self, rule: Rule) -> Schedule:
        """What a heuristic, which sees one step at a time, does and earns."""
        sets = [self.start]
        for problem in self.problems:
            sets.append(rule(problem, sets[-1]))
        return self.score(np.array(sets[1:]))

    def score(self, sets: np.ndarray) -> Schedule:
        """What these sets earn, one for each step, whether or not swap mode allows them."""
        path = np.vstack([self.start, sets])
        kept = (path[1:, :, None] == path[:-1, None, :]).sum()
        rate = sum(
            problem.rates(ids[None])[0] for problem, ids in zip(self.problems, sets, strict=True)
        )
        return Schedule(sets, float(rate - self.swap_cost * (sets.size - kept)) / len(sets))
