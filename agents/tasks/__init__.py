"""What each task tells the benchmark, the reports and the trainer, which know no task by name."""

from collections.abc import Callable, Mapping
from typing import Any

from agents.tasks.energy import EnergyProfile, has_levels
from agents.tasks.fair import FairProfile
from agents.tasks.links import LinksProfile
from agents.tasks.profile import Profile, kind_of
from agents.tasks.selection import SelectionProfile
from agents.tasks.sleep import SleepProfile
from cran_env import Scenario
from cran_env.errors import unknown_name
from cran_env.scenario.tasks import task_in

# From a task's name and a scenario's fields to its kind of profile.
PROFILES: Mapping[str, Callable[[Any], type[Profile]]] = {
    "selection": lambda fields: FairProfile if kind_of(fields.get("weights")) else SelectionProfile,
    "sleep": lambda fields: EnergyProfile if has_levels(fields) else SleepProfile,
    "links": lambda fields: LinksProfile,
}


def profile_of(scenario: Scenario | Mapping[str, Any]) -> Profile:
    """The profile of a scenario, or of its fields as stored results hold them."""
    fields = scenario.describe() if isinstance(scenario, Scenario) else scenario
    if (task := str(task_in(fields))) not in PROFILES:
        raise unknown_name("task", task, PROFILES)
    return PROFILES[task](fields)(fields)


def precoder_name(scenario: Scenario) -> str:
    return profile_of(scenario).precoder
