"""The profile of Sleep where a site has several depths of sleep, or several antenna levels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.tasks.profile import Measure, Step, Wording, kind_of, series
from agents.tasks.sleep import SleepProfile, rules_of
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.sleep.rules import IS_WAKING

_WAKING = Measure("sites_waking", "Waking", "", "the mean number of sites that are waking", ".1f")


class EnergyProfile(SleepProfile):
    baseline = "timeout"
    default_policies = ("random", "all-on", "s2", "fixed", "timeout", "rollout", "learned")
    default_action_mode = "levels"

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(fields)
        meaning = "the mean number of sites in that level"
        at_rest = (
            Measure(f"sites_in_level_{level}", name, "", meaning, ".1f")
            for level, name in enumerate(_level_names(fields))
        )
        self.levels = (*at_rest, _WAKING)

    def reference(self, exact: bool) -> Wording:
        who = "the best schedule that a search finds with the episode known"
        return Wording.of_a_player(who, ".1f")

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


def _level_names(fields: Mapping[str, Any]) -> list[str]:
    depths, counts = fields.get("sleep_depths"), fields.get("antenna_levels")
    usual = 2 if kind_of(fields.get("power_model")) == "3gpp" else 1
    number = len(depths) if isinstance(depths, list) else usual
    named = {1: ["Asleep"], 2: ["Deep sleep", "Light sleep"]}
    asleep = named.get(number, [f"Sleep {level}" for level in range(number)])
    if not isinstance(counts, list):
        return [*asleep, "On"]
    return [*asleep, *(f"{count!r} antenna{'s' * (count != 1)}" for count in counts)]
