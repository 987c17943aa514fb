"""A policy in training against S2, on seeds that neither training nor the benchmark uses."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from agents.common.plotting import BLUE, VERMILION, render
from cran_env import Scenario
from cran_env.atomic import write_atomically
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.seeds import VALIDATION

# From an env to a policy. It is passed in because the policies build on this package.
Baseline = Callable[[Any], Callable[[Any], Any]]

_TICKS = 0, 0.5, 1, 3, 10, 30, 100, 300, 1000, 10_000


class Score(NamedTuple):
    """The mean reward for each step, and its paired difference from S2's."""

    steps: int
    mean_reward: float
    over_s2: float
    standard_error: float


class Validator:
    def __init__(self, scenario: Scenario, episodes: int, make_s2: Baseline) -> None:
        self._env = AntennaSelectionVectorEnv(episodes, scenario, reward="rate", observation="dict")
        self.task, s2 = self._env.task, make_s2(self._env)
        self._s2_rewards = self._mean_rewards(
            lambda batch: [s2({key: batch[key][n] for key in batch}) for n in range(episodes)]
        )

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


def write_progress(folder: Path, scores: Sequence[Score]) -> None:
    """Write the scores so far as a table and as a learning curve."""
    lines = [Score._fields, *scores]
    write_atomically(folder / "progress.csv", "".join(",".join(map(str, x)) + "\n" for x in lines))
    picture = render(partial(_draw_curve, scores), (6.4, 3.8), "png")
    write_atomically(folder / "learning_curve.png", picture)


def _draw_curve(scores: Sequence[Score], figure: Figure) -> None:
    steps, _, lead, error = np.array(scores).T
    axes = figure.subplots()
    axes.axhline(0, color=VERMILION, linestyle="--", label="S2")
    axes.fill_between(steps, lead - 2 * error, lead + 2 * error, color=BLUE, alpha=0.2, lw=0)
    axes.plot(steps, lead, "o-", color=BLUE, label="policy, ± 2 standard errors")
    axes.set_yscale("symlog", linthresh=1, linscale=2)  # the start is far below, the end close
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(FixedLocator(sorted({*_TICKS, *(-tick for tick in _TICKS)})))
    axes.set(xlabel="env steps", ylabel="validation reward over S2's")
    axes.legend(loc="lower right")
