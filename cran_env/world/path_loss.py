"""Path-loss models: the gain of a link in dB, before shadowing."""

import math
import warnings
from typing import Annotated, Literal, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from cran_env.errors import InputError
from cran_env.settings import Decibels, Length, Number, Settings
from cran_env.world.fields import GaussianFields
from cran_env.world.geometry import Area, Links

SPEED_OF_LIGHT_M_S = 3e8  # the value that TR 38.901 uses

Exponent = Annotated[Number, Field(ge=0, le=10)]


@runtime_checkable
class PathLoss(Protocol):
    """What a path-loss model provides."""

    def gain_db(self, links: Links) -> np.ndarray:
        """Return the (N, M) gains in dB, −inf for no link. A row depends on its user alone."""


class PaperPathLoss(Settings):
    """Liu and Lau's power law, as gain over noise: (d in km)^−exponent, with d floored."""

    kind: Literal["paper"] = "paper"
    exponent: Exponent = 2.5
    min_distance_m: Length = 10.0

    def gain_db(self, links: Links) -> np.ndarray:
        squared_m2 = links.squared_distance_m2.clip(self.min_distance_m**2, np.inf)
        return _power_law_db(squared_m2, 30 * self.exponent, self.exponent)


class CellFreePathLoss(Settings):
    """Demir, Björnson and Sanguinetti's model: −30.5 − 36.7 log10 d3D, with d3D at least 1 m."""

    kind: Literal["cell-free"] = "cell-free"
    gain_at_1m_db: Decibels = -30.5
    exponent: Exponent = 3.67

    def gain_db(self, links: Links) -> np.ndarray:
        squared_m2 = links.squared_distance_m2 + links.squared_rise_m2
        squared_m2.clip(1.0, np.inf, out=squared_m2)  # far faster than np.maximum
        return _power_law_db(squared_m2, self.gain_at_1m_db, self.exponent)


class NgoPathLoss(Settings):
    """Ngo et al.'s three slopes: exponent 3.5 beyond 50 m, 2 down to 10 m, and flat within."""

    kind: Literal["ngo"] = "ngo"
    loss_at_1km_db: Decibels = 140.715

    def gain_db(self, links: Links) -> np.ndarray:
        log_km = np.log10(np.maximum(links.distance_m, 10.0) / 1000)
        return -self.loss_at_1km_db - 20 * log_km - 15 * np.maximum(log_km, math.log10(0.05))


class UmiPathLoss(Settings):
    """The urban micro street canyon of 3GPP TR 38.901. Distances under 10 m count as 10 m."""

    kind: Literal["umi"] = "umi"
    frequency_ghz: Annotated[Number, Field(ge=1e-3, le=1000)] = 3.5
    los_decorrelation_m: Length = 50.0

    def line_of_sight(self, links: Links, fields: GaussianFields) -> np.ndarray:
        """Say which links are clear, from one field for each antenna.

        The probability is 1 up to 18 m, then 18/d + exp(−d/36)(1 − 18/d).
        """
        from scipy.special import ndtr

        distance_m = links.distance_m
        near = 18 / np.maximum(distance_m, 18.0)
        return ndtr(fields.at(links.users_m)) <= near + np.exp(-distance_m / 36) * (1 - near)

    def gain_db(self, links: Links) -> np.ndarray:
        assert links.line_of_sight is not None
        squared_m2 = np.maximum(links.squared_distance_m2, 100.0)
        log_3d = np.log10(squared_m2 + links.squared_rise_m2) / 2
        log_ghz = math.log10(self.frequency_ghz)
        wavelength_m = SPEED_OF_LIGHT_M_S / (self.frequency_ghz * 1e9)
        breakpoint_m = 4 * (links.antenna_height_m - 1) * (links.user_height_m - 1) / wavelength_m
        log_breakpoint_3d = np.log10(breakpoint_m**2 + links.squared_rise_m2, dtype=np.float32) / 2
        # The slope of 21 dB a decade becomes 40 at the breakpoint.
        los_db = 32.4 + 21 * log_3d + 20 * log_ghz + 19 * np.maximum(log_3d - log_breakpoint_3d, 0)
        nlos_db = 22.4 + 35.3 * log_3d + 21.3 * log_ghz - 0.3 * (links.user_height_m - 1.5)
        return -np.where(links.line_of_sight, los_db, np.maximum(los_db, nlos_db))

    def check_range(self, antenna_height_m: np.ndarray, user_height_m: float, area: Area) -> None:
        """Refuse heights that have no breakpoint, and warn outside the standard's range."""
        if min(antenna_height_m.min(), user_height_m) <= 1:
            raise InputError("The umi path loss needs antennas and users higher than 1 m.")
        longest_m = math.hypot(*area.size_m) / (2 if area.wrap_around else 1)
        ranges = {
            "frequencies of 0.5 to 100 GHz": 0.5 <= self.frequency_ghz <= 100,
            "user heights of 1.5 to 22.5 m": 1.5 <= user_height_m <= 22.5,
            "distances up to 5 km": longest_m <= 5000,
        }
        for stated, holds in ranges.items():
            if not holds:
                message = f"The umi path loss is stated for {stated}; this scenario goes beyond."
                warnings.warn(message, stacklevel=2)


def _power_law_db(squared_m2: np.ndarray, gain_at_1m_db: float, exponent: float) -> np.ndarray:
    """Overwrite squared distances with gain_at_1m_db − 10 exponent log10 d."""
    gain_db = np.log(squared_m2, out=squared_m2)
    gain_db *= -5 * exponent / math.log(10)
    gain_db += gain_at_1m_db
    return gain_db
