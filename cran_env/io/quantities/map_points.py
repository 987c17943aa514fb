"""Where a map's points are: in its own arrays, or in a second file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cran_env.errors import InputError, listed
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block, naming
from cran_env.io.formats.opening import open_file
from cran_env.io.formats.options import DataFile, Reading
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.positions import AXIS_NAMES, PositionFile, load_points, require_finite

POSITION_NAMES = {
    *("positions", "position", "pos", "xy", "points"),
    *("uepositions", "userpositions", "rxpos", "cellcenters"),
}


class MapPoints(PositionFile):
    """The options that say where they are."""

    positions_path: Path | None = None
    positions_variable: str | None = None

    def _second_file(self, reading: Reading) -> Block:
        """The points of `positions_path`, in the order of the gains."""
        assert self.positions_path is not None
        file = DataFile(path=self.positions_path, variable=self.positions_variable)
        reading.take("position", file.path.name)
        with naming(file.path):
            if isinstance(source := open_file(file, Reading()), Table):
                return require_finite(self._points_in(source, self._bare_columns(source)[:2]))
            name = source.find("positions_variable", self.positions_variable, POSITION_NAMES)
            candidates = [key for key in source.shapes if source.rank(key)]
            return self._positions_in(source, name or source.only("positions_variable", candidates))

    def _positions_in(self, arrays: Arrays, name: str) -> Block:
        """A list of points, or a grid's cell centres with their coordinates on the last axis."""
        is_grid = len(arrays.shapes[name]) == 3 and arrays.shapes[name][2] in (2, 3)
        points = require_finite(arrays.load(name, "position")) if is_grid else None
        return self._point_columns(points or load_points(arrays, name))

    def _axis_vectors(self, arrays: Arrays) -> list[Block]:
        """Vectors of x and y, or of latitudes and longitudes."""
        axes = self._given_axes() or ("x", "y")
        first, second = (arrays.find(key, getattr(self, key), AXIS_NAMES[key]) for key in axes)
        if first is None or second is None:
            raise InputError(
                "cannot tell where the positions are among "
                f"{listed(list(arrays.shapes)) or 'its numbers'}. Set `x` and `y`, "
                "`positions_variable` or `positions_path`."
            )
        vectors = (require_finite(arrays.load(name, "position")) for name in (first, second))
        return [replace(each.view(np.ravel), in_degrees=axes[0] != "x") for each in vectors]


def paired(first: Block, second: Block, *coordinates: np.ndarray) -> Block:
    """Pair up two variables' coordinates. Messages name the variable at fault."""
    values = np.column_stack([axis.ravel() for axis in coordinates])

    def locate(index: int) -> str:
        source = (first, second)[index % 2]
        return source.locate(int(np.argmax(source.values == values.flat[index])))

    return Block(values, first.names + second.names, locate, first.in_degrees)
