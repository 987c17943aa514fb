"""From the arguments of `gym.make` to the rules that they ask for."""

from importlib import import_module
from os import PathLike
from typing import Any

from cran_env.checks import check_whole
from cran_env.envs.dynamics import Dynamics
from cran_env.errors import InputError, UnknownKeyword
from cran_env.scenario import Scenario, load_scenario


def build_dynamics(
    source: str | PathLike | Scenario | None,
    fields: dict[str, Any],
    batch: tuple[int, ...],
    max_episode_steps: int | None = None,
) -> Dynamics:
    """The registry passes its id as the field `base`. A longer limit makes the episodes longer."""
    for key in [key for key in fields if key != "base"]:
        try:
            Scenario.check_keys({key: None})
        except InputError as error:
            raise UnknownKeyword(f"Got an unexpected keyword argument {key!r}. {error}") from None
    named = fields.get("base", "CRAN/Grid-v0") if source is None else source
    scenario = load_scenario(named, **fields)
    if max_episode_steps is not None:
        limit = check_whole("max_episode_steps", max_episode_steps, -1)
        if limit > scenario.episode_steps and "episode_steps" in fields:
            raise InputError(
                f"max_episode_steps is {limit}, but episode_steps ends an episode after "
                f"{scenario.episode_steps}. Set only one of them."
            )
        if limit > scenario.episode_steps:
            scenario = load_scenario(scenario, episode_steps=limit)
    rules = import_module(f"cran_env.envs.{scenario.task}.dynamics")
    return getattr(rules, scenario.task.title())(scenario, batch)
