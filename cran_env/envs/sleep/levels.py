"""What a site can be asked to do, and the watts that it then draws."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cran_env.checks import check_returned, read_only
from cran_env.errors import InputError
from cran_env.own_models import Checked
from cran_env.scenario import Scenario
from cran_env.scenario.objectives import (
    MAX_WATTS,
    OwnPower,
    PowerModel,
    SiteUse,
    SleepDepth,
    ThreeGppPower,
)


class Levels(NamedTuple):
    """A value for each level: the depths of sleep, deepest first, then the antennas, fewest first.

    Under a user's own power model the watts are its means over the sites, with nothing radiated.

    Attributes:
        wake_steps: the steps that a site at rest in this level needs before it can serve.
        antennas: 0 for a depth.
        resting_w: asleep, or on and silent.
        waking_w: while it leaves this depth.
        busy_w: what a busy site draws on top, apart from its amplifier. Under 3GPP's model it
            includes the amplifier, at the site's limit.
    """

    wake_steps: np.ndarray
    antennas: np.ndarray
    resting_w: np.ndarray
    waking_w: np.ndarray
    busy_w: np.ndarray


def levels_of(scenario: Scenario) -> Levels:
    model: Any = scenario.power_model
    counts = np.array(scenario.antenna_levels or [scenario.antennas_per_site])
    depths, silent_w, busy_w = scenario.sleep_depths, np.zeros(len(counts)), np.zeros(len(counts))
    if isinstance(model, ThreeGppPower):
        depths, silent_w = depths or model.depths(scenario.step_s), silent_w + model.SILENT
        busy_w = (model.FULL_LOAD - model.SILENT) * counts / scenario.antennas_per_site
        silent_w, busy_w = silent_w * model.unit_w, busy_w * model.unit_w
    elif isinstance(model, PowerModel):
        silent_w = model.site_w + counts * model.antenna_w
    if depths is None:
        usual = {"sleep_w": getattr(model, "sleep_w", 0), "waking_w": silent_w[-1]}
        depths = (SleepDepth.model_construct(wake_steps=scenario.wake_steps or 0, **usual),)
    columns: list[Any] = [
        (each.wake_steps, 0, each.sleep_w or 0, each.waking_w or 0, 0) for each in depths
    ]
    columns += [
        (0, count, w, 0, more) for count, w, more in zip(counts, silent_w, busy_w, strict=True)
    ]
    wake_steps, antennas, *watts = np.array(columns, float).T.copy()
    levels = Levels(wake_steps.astype(np.intp), antennas.astype(np.intp), *watts)
    if isinstance(model, OwnPower):
        _probe(CheckedPower(model), levels, scenario.num_antennas)
    return Levels(*map(read_only, levels))


def warn_of_free_watts(scenario: Scenario, levels: Levels) -> None:
    """3GPP's watts do not follow the power limit, so a high one would make energy from nothing."""
    radiated_w = 10 ** (scenario.site_power_dbm.max() / 10) / 1000
    drawn_w = levels.resting_w[-1] + levels.busy_w[-1]
    if isinstance(scenario.power_model, ThreeGppPower) and radiated_w > drawn_w:
        warnings.warn(
            f"A site would radiate {radiated_w:.3g} W while it draws only {drawn_w:.3g} W. "
            "Raise power_model.unit_w, or lower antenna_power_dbm.",
            stacklevel=2,
        )


class CheckedPower(Checked):
    """A user's power model, held to sound watts for each site."""

    method = "watts"

    def _answer(self, use: SiteUse) -> np.ndarray:
        watts = check_returned(self.model.watts(use), use.level.shape, float, self.name)
        if not (is_sound := (watts >= 0) & (watts <= MAX_WATTS)).all():
            site = np.flatnonzero(~is_sound)[0]
            raise InputError(
                f"{self.name} returned {watts[site]} for site {site}. "
                f"A site draws from 0 to {MAX_WATTS:g} W: neither a negative power nor NaN."
            )
        return watts

    def alike_w(
        self,
        levels: Levels,
        num_sites: int,
        level: int,
        is_waking: bool = False,
        busy_share: float = 0.0,
    ) -> np.ndarray:
        """The M sites' watts with every site alike, and nothing radiated."""
        values = levels.antennas[level], is_waking, 0.0, busy_share, level
        antennas, waking, radiated_w, busy, held = (np.full(num_sites, each) for each in values)
        return self.ask(SiteUse(antennas, waking, radiated_w, busy, 0.0, held))


def _probe(model: CheckedPower, levels: Levels, num_sites: int) -> None:
    alike_w = partial(model.alike_w, levels, num_sites)
    for level, count in enumerate(levels.antennas):
        levels.resting_w[level] = resting_w = alike_w(level).mean()
        if count:
            levels.busy_w[level] = alike_w(level, busy_share=1.0).mean() - resting_w
        else:
            levels.waking_w[level] = alike_w(level, is_waking=True).mean()
