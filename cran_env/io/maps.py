"""A gain map: positions, each with a gain for every antenna."""

from dataclasses import dataclass
from itertools import compress
from typing import ClassVar, Literal

import numpy as np

from cran_env.errors import InputError, listed
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import Reading, read_noting
from cran_env.io.formats.tables.names import TIME_NAMES, USER_NAMES
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.axes import SAMPLE, load_ordered
from cran_env.io.quantities.gain_columns import GainColumns
from cran_env.io.quantities.gains import GainOptions
from cran_env.io.quantities.geodesy import Origin
from cran_env.io.quantities.labels import user_codes
from cran_env.io.quantities.logs import TimedFile
from cran_env.io.quantities.map_points import POSITION_NAMES, MapPoints, paired
from cran_env.io.quantities.oddities import are_ranked, hear_one_site
from cran_env.io.quantities.positions import coordinate_columns, load_points, require_finite
from cran_env.io.quantities.repeats import doubt_repeats, gather, joint_ranks, ranks
from cran_env.io.quantities.steps import binned
from cran_env.io.sites import SITE_NAMES
from cran_env.settings import Duration


@dataclass(frozen=True, eq=False)
class GainMap:
    """(N, 2) positions, (N, M) linear gains, and if known the (M, 2 or 3) sites and the
    (latitude, longitude) of (0, 0)."""

    positions_m: np.ndarray
    gains: np.ndarray
    sites_m: np.ndarray | None = None
    origin_deg: Origin | None = None


