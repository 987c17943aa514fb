"""The checks on a scenario's depths of sleep and antenna levels."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from cran_env.errors import InputError
from cran_env.precoders.built_in import CentralRzf
from cran_env.scenario.objectives import PowerModel, SleepDepth
from cran_env.settings import Settings

MAX_LEVELS = 16  # of each kind


def check_levels(fields: Mapping[str, Any]) -> None:
    if fields["sleep_depths"]:
        _check_depths(fields["sleep_depths"], isinstance(fields["power_model"], Settings))
        if isinstance(model := fields["power_model"], PowerModel) and model.sleep_w:
            raise InputError(
                "power_model.sleep_w cannot be used beside sleep_depths, which give their own."
            )
    counts, most = list(fields["antenna_levels"] or ()), fields["antennas_per_site"]
    if counts and not 1 <= min(counts) <= max(counts) <= most:
        raise InputError(
            f"antenna_levels is {counts}, but each must be from 1 to antennas_per_site, {most}."
        )
    if any(fewer >= more for fewer, more in pairwise(counts)):
        raise InputError(f"antenna_levels is {counts}, but they must rise: put the fewest first.")
    if len(counts) > 1 and isinstance(fields["precoder"], CentralRzf):
        raise InputError(
            'Several antenna_levels need a precoder that takes unequal sites, and "rzf" does not. '
            'Choose the precoder "local" or "mr".'
        )
    if len(counts) > 1 and fields["csi"].kind == "fdd":
        raise InputError('Several antenna_levels cannot be used with csi "fdd". Choose "tdd".')


def _check_depths(depths: tuple[SleepDepth, ...], needs_watts: bool) -> None:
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
