"""What a task values besides the sum-rate: fairness, and watts."""

from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from cran_env.settings import Number, Settings

Watts = Annotated[Number, Field(ge=0, le=1e6)]


class FairWeights(Settings):
    """Proportional fairness: each weight is the inverse of a rate smoothed over `memory_steps`."""

    kind: Literal["fair"] = "fair"
    memory_steps: Annotated[Number, Field(ge=1, le=1e6)] = 10.0


@dataclass(frozen=True, eq=False)
class SiteUse:
    """What the M sites did in one step.

    Attributes:
        antennas: M, how many each ran: 0 unless it was on.
        waking: M booleans.
        radiated_w: M, the mean over the step.
        busy_share: M, the share of the step for which each radiated.
        served_mbit: one number, all that the network served.
    """

    antennas: np.ndarray
    waking: np.ndarray
    radiated_w: np.ndarray
    busy_share: np.ndarray
    served_mbit: float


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
