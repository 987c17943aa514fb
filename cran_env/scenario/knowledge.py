"""What the network knows of its channels, and what that knowledge costs."""

from typing import Annotated, Literal

from pydantic import Field

from cran_env.settings import Decibels, Deviation, Integer, Settings

Samples = Annotated[Integer, Field(ge=2, le=10**9)]


class PerfectCsi(Settings):
    """The precoder knows every channel, at no cost."""

    kind: Literal["perfect"] = "perfect"


class TddPilots(Settings):
    """Each user sends an uplink pilot in every coherence block: its own, or one of `pilots`."""

    kind: Literal["tdd"] = "tdd"
    pilot_power_dbm: Decibels = 20.0
    coherence_samples: Samples = 200
    pilots: Annotated[Integer, Field(ge=1, le=10**9)] | None = None


class FddPilots(Settings):
    """Each active antenna sends one of S·N downlink pilots. The users' feedback is free."""

    kind: Literal["fdd"] = "fdd"
    coherence_samples: Samples = 200


class AllMeasure(Settings):
    """The agent sees every gain, exactly."""

    kind: Literal["all"] = "all"


class ActiveMeasure(Settings):
    """Only the sites that are on measure their gains, with a Gaussian error of `noise_db`."""

    kind: Literal["active"] = "active"
    noise_db: Deviation = 1.0


Csi = PerfectCsi | TddPilots | FddPilots
Measurement = AllMeasure | ActiveMeasure
