"""Which of the shipped weights play. Each has a recipe in `training/recipes.py`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from agents.learning.networks.checkpoint import Checkpoint, shipped
from agents.learning.networks.grounds import LEVELS, LOAD
from cran_env.errors import unknown_name

Traits = Mapping[str, Any]


def _is_vast_or_light(traits: Traits) -> bool:
    """The bounds are read from the table of `benchmarks/choose_weights.py`."""
    if traits["num_antennas"] > 130:  # `sleep` places each user among all the sites, and strays
        return True
    if np.max(traits["antenna_power_dbm"]) > 34 or traits["measurement"] == "active":
        return False  # only `sleep` reads what a site costs, and forecasts the gains
    return traits[LOAD] < (0.6 if traits["num_users"] <= 16 else 1.2)


def _asks_for_powers(traits: Traits) -> bool:
    is_priced = (
        traits["link_price"] or traits["swap_cost"] or traits["objective"] == "bit-per-joule"
    )
    return traits["action_mode"] == "power" and not is_priced


# A name, its task, and where it suits. The first row that suits plays.
TABLE: tuple[tuple[str, str, Callable[[Traits], bool]], ...] = (
    ("hidden", "selection", lambda traits: traits.get("measurement") == "active"),
    ("fair", "selection", lambda traits: traits.get("weights") == "fair"),
    ("paper", "selection", lambda t: t["antennas_per_site"] == 1 and t["csi"] == "perfect"),
    ("cell-free", "selection", lambda traits: True),
    ("ergodic", "selection", lambda traits: False),  # `learned-ergodic` asks for it by name
    ("energy", "sleep", lambda traits: traits[LEVELS] == "2 asleep and 3 on"),
    ("sleep-wide", "sleep", _is_vast_or_light),
    ("sleep", "sleep", lambda traits: True),
    ("sleep-wide", "sleep", lambda traits: True),  # for PPO to start from
    ("power", "links", _asks_for_powers),
    ("handover", "links", lambda traits: True),
)


def suited(traits: Traits) -> Iterator[Checkpoint]:
    """The best first."""
    for name, task, suits in TABLE:
        if task == traits["task"] and suits(traits):
            yield shipped(name)


def choose(traits: Traits, name: str | None = None) -> Checkpoint:
    if name not in (None, *(names := dict.fromkeys(each for each, *_ in TABLE))):
        raise unknown_name("weights", name, names)
    return next(suited(traits)) if name is None else shipped(name)