class GainMapFile(GainOptions, MapPoints, TimedFile):
    """Scattered points, as a table or as arrays, or a 3-D array over a grid.

    A table has a row for each point (wide), or for each point and antenna (long). With
    `time_bin_s`, the rows of one bin of time are one point, at their mean position.

    >>> _ = Path("map.csv").write_text("x,y,ap1,ap2\\n0,0,10,0\\n5,0,7,3\\n9,0,1,8")
    >>> cran_env.io.GainMapFile(path="map.csv", unit="db").read().gains.shape
    (3, 2)
    """

    sites_variable: str | None = None
    mask_variable: str | None = None
    axes: tuple[Literal["antenna", "y", "x", "point", "sample"], ...] = ()
    drop_unheard: bool = True
    time_bin_s: Duration | None = None

    _counts_links: ClassVar[bool] = True

    def read(self) -> GainMap:
        """The map with its points sorted by y, then x, so that the file's order does not matter."""
        return read_noting(self)[0]

    def _read(self, reading: Reading) -> GainMap:
        source = self._open(reading)
        timing = self.model_fields_set - GainOptions.model_fields.keys()
        if timing & TimedFile.model_fields.keys() and not self.time_bin_s:
            raise InputError("a map's times and users serve only to bin it. Set `time_bin_s` too.")
        found = self._from_table(source) if isinstance(source, Table) else self._from_arrays(source)
        heard = np.asarray(found.gains.any(axis=0))
        if not heard.any():
            raise InputError("no position has a link to any antenna.")
        if hear_one_site(found.gains) and not self.time_bin_s:
            reading.doubts.append(
                "nearly every position hears just one antenna. If a moving scanner logs them in "
                "turn, set `time_bin_s` to the length of a scan, such as 1, and name the `time`."
            )
        kept = heard if self.drop_unheard else np.ones_like(heard)
        if not kept.all():
            names = reading.antennas or [f"column {n + 1}" for n in range(found.gains.shape[1])]
            reading.notes.append(f"Dropped, as heard nowhere: {listed([*compress(names, ~kept)])}.")
            reading.antennas = [*compress(names, kept)]
        # Offsets may be listed for the file's antennas or for those that are kept.
        if np.size(self.offset_db) == kept.size:
            gains = self._offset(found.gains)[:, kept]
        else:
            gains = self._offset(found.gains[:, kept])
        order = np.lexsort((gains.sum(axis=1), *found.positions_m.T))
        sites_m = None if found.sites_m is None else found.sites_m[kept]
        return GainMap(found.positions_m[order], gains[order], sites_m, found.origin_deg)

    def _from_table(self, table: Table) -> GainMap:
        if self.antennas_in == "rows":
            raise InputError("name the column of antennas with `antenna`, not `antennas_in`.")
        if self.positions_path is None:
            points = require_finite(self._points_in(table))
        else:
            points = self._second_file(table.reading)
            self._check_rows("it", (len(table.rows), len(table.names)), points)
        positions_m, origin_deg = self._to_metres(points)
        if self.time_bin_s:
            positions_m = self._binned(table, positions_m, self.time_bin_s)
        spots, places = np.unique(positions_m @ [1, 1j], return_inverse=True)
        spots_m = np.column_stack([spots.real, spots.imag])
        table.taken.update([] if self.columns else coordinate_columns(table.names))
        found = GainColumns(self, table)
        gains = self._linear(found.block, table.reading)
        has_devices = any(map(table.varies, table.named(USER_NAMES))) if self.time_bin_s else False
        if has_devices and self.user is None:
            raise InputError("to bin each device's rows apart, set `user`; else, `user = false`.")
        if (antennas := found.antenna_codes(gains[:, 0] > 0)) is not None:
            indices, what = [places, antennas], "position and antenna"
            gains = gather(table, indices, gains, self.repeats or "mean", what, "")[..., 0]
        else:
            self._refuse_ranks(gains)
            if not (self.repeats or self.time_bin_s):
                doubt_repeats(table, places, "position")
                return GainMap(positions_m, gains, None, origin_deg)
            gains = gather(table, [places], gains, self.repeats or "mean", "position", "")
        return GainMap(spots_m, gains, None, origin_deg)

    def _binned(self, table: Table, positions_m: np.ndarray, bin_s: float) -> np.ndarray:
        """For each row, the mean position of its user in its bin."""
        if (time := table.one("time", self.time, TIME_NAMES)) is None:
            raise table.lacks("which column holds the time", "Name it with `time`.")
        times_s, first_s = self._log_times_s(table, time, in_seconds=True)
        users = user_codes(table, table.one("user", self.user or None))
        bins = joint_ranks(ranks(binned(times_s + first_s, bin_s)), users)
        sums_m = np.column_stack([np.bincount(bins, axis) for axis in positions_m.T])
        return (sums_m / np.bincount(bins)[:, None]).round(6)[bins]

    def _from_arrays(self, arrays: Arrays) -> GainMap:
        if self.time_bin_s:
            raise InputError("an array has no times for `time_bin_s`.")
        positions = None
        if self.positions_path is None:
            positions = arrays.find("positions_variable", self.positions_variable, POSITION_NAMES)
        sites = arrays.find("sites_variable", self.sites_variable, SITE_NAMES)
        mask = arrays.find("mask_variable", self.mask_variable, {"mask"})
        name = self._variable(arrays, range(2, 4), [positions, sites, mask])
        is_named = SAMPLE in self.axes or "point" in self.axes
        is_grid = "point" not in self.axes if is_named else len(arrays.shapes[name]) == 3
        block, points = (self._grid if is_grid else self._scattered)(arrays, name, positions)
        gains = self._array_gains(block, arrays.reading)
        sites_m = self._sites_m(arrays, sites, block) if sites and not points.in_degrees else None
        is_open = self._open_points(arrays, mask, block.values.shape[:-1])
        positions_m, origin_deg = self._to_metres(points)
        gains = gains.reshape(-1, gains.shape[-1])
        self._refuse_ranks(gains)
        return GainMap(positions_m[is_open], gains[is_open], sites_m, origin_deg)

    def _scattered(self, arrays: Arrays, name: str, positions: str | None) -> tuple[Block, Block]:
        """(N, M) gains and (N, 2) points."""
        if self.positions_path is not None:
            points = self._second_file(arrays.reading)
        elif positions is None or isinstance(self.x or self.latitude, str):
            first, second = self._axis_vectors(arrays)
            if first.values.size != second.values.size:
                raise InputError("the two coordinates differ in length.")
            points = paired(first, second, first.values, second.values)
        else:
            points = self._point_columns(load_points(arrays, positions))
        if "point" in self.axes:
            block = load_ordered(arrays, name, self.axes, ("point", "antenna"))
        else:
            block = arrays.load(name, "gains")
            block = block.view(np.transpose) if self.antennas_in == "rows" else block
        self._check_rows(arrays.place(name), block.values.shape, points)
        return block, points

    def _grid(self, arrays: Arrays, name: str, centres: str | None) -> tuple[Block, Block]:
        """(Y, X, M) gains and (Y·X, 2) points."""
        axes = self.axes or (() if arrays.is_matlab else ("antenna", "y", "x"))
        block = load_ordered(arrays, name, axes, ("y", "x", "antenna"))
        if self.positions_path is not None:
            points = self._second_file(arrays.reading)
        elif centres is not None and len(arrays.shapes[centres]) == 3:
            points = self._positions_in(arrays, centres)
        else:
            first, second = self._axis_vectors(arrays)
            east, north = (second, first) if first.in_degrees else (first, second)
            if block.values.shape[:2] != (north.values.size, east.values.size):
                fit = f"{east.values.size} values of x and {north.values.size} of y"
                raise _misfit(arrays, name, axes, fit)
            mesh = np.meshgrid(east.values, north.values)
            return block, paired(first, second, *(mesh[::-1] if first.in_degrees else mesh))
        if points.values.ndim == 3 and axes.index("x") < axes.index("y"):
            points = points.view(lambda values: values.swapaxes(0, 1))
        if points.values.shape[:-1] != block.values.shape[:2]:
            raise _misfit(arrays, name, axes, f"cell centres of shape {points.values.shape[:-1]}")
        return block, points.view(lambda values: values.reshape(-1, 2))

    def _check_rows(self, place: object, shape: tuple[int, ...], points: Block) -> None:
        if len(shape) != 2 or points.values.shape != (shape[0], 2):
            raise InputError(
                f"{place} gives gains of shape {shape}, but there are {points.values.size // 2} "
                "positions. Check `antennas_in`."
            )

    def _refuse_ranks(self, gains: np.ndarray) -> None:
        """DeepMIMO's power files list one site's paths, and scanners list cells by strength."""
        if self.columns or not are_ranked(gains):
            return
        if self.positions_path or len(np.unique((gains > 0).sum(axis=1))) > 2:
            raise InputError(
                "every row falls from left to right, so the columns may be paths or cells ranked "
                "by strength, not antennas. Save a column for each antenna, with the sum of its "
                'paths. If they are antennas, set `columns = "*"`.'
            )

    def _sites_m(self, arrays: Arrays, name: str, gains: Block) -> np.ndarray:
        sites_m, antennas = load_points(arrays, name, "sites").values, gains.values.shape[-1]
        if len(sites_m) != antennas:
            raise InputError(f"{arrays.place(name)} has {len(sites_m)} sites, not {antennas}.")
        return sites_m[self._pick([""] * antennas)]

    def _open_points(self, arrays: Arrays, name: str | None, shape: tuple[int, ...]) -> np.ndarray:
        if name is None:
            return np.ones(shape, bool).ravel()
        mask = np.nan_to_num(arrays.load(name, "mask").values) != 0
        if len(shape) == 1:
            mask = mask.ravel()
        elif self.axes and self.axes.index("x") < self.axes.index("y"):
            mask = mask.T
        if mask.shape != shape:
            raise InputError(f"{arrays.place(name)} has shape {mask.shape}, not the map's {shape}.")
        return mask.ravel()


def _misfit(arrays: Arrays, name: str, axes: tuple[str, ...], positions: str) -> InputError:
    return InputError(
        f"{arrays.place(name)} has shape {arrays.shapes[name]}, which as {list(axes)} does not fit "
        f"{positions}. Set `axes`."
    )
