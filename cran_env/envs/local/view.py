"""What the tasks' views share. Trained models depend on every number, so none may ever change."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.envs.actions import check_actions
from cran_env.envs.task import Observation
from cran_env.errors import InputError

BOUND = 3.0  # of every number. A stored model is recognised by it, and by the view's width.


class View(ABC):
    """Turns a batch of N observations into rows, and the agents' choices into the task's actions.

    Attributes:
        agents: their names.
        row_space, choice_space: one agent's observation and action.
        observation_space, action_space: those of all the agents of one world.
    """

    choice_space: spaces.Space
    action_space: spaces.Space

    def __init__(self, task: Any, kind: str, count: int, width: int) -> None:
        self.task = task
        self.agents = [f"{kind}_{number}" for number in range(count)]
        self.row_space = spaces.Box(-BOUND, BOUND, (width,))
        self.observation_space = spaces.Box(-BOUND, BOUND, (count, width))

    def read(self, observation: Any) -> Observation:
        """Copies of the parts of one observation or a batch, as the kernels take them."""
        self.task.form.check_shapes(observation)
        given, parts = self.task.as_dict(observation), {}
        for key, part in self.task.form.parts.items():
            parts[key] = np.array(given[key], np.float32, order="C").reshape(-1, *part.space.shape)
            if len(parts[key]) != len(parts["snr_db"]) or not np.isfinite(parts[key]).all():
                raise InputError(f"The local view needs a finite {key} for each world.")
        return parts

    def checked(self, choices: Any, batch: tuple[int, ...]) -> np.ndarray:
        return check_actions(self.action_space, self.task.action_mode, choices, batch)

    @abstractmethod
    def see(self, parts: Observation) -> tuple[np.ndarray, np.ndarray]:
        """N × agents × numbers, and the N × agents × places ids that `actions` needs."""

    @abstractmethod
    def actions(self, choices: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The task's N actions, from `checked` choices."""

    @abstractmethod
    def shares(self, before: Observation, after: Observation, info: Any) -> np.ndarray:
        """N × agents: a step's rewards, shared out. The info is one world's or a batch's."""


def squashed(amount: np.ndarray) -> np.ndarray:
    """ln(1 + amount) / 2, which keeps a small amount apart from none, and a large one in bounds."""
    return np.minimum(np.log1p(np.maximum(amount, 0)) / 2, BOUND)
