"""A policy in training against the rules, on seeds that neither training nor benchmarks use."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.learning.training import curves
from agents.tasks import profile_of
from cran_env import Scenario
from cran_env.atomic import write_atomically
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.seeds import VALIDATION

# From a name and an env to a policy. It is passed in because the policies build on this package.
Make = Callable[[str, Any], Callable[[Any], Any]]


class Score(NamedTuple):
    """The mean reward for each step, and its paired difference from S2's."""

    steps: int
    mean_reward: float
    over_s2: float
    standard_error: float


class Validator:
    """`rule` names the task's plain rule, and `rule_reward` is what that earns here."""

    def __init__(self, scenario: Scenario, episodes: int, make: Make) -> None:
        self._env = AntennaSelectionVectorEnv(episodes, scenario, reward="rate", observation="dict")
        self.task, self.rule = self._env.task, profile_of(scenario).milestones[0]
        earned = {name: self._mean_rewards(make(name, self._env)) for name in {"s2", self.rule}}
        self._s2_rewards, self.rule_reward = earned["s2"], float(earned[self.rule].mean())

    def score(self, policy: Callable[[Any], Any], steps: int) -> Score:
        rewards = self._mean_rewards(policy)
        lead = rewards - self._s2_rewards
        error = lead.std(ddof=1) / len(lead) ** 0.5 if len(lead) > 1 else 0.0
        return Score(steps, float(rewards.mean()), float(lead.mean()), float(error))

    def _mean_rewards(self, act: Callable[[dict[str, np.ndarray]], Any]) -> np.ndarray:
        env = self._env
        observations, _ = env.reset(seed=VALIDATION[0])
        total = np.zeros(env.num_envs)
        for _ in range(env.task.episode_steps):
            observations, rewards, *_ = env.step(act(observations))
            total += rewards
        return total / env.task.episode_steps


def write_progress(folder: Path, scores: Sequence[Score], levels: dict[str, float]) -> None:
    """Write the scores so far as a table and as a learning curve."""
    lines = [Score._fields, *scores]
    write_atomically(folder / "progress.csv", "".join(",".join(map(str, x)) + "\n" for x in lines))
    picture = curves.picture({"this run": [np.array(scores)[:, :2]]}, levels, "", "png")
    write_atomically(folder / "learning_curve.png", picture)
