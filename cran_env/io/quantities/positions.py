"""Finding a file's coordinates and turning them into metres."""

from dataclasses import replace

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import Column, DataFile
from cran_env.io.formats.tables.names import TIME_NAMES, stem, unit_of
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.geodesy import Origin, project
from cran_env.io.quantities.labels import value_columns


def _spellings(axis: str) -> set[str]:
    words = ("", "pos", "position", "coord", "coordinate", "grid", "site", "user", "vehicle")
    return {spelling for word in words for spelling in (word + axis, axis + word)}


AXIS_NAMES = {
    "x": _spellings("x") | {"east", "easting"},
    "y": _spellings("y") | {"north", "northing"},
    "latitude": _spellings("lat") | _spellings("latitude"),
    "longitude": _spellings("lon") | _spellings("longitude") | {"lng", "long"},
}
HEIGHT_NAMES = _spellings("z") | _spellings("height") | {"h", "antennaheight", "hbs"}
_COORDINATES = TIME_NAMES.union(
    HEIGHT_NAMES, {"date", "altitude", "elevation"}, *AXIS_NAMES.values()
)
_METRES, _DEGREES = ("x", "y"), ("latitude", "longitude")
_FARTHEST_M = 1e9


class PositionFile(DataFile):
    """Which columns or variables hold x and y in metres, or latitude and longitude."""

    x: Column | None = None
    y: Column | None = None
    latitude: Column | None = None
    longitude: Column | None = None

    def _given_axes(self) -> tuple[str, str] | None:
        given = tuple(axis for axis in AXIS_NAMES if getattr(self, axis) is not None)
        if given and given not in (_METRES, _DEGREES):
            raise InputError(
                f"give `x` with `y`, or `latitude` with `longitude`, not {' and '.join(given)}."
            )
        return (given[0], given[1]) if given else None

    def _points_in(self, table: Table, unnamed: list[int] | None = None) -> Block:
        """A table's two coordinates. `unnamed` are those of a table with no header."""
        given = self._given_axes()
        found = [([0, 1], True)] if table.sheet.in_degrees and not given else []
        for axes in [] if found else [given] if given else [_METRES, _DEGREES]:
            first, second = (table.one(key, getattr(self, key), AXIS_NAMES[key]) for key in axes)
            if first is not None and second is not None and first != second:
                found.append(([first, second], axes == _DEGREES))
        if unnamed and not (found or given or table.has_header):
            found = [(unnamed, False)]
        if len(found) == 1:
            table.take("position", *found[0][0])
            return replace(table.numbers(found[0][0]), in_degrees=found[0][1])
        raise table.lacks(
            "which columns hold the position",
            "Name or number them with `x` and `y` (metres), or `latitude` and `longitude`.",
        )

    def _bare_columns(self, table: Table, labels: bool | None = None) -> list[int]:
        """The columns x, y and perhaps height of a list of places that has no header."""
        is_bare = not (table.has_header or self._given_axes())
        plain = value_columns(table, table.spare, labels) if is_bare else []
        return plain if len(plain) in (2, 3) else []

    def _point_columns(self, points: Block) -> Block:
        """The two coordinates of an array with a row for each point."""
        axes = self._given_axes()
        numbers = [getattr(self, axis) for axis in axes] if axes else [1, 2]
        if not set(numbers) <= set(range(1, points.values.shape[-1] + 1)):
            raise InputError(f"number the array's columns from 1, not {numbers}.")
        points = points.view(lambda values: values[..., np.array(numbers) - 1])
        return replace(points, in_degrees=axes == _DEGREES)

    def _to_metres(
        self, block: Block, origin_deg: Origin | None = None
    ) -> tuple[np.ndarray, Origin | None]:
        """(N, 2) metres, and the origin if the block was in degrees. NaN passes through."""
        block.refuse(np.abs(block.values) > _FARTHEST_M, "is not a position.")
        known = block.values[~np.isnan(block.values).any(axis=1)]
        if not known.size:
            raise InputError("it holds no position.")
        if block.in_degrees:
            return project(block, origin_deg)
        units = [unit_of(name) for name in block.names]
        if self.x is None and (other := set(units) - {"m", "km", ""}):
            raise InputError(
                f"{block.locate(0)}: {min(other)!r} is not a unit of length. Name degrees with "
                "`latitude` and `longitude`, or confirm metres with `x` and `y`."
            )
        if self.x is None and not set(units) <= {"m", "km"} and _look_like_degrees(known):
            raise InputError(
                f"{block.locate(0)}: the positions span under a metre, so they may be degrees. Say "
                "which is which with `latitude` and `longitude`, or confirm metres with `x` and "
                "`y`."
            )
        return block.values * [1000.0 if unit == "km" else 1.0 for unit in units], None


def coordinate_columns(names: list[str]) -> list[int]:
    """The columns that say when or where. Beside a "south", "north" is an antenna."""
    stems = [stem(name) for name in names]
    compass = {"north", "east"} if {"south", "west"}.intersection(stems) else set()
    return [index for index, name in enumerate(stems) if name in _COORDINATES - compass]


def load_points(arrays: Arrays, name: str, role: str = "position") -> Block:
    """An array with a row (x, y) or (x, y, height) for each point, or its transpose, or x + iy."""
    block = arrays.load(name, role, complex_is_xy=True).view(np.atleast_2d)
    shape = block.values.shape
    if len(shape) != 2 or not {2, 3} & set(shape):
        raise InputError(f"{arrays.place(name)} has shape {shape}, not points × 2 or points × 3.")
    require_finite(block)
    return block if shape[1] in (2, 3) else block.view(np.transpose)


def require_finite(block: Block) -> Block:
    block.refuse(~np.isfinite(block.values), "is not a position.")
    return block


def _look_like_degrees(points: np.ndarray) -> bool:
    return bool(np.abs(points).max() <= 360 and 0 < np.ptp(points, axis=0).max() < 1)
