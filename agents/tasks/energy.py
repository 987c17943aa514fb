"""The profile of Sleep where a site has several depths of sleep, or several antenna levels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.tasks.profile import Measure, Step, kind_of, series
from agents.tasks.sleep import SleepProfile, rules_of
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.sleep.rules import IS_WAKING

_WAKING = Measure("sites_waking", "Waking", "", "the mean number of sites that are waking", ".1f")
_LAYERED = "layered", "layered-rollout"


class EnergyProfile(SleepProfile):
    baseline = "timeout"
    surveyors = (*SleepProfile.surveyors, *_LAYERED)
    reference_player = "the best schedule that a search finds with the episode known"
    default_action_mode = "levels"

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(fields)
        meaning = "the mean number of sites in that level"
        at_rest = (
            Measure(f"sites_in_level_{level}", name, "", meaning, ".1f")
            for level, name in enumerate(_level_names(fields))
        )
        self.levels = (*at_rest, _WAKING)
        rules: tuple[str, ...] = "random", "all-on", "s2", "fixed", "timeout", "rollout"
        if _count_depths(fields) > 1 and fields.get("action_mode") == "levels":
            rules += _LAYERED
            self.milestones = "timeout", *_LAYERED
        self.default_policies = (*rules, "learned")

    def notice(
        self, env: AntennaSelectionEnv, before: Any, simulated_rates: np.ndarray | None
    ) -> dict[str, Any]:
        state, waking = rules_of(env).state, len(self.levels) - 1
        level = np.where(state.by_site[IS_WAKING, 0], waking, state.level[0])
        counts = np.bincount(level, minlength=len(self.levels))
        return super().notice(env, before, simulated_rates) | {"sites_by_level": counts}

    def measure(self, env: AntennaSelectionEnv, steps: Sequence[Step]) -> dict[str, float]:
        counts = zip(self.levels, series(steps, "sites_by_level").mean(axis=0), strict=True)
        return super().measure(env, steps) | {level.name: count for level, count in counts}


def has_levels(fields: Mapping[str, Any]) -> bool:
    """Whether a site has more to choose from than asleep or on."""
    return len(_level_names(fields)) > 2


def _count_depths(fields: Mapping[str, Any]) -> int:
    if isinstance(depths := fields.get("sleep_depths"), list):
        return len(depths)
    return 2 if kind_of(fields.get("power_model")) == "3gpp" else 1


def _level_names(fields: Mapping[str, Any]) -> list[str]:
    number, counts = _count_depths(fields), fields.get("antenna_levels")
    named = {1: ["Asleep"], 2: ["Deep sleep", "Light sleep"]}
    asleep = named.get(number, [f"Sleep {level}" for level in range(number)])
    if not isinstance(counts, list):
        return [*asleep, "On"]
    return [*asleep, *(f"{count!r} antenna{'s' * (count != 1)}" for count in counts)]
