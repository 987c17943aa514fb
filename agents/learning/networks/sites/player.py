"""The site network in a batch of worlds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.learning.networks.checkpoint import Header
from agents.learning.networks.layers import Frozen, Shapes
from agents.learning.networks.sites import network
from agents.learning.networks.sites.features import extract
from agents.learning.networks.sites.recollection import LAYER, MOST_SITES, recollected
from cran_env import Scenario
from cran_env.envs.sleep.levels import levels_of
from cran_env.errors import InputError


def design(scenario: Scenario, algorithm: str) -> dict[str, Any] | None:
    """PPO trains it with traffic or hidden gains, and `fit` where there are several levels."""
    levels = len(levels_of(scenario).antennas) if scenario.action_mode == "levels" else 2
    if algorithm == "fit":
        return {"levels": levels} if levels > 2 else None
    is_hidden, M = scenario.measurement.kind == "active", scenario.num_antennas
    if scenario.task == "sleep" or (scenario.task == "selection" and is_hidden):
        return {"levels": levels, "recollects": M * (is_hidden and M <= MOST_SITES)}
    return None


def algorithms(header: Header) -> tuple[str, ...]:
    return ("fit", "ppo") if header.levels > 2 and not header.recollects else ("ppo",)


def shapes(header: Header) -> Shapes:
    return network.shapes(header.levels, header.width, header.depth, header.recollects)


class Player:
    """Call it with a batch of observations. It has no memory, so `reset` does nothing."""

    def __init__(self, header: Header, weights: Frozen, scenario: Scenario, task: Any) -> None:
        self.header, self.weights, self.task = header, weights, task
        self._num_active = scenario.num_active
        if header.recollects not in (0, task.num_antennas):
            raise InputError(
                f"These weights know the gains of their own {header.recollects} sites."
            )
        if header.levels > 2 and (task.top + 1 != header.levels or task.action_mode != "levels"):
            raise InputError(
                f'These weights choose among {header.levels} levels, with action_mode "levels". '
                f"This scenario has {task.top + 1}, with {task.action_mode!r}."
            )

    def reset(self) -> None:
        pass

    def __call__(self, observations: Mapping[str, np.ndarray]) -> np.ndarray:
        task, mode = self.task, self.task.action_mode
        if self.header.levels == 2 and "level" in observations:  # it knows only up and asleep
            observations = {**observations, "level": task.up(observations)}
        if self.header.recollects and "age" in observations:
            observations = recollected(observations, *self.weights.layers[LAYER])
        if mode in ("swap", "toggle"):
            features = extract(observations, self.header.levels)
            judged = network.judge(self.weights, features)
            return network.single_changes(np, features, judged, self._num_active).argmax(axis=1)
        scores = self.scores(observations)
        if self._num_active:
            return np.tanh((scores[..., 1] - scores[..., 0]) / 100)
        wanted = scores.argmax(axis=-1)
        return task.action_at(
            observations, wanted if self.header.levels > 2 else task.levels_for(wanted)
        )

    def scores(self, observations: Mapping[str, np.ndarray]) -> np.ndarray:
        features = extract(observations, self.header.levels)
        return network.judge(self.weights, features).scores
