"""The rivals' settings: what can be tuned, and the values that ship for the registered ids."""

import json
import math
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from agents.policies.context import Actor
from cran_env import Scenario
from cran_env.checks import check_whole
from cran_env.envs.sleep.levels import levels_of
from cran_env.errors import InputError
from cran_env.scenario import REGISTERED, registered_id
from cran_env.seeds import VALIDATION

TUNED_FILE = Path(__file__).with_name("tuned.json")
# Tuning keeps clear of the first validation seeds, on which its results are judged.
TUNING_SEEDS = VALIDATION[10_000:]


class Knob(NamedTuple):
    """A setting with its untuned value and the range that tuning searches.

    It is a whole number if its default is. A range above zero is searched on a log scale, and
    the setting must then be above zero too. It has an effect only where `needs` holds.
    """

    default: float
    low: float
    high: float
    needs: Callable[[Scenario], Any] = lambda scenario: True

    def at(self, share: float) -> float:
        """The value at a share of the range, to three digits."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if low > 0 else low + (high - low) * share
        return round(value) if isinstance(self.default, int) else float(f"{value:.3g}")

    def share_of(self, value: float) -> float:
        low, high = self.low, self.high
        if low > 0:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low)

    def check(self, name: str, value: Any) -> float:
        if isinstance(self.default, int):
            return check_whole(name, value, int(self.low > 0), 100 * self.high)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and 0 <= value < math.inf) or (self.low > 0 and value == 0):
            lowest = "above 0" if self.low > 0 else "of 0 or more"
            raise InputError(f"{name} must be a finite number {lowest}, not {value!r}.")
        return float(value)


def has_depths(scenario: Scenario) -> bool:
    """Whether an agent can choose among several depths of sleep."""
    return scenario.action_mode == "levels" and levels_of(scenario).antennas[1] == 0


def has_antenna_levels(scenario: Scenario) -> bool:
    return scenario.action_mode == "levels" and len(scenario.antenna_levels or ()) > 1


class BuiltIn(NamedTuple):
    """A policy that ships. `build` takes a context, every knob, and any options of its own.

    It also takes the knobs of the policy that it `borrows` from, as they are tuned for that one.
    Those are the ones that a new scenario needs tuned. `solves` estimates the sets that it solves
    for a decision, from the sites that are on and those that are not. One that
    `plans_with` a precoder does so whatever the scenario's is.
    """

    build: Callable[..., Actor]
    knobs: Mapping[str, Knob] = MappingProxyType({})
    borrows: str | None = None
    solves: Callable[[int, int], float] = lambda on, off: 0
    plans_with: str | None = None


def shipped_settings(policy: str | None, scenario: Scenario) -> dict[str, float]:
    """Empty unless the scenario is a registered one, at any hour.

    Its other action modes start from its own.
    """
    if (env_id := registered_id(scenario.model_copy(update={"start_s": None}))) is None:
        return {}
    by_mode = _shipped().get(env_id, {})
    usual, own = (
        by_mode.get(each.action_mode, {}).get(policy, {}) for each in (REGISTERED[env_id], scenario)
    )
    return usual | own


def untuned_settings(policy: str | None, scenario: Scenario) -> dict[str, float]:
    """The knobs' own defaults suit Sleep. A task with Energy's choices is nearer to Energy."""
    has_choices = has_depths(scenario) or has_antenna_levels(scenario)
    return shipped_settings(policy, REGISTERED["CRAN/Energy-v0"]) if has_choices else {}


@cache
def _shipped() -> dict[str, Any]:
    return json.loads(TUNED_FILE.read_text("utf-8"))["settings"]
