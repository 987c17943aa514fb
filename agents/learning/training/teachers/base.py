"""What the teachers of all tasks share. A teacher plays, and labels the states that it meets."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch

from agents.learning.networks import forecast
from agents.learning.networks.checkpoint import Header
from agents.learning.networks.families import new_player
from agents.learning.networks.layers import Arrays, Frozen
from agents.learning.torch_weights import Network
from cran_env import Scenario
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.seeds import draw_training_seed

LINKS_IN_A_FORECAST_BATCH = 3200


class Lesson(NamedTuple):
    """A scenario, the worlds that play it in each round, and its examples in each update.

    It takes part in a `share` of the rounds and of the updates.
    """

    scenario: Scenario
    worlds: int
    batch: int
    share: float = 1.0


class BaseTeacher(ABC):
    """`steps` counts the env steps that it has played."""

    action_mode: str  # in which it plays, unless the header says what the network chooses

    def __init__(
        self,
        lesson: Lesson,
        header: Header,
        weights: Frozen,
        discount: float,
        rng: np.random.Generator,
    ) -> None:
        self.action_mode = header.chooses or self.action_mode
        self._env = AntennaSelectionVectorEnv(
            lesson.worlds, lesson.scenario, action_mode=self.action_mode, observation="dict"
        )
        self._task: Any = self._env.task
        self._discount = discount
        self.player = new_player(header, weights, self._env.scenario, self._task)
        self._timeline, self._rng, self.steps = self._env.dynamics.timeline, rng, 0
        self._observations = self._first_observations()

    @abstractmethod
    def collect(self, weights: Frozen) -> Arrays:
        """Play on with these weights. Each array returned has a row for each new example."""

    @abstractmethod
    def loss(self, network: Network, examples: Arrays) -> torch.Tensor:
        """Of some of those examples, as tensors."""

    def _first_observations(self) -> Mapping[str, np.ndarray]:
        seeds = [draw_training_seed(self._rng) for _ in range(self._env.num_envs)]
        return self._env.reset(seed=seeds)[0]

    def _step(self, actions: np.ndarray) -> bool:
        """Whether the episodes have ended."""
        self._observations, _, _, truncated, _ = self._env.step(actions)
        self.steps += len(actions)
        return bool(truncated.any())

    def _begin_again(self) -> None:
        self._observations = self._first_observations()
        self.player.reset()

    def _true_db(self, count: int) -> np.ndarray:
        """Worlds × count × K × M, from this step on. Past the end, the last frame repeats."""
        step = self._timeline.steps().item(0)
        stop = min(step + count, self._task.episode_steps + 1)
        frames = np.array([each.snr_db(step, stop) for each in self._timeline.episodes.values()])
        return frames[:, np.minimum(np.arange(count), stop - step - 1)]

    def _forecast_loss(self, network: Network, examples: Arrays) -> torch.Tensor:
        task = self._task
        count = max(LINKS_IN_A_FORECAST_BATCH // (task.num_users * task.num_antennas), 1)
        some = {key: examples[key][:count] for key in ("memory", "coming")}
        return forecast.loss(network, some, self.player.geometry)


def favourites(promise: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each row's `count` places: mostly the best, and some at random so that none goes wild."""
    order = np.argsort(-promise, axis=1)
    best = count - count // 4
    others = rng.permuted(order[:, best:], axis=1)
    return np.hstack([order[:, :best], others[:, : count - best]])
