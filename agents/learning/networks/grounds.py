"""The scenarios that each set of shipped weights has met in training."""

from functools import lru_cache
from typing import Any

import numpy as np

from cran_env import Scenario
from cran_env.envs.sleep.levels import levels_of
from cran_env.seeds import TRAINING
from cran_env.world import World

SLACK = 1.2  # a value within this factor of a range counts as met
_USER_STEPS = 20_000  # from which the load is measured
_LOAD, _RADIATED = "load in bit/s/Hz for each site", "watts that a site may radiate"
_TRAITS = (
    *("sites", "users", "antennas at a site", "active sites", "swap cost"),
    *(_LOAD, "delay price", "watts of a site", "steps to wake", "deadline steps", _RADIATED),
)

# The least and the most of each trait in each recipe. A test holds them to the recipes.
_ON_SELECTION = {
    "paper": ((16, 64), (4, 12), (1, 1), (5, 20), (0, 3)),
    "ergodic": ((25, 49), (8, 8), (1, 1), (8, 16), (0, 0)),
    "cell-free": ((25, 49), (8, 20), (1, 8), (3, 14), (0, 2)),
    "fair": ((25, 36), (8, 16), (1, 4), (3, 8), (0, 0.1)),
    "hidden": ((16, 36), (6, 12), (4, 4), (4, 7), (0.2, 1)),
}
_WITH_TRAFFIC = {
    "sleep": (
        *((16, 36), (6, 20), (4, 4)),
        *((0.31, 0.84), (0.1, 2), (34.9, 34.9), (1, 3), (0, 0), (0.5, 2)),
    ),
    "sleep-wide": (
        *((64, 64), (31, 31), (4, 4)),
        *((0.17, 1.14), (0.44, 0.44), (34.9, 34.9), (3, 3), (0, 0), (2, 2)),
    ),
    "energy": (
        *((64, 64), (40, 40), (8, 8)),
        *((0.11, 0.85), (0.1, 0.1), (11, 11), (1, 1), (5, 5), (1, 1)),
    ),
}


def ground_of(weights: str) -> dict[str, tuple[float, float]]:
    ranges = (_ON_SELECTION | _WITH_TRAFFIC)[weights]
    return dict(zip(_names(weights in _WITH_TRAFFIC), ranges, strict=True))


def weights_for(usual: str, scenario: Scenario, world: World) -> str:
    """`usual` names the task's own weights. With traffic, others may fit the scenario better."""
    if usual == "energy":
        levels = levels_of(scenario).antennas
        if scenario.action_mode == "levels" and (levels > 0).tolist() == [False] * 2 + [True] * 3:
            return usual
        usual = "sleep"
    if usual != "sleep":
        return usual
    beyond, ground = _beyond(usual, scenario, world), ground_of(usual)
    above = {trait for trait, value in beyond.items() if value > ground[trait][1]}
    if "sites" in above:  # Sleep's forecast places each user among all the sites, and goes astray
        return "sleep-wide"
    if _RADIATED in above:  # only Sleep's own weights read what a site costs
        return usual
    # Under a heavier load than they have met, Sleep's own weights are still the better.
    is_lighter = _LOAD in beyond and _LOAD not in above
    needs_the_forecast = scenario.measurement.kind == "active"
    return "sleep-wide" if "users" in above or (is_lighter and not needs_the_forecast) else usual


def strangeness(weights: str, scenario: Scenario, world: World) -> str:
    """In what the scenario lies outside all that these weights have met, or "" if in nothing."""
    words = []
    for trait, value in _beyond(weights, scenario, world).items():
        met = " to ".join(dict.fromkeys(f"{end:g}" for end in ground_of(weights)[trait]))
        words.append(f"{trait} {value:.4g} (met: {met})")
    return ", ".join(words)


def traits_of(scenario: Scenario, world: World) -> dict[str, float]:
    values: list[Any] = [scenario.num_antennas, scenario.num_users, scenario.most_antennas]
    if scenario.traffic is None:
        values += [scenario.num_active, scenario.swap_cost]
    else:
        levels, mhz = levels_of(scenario), scenario.num_antennas * (scenario.bandwidth_mhz or 1)
        values += [_load_mbit_s(world) / mhz, scenario.delay_price, levels.resting_w.item(-1)]
        values += [levels.wake_steps[levels.antennas == 0].item(-1), scenario.deadline_steps]
        values += [scenario.mean_site_power_w]
    return dict(zip(_names(scenario.traffic is not None), values, strict=True))


def _names(has_traffic: bool) -> tuple[str, ...]:
    return _TRAITS[:3] + _TRAITS[5:] if has_traffic else _TRAITS[:5]


def _beyond(weights: str, scenario: Scenario, world: World) -> dict[str, float]:
    traits = traits_of(scenario, world)
    return {
        trait: traits[trait]
        for trait, (low, high) in ground_of(weights).items()
        if trait in traits and not low / SLACK <= traits[trait] <= high * SLACK
    }


@lru_cache(maxsize=8)
def _load_mbit_s(world: World) -> float:
    """The mean of all the users' traffic together, in training episodes."""
    scenario = world.scenario
    count = min(max(_USER_STEPS // (scenario.num_users * scenario.episode_steps), 1), 50)
    totals = [np.sum(np.asarray(world.episode(seed).arrivals_mbit)) for seed in TRAINING[:count]]
    return float(np.mean(totals)) / (scenario.episode_steps * scenario.step_s)
