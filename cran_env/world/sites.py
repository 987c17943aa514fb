"""Where the antennas stand: placed in the area by a rule, or given."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from cran_env.io import SiteFile, Sites
from cran_env.settings import MAX_LENGTH_M, Integer, Settings
from cran_env.world.geometry import Area
from cran_env.world.streams import stream


class GridSites(Settings):
    """The centres of a tiling of the area, row by row from its low corner.

    If the antennas do not fill the rows equally, rows differ in length by one.
    """

    kind: Literal["grid"] = "grid"

    def place(self, count: int, area: Area, seed: int) -> np.ndarray:
        width_m, height_m = area.size_m
        num_rows = min(max(round(math.sqrt(count * height_m / width_m)), 1), count)
        row_sizes = np.diff(np.rint(np.linspace(0, count, num_rows + 1))).astype(int)
        x = np.concatenate([(np.arange(size) + 0.5) * width_m / size for size in row_sizes])
        y = np.repeat((np.arange(num_rows) + 0.5) * height_m / num_rows, row_sizes)
        return np.column_stack((x, y)) + area.low_m


class RandomSites(Settings):
    """Uniformly random: drawn for each episode, or once and for all if `seed` is set."""

    kind: Literal["random"] = "random"
    seed: Annotated[Integer, Field(ge=0)] | None = None

    def place(self, count: int, area: Area, seed: int) -> np.ndarray:
        return area.uniform(stream(seed if self.seed is None else self.seed, "sites"), count)


class CollocatedSites(Settings):
    """All at the centre of the area."""

    kind: Literal["collocated"] = "collocated"

    def place(self, count: int, area: Area, seed: int) -> np.ndarray:
        return np.tile(area.low_m + area.size_m / 2, (count, 1))


def _coordinates(value: Any) -> list[list[float]]:
    try:
        table = np.asarray(value)
    except ValueError:
        raise ValueError("should have rows of equal length") from None
    if table.dtype.kind not in "iuf" or table.shape[1:] not in ((2,), (3,)) or not len(table):
        raise ValueError("should have a row of numbers [x, y] or [x, y, height] for each antenna")
    if not (np.abs(table) <= MAX_LENGTH_M).all():
        raise ValueError(f"should hold finite numbers up to {MAX_LENGTH_M:g} m, and no NaN")
    return table.tolist()


class GivenSites(Settings):
    """A row [x, y] or [x, y, height] in metres for each antenna."""

    kind: Literal["given"] = "given"
    positions_m: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_coordinates)]

    def read(self) -> Sites:
        table = np.array(self.positions_m)
        return Sites(table[:, :2], table[:, 2] if table.shape[1] == 3 else None, None)


class SitesFromFile(SiteFile):
    """A site list in metres, or in latitude and longitude."""

    kind: Literal["file"] = "file"


PlacedSites = GridSites | RandomSites | CollocatedSites
KnownSites = GivenSites | SitesFromFile
