"""The families of networks. `Header.family` names one, and its folder has that name."""

from typing import Any

from agents.learning.networks.checkpoint import Checkpoint, Header
from agents.learning.networks.layers import Frozen
from agents.learning.networks.links import player as links
from agents.learning.networks.selection import player as selection
from agents.learning.networks.sites import player as sites
from agents.learning.networks.sleep import player as sleep
from cran_env import Scenario
from cran_env.envs.task import BaseTask
from cran_env.errors import InputError

# Each has a `Player`, and says of a header what its `shapes` are and which `algorithms` train it.
# Its `design` gives a new header's fields for a scenario and an algorithm, or None. The first wins.
FAMILIES: dict[str, Any] = {"sites": sites, "selection": selection, "sleep": sleep, "links": links}


def new_header(scenario: Scenario, algorithm: Any) -> Header:
    """Of the network that this algorithm trains here from nothing."""
    plain = Header(algorithm=algorithm, task=scenario.task)
    if plain.family == "stock":
        return plain
    designs = (family.design(scenario, algorithm) for family in FAMILIES.values())
    return plain.model_copy(update=next(filter(None, designs)))


def algorithms_for(header: Header) -> tuple[str, ...]:
    """Those that can train these weights further."""
    family = header.family
    return (header.algorithm,) if family == "stock" else FAMILIES[family].algorithms(header)


def check_task(checkpoint: Checkpoint, scenario: Scenario) -> None:
    if (task := checkpoint.header.task) != scenario.task:
        raise InputError(f"{checkpoint.path} holds weights for the {task} task.")


def new_player(header: Header, weights: Frozen, scenario: Scenario, task: BaseTask) -> Any:
    """It takes a batch of observations, and has a `reset`."""
    return FAMILIES[header.family].Player(header, weights, scenario, task)


def frozen(checkpoint: Checkpoint) -> Frozen:
    return checkpoint.freeze(FAMILIES[checkpoint.header.family].shapes(checkpoint.header))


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
