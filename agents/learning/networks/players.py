"""Each task's player, which turns a network's weights into actions."""

from functools import cache
from typing import Any

from agents.learning.networks.checkpoint import Checkpoint, Header, shipped
from agents.learning.networks.layers import Frozen
from agents.learning.networks.selection import player as selection
from agents.learning.networks.sites import player as sites
from agents.learning.networks.sleep import player as sleep
from cran_env import Scenario
from cran_env.envs.task import BaseTask
from cran_env.errors import InputError

# Each has `Player`, `design` and `shapes`.
PLAYERS: dict[str, Any] = {"selection": selection, "sleep": sleep}


def playing(header: Header) -> Any:
    """The module with the `Player` and the `shapes` of these weights."""
    return sites if header.levels else PLAYERS[header.task]


@cache
def shipped_network(name: str) -> Frozen:
    return frozen(shipped(name))


def check_task(checkpoint: Checkpoint, scenario: Scenario) -> None:
    if (task := checkpoint.header.task) != scenario.task_name:
        raise InputError(f"{checkpoint.path} holds weights for the {task} task.")


def new_player(header: Header, weights: Frozen, scenario: Scenario, task: BaseTask) -> Any:
    """It takes a batch of observations, and has a `reset`."""
    return playing(header).Player(header, weights, scenario, task)


def frozen(checkpoint: Checkpoint) -> Frozen:
    return checkpoint.freeze(playing(checkpoint.header).shapes(checkpoint.header))


class InOneWorld:
    """A checkpoint as a function from one observation to one action."""

    def __init__(self, checkpoint: Checkpoint, scenario: Scenario, task: BaseTask) -> None:
        check_task(checkpoint, scenario)
        self._player = new_player(checkpoint.header, frozen(checkpoint), scenario, task)
        self._task, self.reset = task, self._player.reset

    def __call__(self, observation: Any) -> Any:
        parts = self._task.as_dict(observation)
        action = self._player({key: value[None] for key, value in parts.items()})[0]
        return action if action.ndim else int(action)
