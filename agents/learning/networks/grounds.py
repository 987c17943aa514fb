"""A scenario's traits, by which weights are chosen, and are told from the ground that they know."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from cran_env import Scenario
from cran_env.envs.sleep.levels import levels_of
from cran_env.scenario.tasks import UNUSED, fields_of
from cran_env.seeds import TRAINING
from cran_env.settings import Settings
from cran_env.world import World

LOAD, LEVELS = "bit/s/Hz for each user", "levels"
SLACK, SLACK_DB = 1.2, 1.0  # a value this near to a range counts as met
_USER_STEPS = 20_000  # from which the load is measured
# These say how a scenario is played or shown, not what is met. The precoder has a note of its own.
_NO_TRAITS = {"action_mode", "observation", "info", "reward", "ergodic_draws", "precoder"}
_NO_TRAITS |= {"episode_steps", "start_s", "holdout"}

Ground = Mapping[str, list[Any]]  # for each trait, its words, and the least and most of its numbers


@lru_cache(maxsize=8)
def traits_of(world: World) -> dict[str, Any]:
    """Every field and every setting of a model, such as "mobility.max_speed_m_s", and the load."""
    scenario = world.scenario
    assert isinstance(scenario, Scenario)
    left_out = _NO_TRAITS | (UNUSED.keys() - fields_of(scenario.task))
    traits = dict(_flat("", {key: value for key, value in scenario if key not in left_out}))
    if scenario.path_loss is None:  # data has no use for the fields that it leaves empty
        traits = {trait: value for trait, value in traits.items() if value != "none"}
    if scenario.task == "links":
        traits["action_mode"] = scenario.action_mode
    if scenario.traffic is not None:
        is_on = levels_of(scenario).antennas > 0
        counts = (sum(~is_on), sum(is_on)) if scenario.action_mode == "levels" else (1, 1)
        traits[LEVELS] = "{} asleep and {} on".format(*counts)
        traits[LOAD] = _user_mbit_s(world) / (scenario.bandwidth_mhz or 1)
    return traits


def ground_of(scenarios: Iterable[Scenario]) -> Ground:
    met: dict[str, set[Any]] = {}
    for scenario in scenarios:
        for trait, value in traits_of(World(scenario)).items():
            met.setdefault(trait, set()).update(np.ravel(value).tolist())
    return {trait: _words(values) + _ends(values) for trait, values in met.items()}


def strangeness(ground: Ground, traits: Mapping[str, Any]) -> str:
    """In what the traits lie outside the ground, or "" if in nothing.

    A model of a kind that was never met is named, and its settings are not.
    """
    found = []
    for trait in filter(ground.__contains__, traits):
        values, met = np.ravel(traits[trait]).tolist(), ground[trait]
        if unmet := [value for value in values if not _is_met(trait, value, met)]:
            span = " to ".join(f"{end:g}" for end in _ends(met))
            shown = unmet[0] if isinstance(unmet[0], str) else f"{unmet[0]:.4g}"
            found.append(f"{trait} {shown} (met: {', '.join(filter(None, [*_words(met), span]))})")
    return ", ".join(found)


def _is_met(trait: str, value: Any, met: list[Any]) -> bool:
    if isinstance(value, str) or not (ends := _ends(met)):
        return value in met
    if trait.endswith(("_db", "_dbm")):
        return ends[0] - SLACK_DB <= value <= ends[-1] + SLACK_DB
    return ends[0] / SLACK <= value <= ends[-1] * SLACK


def _words(values: Iterable[Any]) -> list[Any]:
    return sorted(value for value in values if isinstance(value, str))


def _ends(values: Iterable[Any]) -> list[float]:
    numbers = sorted(float(f"{value:.4g}") for value in values if not isinstance(value, str))
    return sorted({*numbers[:1], *numbers[-1:]})


def _flat(prefix: str, settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each is a word, a number or a tuple of numbers."""
    for key, value in settings.items():
        if isinstance(value, Settings):
            inner = dict(value)
            yield prefix + key, inner.pop("kind")
            yield from _flat(f"{prefix}{key}.", inner)
        elif value is None or isinstance(value, bool | str):
            yield prefix + key, str(value).lower()
        else:
            parts = value if isinstance(value, tuple) else (value,)
            yield prefix + key, value if all(map(np.isscalar, parts)) else "your own"


def _user_mbit_s(world: World) -> float:
    """The mean of a user's traffic, in training episodes."""
    scenario = world.scenario
    count = min(max(_USER_STEPS // (scenario.num_users * scenario.episode_steps), 1), 50)
    means = [np.mean(np.asarray(world.episode(seed).arrivals_mbit)) for seed in TRAINING[:count]]
    return float(np.mean(means)) / scenario.step_s
