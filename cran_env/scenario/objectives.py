"""What a task values besides the sum-rate: fairness, and watts."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from cran_env.limits import MAX_EPISODE_STEPS
from cran_env.settings import Integer, Number, Settings

MAX_WATTS = 1e6

Watts = Annotated[Number, Field(ge=0, le=MAX_WATTS)]
WakeSteps = Annotated[Integer, Field(ge=0, le=MAX_EPISODE_STEPS)]


class FairWeights(Settings):
    """Proportional fairness: each weight is the inverse of a rate smoothed over `memory_steps`."""

    kind: Literal["fair"] = "fair"
    memory_steps: Annotated[Number, Field(ge=1, le=1e6)] = 10.0


class SleepDepth(Settings):
    """One way to sleep. A user's own power model gives the watts itself, so it leaves them out."""

    wake_steps: WakeSteps
    sleep_w: Watts | None = None
    waking_w: Watts | None = None


@dataclass(frozen=True, eq=False)
class SiteUse:
    """What the M sites did in one step.

    Attributes:
        antennas: M, how many each ran: 0 unless it was on.
        waking: M booleans.
        radiated_w: M, the mean over the step.
        busy_share: M, the share of the step for which each radiated.
        served_mbit: one number, all that the network served.
        level: M, counting the depths, deepest first, then the antenna levels. For a waking site
            it is the depth where it last rested.
    """

    antennas: np.ndarray
    waking: np.ndarray
    radiated_w: np.ndarray
    busy_share: np.ndarray
    served_mbit: float
    level: np.ndarray


@runtime_checkable
class OwnPower(Protocol):
    """What a user's power model provides."""

    def watts(self, sites: SiteUse) -> np.ndarray:
        """Return the M sites' watts."""


class PowerModel(Settings):
    """The watts that a site draws. Those that are not set are 0.

    Up, it draws `site_w`, and `antenna_w` for each antenna. Serving, it also draws what it radiates
    over `amplifier_efficiency`, and fronthaul power for all the traffic served. Asleep, `sleep_w`.
    """

    kind: Literal["own"] = "own"
    site_w: Watts = 0.0
    antenna_w: Watts = 0.0
    amplifier_efficiency: Annotated[Number, Field(ge=1e-3, le=1)] = 1.0
    fronthaul_w_per_gbit_s: Watts = 0.0
    sleep_w: Watts = 0.0


class OranPower(PowerModel):
    """The radio side of Demir et al. (2024)."""

    kind: Literal["o-ran"] = "o-ran"  # type: ignore[assignment]
    site_w: Watts = 7.7
    antenna_w: Watts = 6.8
    amplifier_efficiency: Annotated[Number, Field(ge=1e-3, le=1)] = 0.25


class NgoPower(PowerModel):
    """Ngo et al. (2018)."""

    kind: Literal["ngo"] = "ngo"  # type: ignore[assignment]
    site_w: Watts = 0.825
    antenna_w: Watts = 0.2
    amplifier_efficiency: Annotated[Number, Field(ge=1e-3, le=1)] = 0.4
    fronthaul_w_per_gbit_s: Watts = 0.25


class ThreeGppPower(Settings):
    """3GPP TR 38.864, category 2, in multiples of `unit_w`.

    A site runs a share s of its antennas, is busy for a share b of a step, and then radiates a
    share r of its present limit. It draws 5.5 + 26.5 · s · b · (0.4 + 0.6 · r), which includes what
    it radiates. These are the units of reference set 1: 64 chains, 55 dBm and 100 MHz.
    """

    SILENT: ClassVar[float] = 5.5
    FULL_LOAD: ClassVar[float] = 32.0
    RADIATING_SHARE: ClassVar[float] = 0.6
    # Deep and light: the power asleep, the seconds of going down and up, and their extra energy.
    DEPTHS: ClassVar[tuple[tuple[float, ...], ...]] = ((1.0, 10.0, 17.0), (2.1, 0.64, 1.088))

    kind: Literal["3gpp"] = "3gpp"
    unit_w: Annotated[Number, Field(gt=0, le=1e4)] = 2.0

    def depths(self, step_s: float) -> tuple[SleepDepth, ...]:
        """Waking takes whole steps, and bears all the extra energy."""
        depths = []
        for asleep, change_s, extra in self.DEPTHS:
            steps = max(math.ceil(change_s / step_s - 1e-9), 1)
            sleep_w, waking_w = self.unit_w * np.array([asleep, asleep + extra / (steps * step_s)])
            depths.append(
                SleepDepth.model_construct(wake_steps=steps, sleep_w=sleep_w, waking_w=waking_w)
            )
        return tuple(depths)
