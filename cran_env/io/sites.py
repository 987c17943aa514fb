"""A list of antenna sites."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block
from cran_env.io.formats.limits import check_limit
from cran_env.io.formats.opening import open_file
from cran_env.io.formats.options import Column, Reading, read_noting
from cran_env.io.formats.tables.names import ANTENNA_NAMES, unit_of
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.geodesy import Origin
from cran_env.io.quantities.positions import HEIGHT_NAMES, PositionFile, load_points, require_finite
from cran_env.limits import MAX_ANTENNAS

SITE_NAMES = {"site", "sitepositions", "appositions", "antennapositions"}


@dataclass(frozen=True, eq=False)
class Sites:
    """(M, 2) positions, (M,) heights if known, and the (latitude, longitude) of (0, 0) if any."""

    positions_m: np.ndarray
    heights_m: np.ndarray | None = None
    origin_deg: Origin | None = None


class SiteFile(PositionFile):
    """A table or an array with a row for each site. `height = False` ignores heights.

    >>> _ = Path("sites.csv").write_text("x,y\\n0,0\\n100,50")
    >>> cran_env.io.SiteFile(path="sites.csv").read().positions_m.tolist()
    [[0.0, 0.0], [100.0, 50.0]]
    """

    height: Literal[False] | Column | None = None
    labels: bool | None = None

    _wants_places: ClassVar[bool] = True

    def read(self) -> Sites:
        """The sites in the file's order."""
        return read_noting(self)[0]

    def _read(self, reading: Reading) -> Sites:
        source = open_file(self, reading)
        if isinstance(source, Table):
            points, heights = self._from_table(source)
            reading.antennas = _names(source)
        else:
            points, heights = self._from_arrays(source)
        check_limit(len(points.values), MAX_ANTENNAS, "sites")
        positions_m, origin_deg = self._to_metres(require_finite(points))
        if heights is None or np.isnan(heights.values).all():
            return Sites(positions_m, None, origin_deg)
        heights.refuse(
            ~np.isfinite(heights.values) | (heights.values < 0),
            "is not a height above ground. Correct it, or set `height = false`.",
        )
        metres = 1000 if heights.names and unit_of(heights.names[0]) == "km" else 1
        return Sites(positions_m, heights.values.flatten() * metres, origin_deg)

    def _from_table(self, table: Table) -> tuple[Block, Block | None]:
        bare = self._bare_columns(table, self.labels)
        points = self._points_in(table, bare[:2])
        if self.height is False:
            return points, None
        named = table.one("height", self.height, HEIGHT_NAMES)
        if (column := next(iter(bare[2:]), None) if named is None else named) is None:
            return points, None
        table.take("height", column)
        unit, advice = unit_of(table.names[column]), "Write metres, or set `height = false`."
        if unit not in ("", "m", "km"):
            raise InputError(
                f"{table.place(0, column)}: {unit!r} is not a unit of length. {advice}"
            )
        return points, table.numbers([column], unit or "m", advice)

    def _from_arrays(self, arrays: Arrays) -> tuple[Block, Block | None]:
        name = arrays.find("variable", self.variable, SITE_NAMES)
        name = name or arrays.only("variable", [key for key in arrays.shapes if arrays.rank(key)])
        points = load_points(arrays, name)
        columns = range(1, points.values.shape[1] + 1)
        free = set(columns) - {getattr(self, axis) for axis in self._given_axes() or ()}
        height = 3 if self.height is None else self.height
        if self.height and height not in free:
            raise InputError(f"`height = {height}` is no spare column there.")
        heights = points.view(lambda values: values[:, int(height) - 1]) if height in free else None
        return self._point_columns(points), heights


def _names(table: Table) -> list[str]:
    """The sites' labels, if a column gives one for each."""
    for column in table.named(ANTENNA_NAMES | {"name", "id", "label"}):
        if (table.rows.lengths > column).all():
            table.take("label", column)
            return table.texts(column)
    return []
