"""The fields and checks of the sleep task, which has traffic, and of its levels."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cran_env.errors import InputError
from cran_env.limits import MAX_ACTIVE
from cran_env.scenario.objectives import OranPower, PowerModel, SleepDepth, ThreeGppPower, WakeSteps
from cran_env.settings import Amount, Duration, Flag, Integer, Settings, refuse, require, to_builtin
from cran_env.world.traffic import Megabits, Stream

SHARED = "traffic", "power_model"
ACTION_MODES = "binary", "toggle", "scores", "levels"
USUAL: dict[str, Any] = {
    "power_model": OranPower(),
    "wake_steps": 3,
    "buffer_mbit": 1600.0,
    "delay_price": 0.44,
    "drop_price": 4.4,
}
MAX_DEADLINE_STEPS = 1000
_PLAYOUT_S = 10
_FROM_NUMPY = BeforeValidator(to_builtin)
_LEVELS = Field(min_length=1, max_length=16)


class Fields(Settings):
    wake_steps: WakeSteps | None = None
    sleep_depths: Annotated[tuple[SleepDepth, ...], _LEVELS] | None = None
    antenna_levels: Annotated[tuple[Integer, ...], _LEVELS, _FROM_NUMPY] | None = None
    airtime: Flag = False
    deadline_s: Duration | None = None
    buffer_mbit: Megabits | None = None
    delay_price: Amount | None = None
    drop_price: Amount | None = None


def follow(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """Depths replace `wake_steps`, and the agent gets the choice when there is a new one."""
    changes = {} if before["task"] == "sleep" else USUAL.copy()
    before = {**before, **changes}
    if _has_own_depths(after) != _has_own_depths(before):
        changes["wake_steps"] = None if _has_own_depths(after) else USUAL["wake_steps"]
    if _has_a_choice(after) and not _has_a_choice(before):
        changes["action_mode"] = "levels"
    old, new = before["traffic"], after["traffic"]
    # A buffer that came with a stream follows its rate. One that the user chose stays.
    follows = isinstance(old, Stream) and before["buffer_mbit"] == _PLAYOUT_S * old.rate_mbit_s
    if isinstance(new, Stream) and (follows or not isinstance(old, Stream)):
        changes["buffer_mbit"] = _PLAYOUT_S * new.rate_mbit_s
    elif isinstance(old, Stream) and not isinstance(new, Stream):
        changes["buffer_mbit"] = USUAL["buffer_mbit"]
    return changes


def check(scenario: Any) -> None:
    require(scenario, ["traffic"], "in the sleep task")
    require(scenario, [key for key in USUAL if key != "wake_steps"], "with traffic")
    if _has_own_depths(dict(scenario)):
        refuse(scenario, ["wake_steps"], "beside sleep_depths or the 3gpp power model's depths")
    else:
        require(scenario, ["wake_steps"], "with traffic")
    if scenario.sleep_depths:
        _check_depths(scenario.sleep_depths, scenario.power_model)
    if scenario.antenna_levels:
        _check_antenna_levels(scenario)
    if scenario.total_power_db is not None:
        raise InputError(
            "Traffic needs watts and hertz, which total_power_db does not give. Choose a "
            'physical path_loss such as "cell-free", or set antenna_power_dbm for your data.'
        )
    if scenario.reward == "gain":
        raise InputError('reward "gain" cannot be used with traffic. Choose rate or ergodic.')
    if scenario.num_antennas > MAX_ACTIVE:
        raise InputError(f"With traffic, num_antennas may be {MAX_ACTIVE:,} at most.")
    if scenario.deadline_s and not 1 <= scenario.deadline_steps <= MAX_DEADLINE_STEPS:
        raise InputError(
            f"deadline_s is {scenario.deadline_s:g}, but it must be from one step of "
            f"{scenario.step_s:g} s to {MAX_DEADLINE_STEPS:,} steps."
        )


def _has_own_depths(settings: Mapping[str, Any]) -> bool:
    """Say whether the depths of sleep come from somewhere other than `wake_steps`."""
    is_given = settings["sleep_depths"] is not None
    return is_given or isinstance(settings["power_model"], ThreeGppPower)


def _has_a_choice(settings: Mapping[str, Any]) -> bool:
    lists = [to_builtin(settings[key]) for key in ("sleep_depths", "antenna_levels")]
    if lists[0] is None and _has_own_depths(settings):
        return True
    return any(isinstance(each, list | tuple) and len(each) > 1 for each in lists)


def _check_antenna_levels(scenario: Any) -> None:
    counts, most = list(scenario.antenna_levels), scenario.antennas_per_site
    if not 1 <= min(counts) <= max(counts) <= most:
        raise InputError(
            f"antenna_levels is {counts}, but each must be from 1 to antennas_per_site, {most}."
        )
    if any(fewer >= more for fewer, more in pairwise(counts)):
        raise InputError(f"antenna_levels is {counts}, but they must rise: put the fewest first.")
    if len(counts) > 1:
        scenario.radio.require("mix sizes of site", "A choice of antenna_levels")
    if len(counts) > 1 and scenario.csi.kind == "fdd":
        raise InputError('Several antenna_levels cannot be used with csi "fdd". Choose "tdd".')


def _check_depths(depths: tuple[SleepDepth, ...], model: Any) -> None:
    if isinstance(model, PowerModel) and model.sleep_w:
        raise InputError(
            "power_model.sleep_w cannot be used beside sleep_depths, which give their own."
        )
    needs_watts = isinstance(model, Settings)
    for place, depth in enumerate(depths):
        for key in ("sleep_w", "waking_w"):
            if (getattr(depth, key) is None) == needs_watts:
                fault = "is required" if needs_watts else "is for your own power model to give"
                raise InputError(f"sleep_depths[{place}].{key} {fault}.")
    for place, (deeper, lighter) in enumerate(pairwise(depths), 1):
        is_cheaper = (lighter.sleep_w or 0) < (deeper.sleep_w or 0)
        if is_cheaper or lighter.wake_steps > deeper.wake_steps:
            raise InputError(
                f"sleep_depths are out of order: number {place} "
                f"{'draws less' if is_cheaper else 'wakes more slowly'} than the one before it. "
                "Put the deepest first."
            )
