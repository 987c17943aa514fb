"""What the tasks' views share. Trained models depend on every number, so none may ever change."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.envs.actions import check_actions
from cran_env.envs.task import Observation
from cran_env.errors import InputError
from cran_env.limits import MAX_ACTIVE
from cran_env.simd.compiling import kernel_step

BOUND = 3.0  # of every number. A stored model is recognised by it, and by the view's width.
EMPTY = -1  # as the id or the key in a place that nobody takes
KEY_RANGE = 2**42 * MAX_ACTIVE
_single: Any = np.float32  # a plain constant would take a kernel's sums to double precision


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


@kernel_step
def bounded(number: float) -> float:
    return min(max(number, _single(-BOUND)), _single(BOUND))


@kernel_step
def fill_link(numbers: np.ndarray, snr_db: float, best_db: float, change_db: float) -> None:
    """The first four numbers of every place that is taken."""
    numbers[0] = 1
    numbers[1] = bounded((best_db - snr_db) * _single(0.1))
    numbers[2] = bounded(snr_db * _single(0.05) - _single(1))
    numbers[3] = bounded(change_db * _single(0.25))


@kernel_step
def lead(snr_db: float, counts: bool, first_db: float, second_db: float) -> float:
    """Over the best other link, given the best two of those that count."""
    other_db = second_db if counts & (snr_db == first_db) else first_db
    return bounded((snr_db - other_db) * _single(0.1))


@kernel_step
def key_of(decibels: float, tag: int) -> int:
    """Keys sort by the decibels, and then by the lowest tag. All lie from 0 to `KEY_RANGE`."""
    steps = int((min(max(decibels, -512.0), 511.0) + 512) * 2.0**32)
    return steps * MAX_ACTIVE + (MAX_ACTIVE - 1 - tag)


@kernel_step
def tag_of(key: int) -> int:
    return MAX_ACTIVE - 1 - key % MAX_ACTIVE


@kernel_step
def keep_highest(highest: np.ndarray, offers: np.ndarray) -> None:
    """Each column of `highest` keeps its highest offers so far, in order. `offers` is used up.

    It has no branch, so it compiles to SIMD over the columns.
    """
    for place in range(len(highest)):
        kept = highest[place]
        for column in range(len(offers)):
            old, new = kept[column], offers[column]
            kept[column] = max(old, new)
            offers[column] = min(old, new)
