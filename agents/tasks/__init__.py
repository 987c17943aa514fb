"""What each task tells the benchmark, the reports and the trainer, which know no task by name."""

from collections.abc import Mapping
from typing import Any

from agents.tasks.energy import EnergyProfile, has_levels
from agents.tasks.fair import FairProfile
from agents.tasks.profile import Profile, kind_of
from agents.tasks.selection import SelectionProfile
from agents.tasks.sleep import SleepProfile
from cran_env import Scenario


def profile_of(scenario: Scenario | Mapping[str, Any]) -> Profile:
    """The profile of a scenario, or of its fields as stored results hold them."""
    fields = scenario.describe() if isinstance(scenario, Scenario) else scenario
    if fields.get("traffic"):
        return EnergyProfile(fields) if has_levels(fields) else SleepProfile(fields)
    return FairProfile(fields) if kind_of(fields.get("weights")) else SelectionProfile(fields)


def precoder_name(scenario: Scenario) -> str:
    return profile_of(scenario).precoder
