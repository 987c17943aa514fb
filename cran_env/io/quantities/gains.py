"""The options that matrices, series and maps of gains share."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from cran_env.errors import InputError, listed
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block
from cran_env.io.formats.limits import check_limit
from cran_env.io.formats.opening import open_file
from cran_env.io.formats.options import Column, Columns, DataFile, Reading, as_tuple
from cran_env.io.formats.tables.cells import tidy
from cran_env.io.formats.tables.names import match_names
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities import units
from cran_env.io.quantities.axes import SAMPLE
from cran_env.io.quantities.marks import faint_marks, misleading_marks
from cran_env.io.quantities.oddities import PATH_GAIN_DB, far_columns, spans_too_much
from cran_env.io.quantities.repeats import Repeats
from cran_env.limits import MAX_ANTENNAS
from cran_env.settings import lower_case

_Offset = Annotated[float, Field(ge=-1000, le=1000)]


class GainOptions(DataFile):
    """Which numbers of a file are gains, and what they mean."""

    unit: Annotated[Literal["db", "linear"] | None, BeforeValidator(lower_case)] = None
    columns: Columns = ()
    exclude: Columns = ()
    labels: bool | None = None
    antennas_in: Annotated[Literal["columns", "rows"], BeforeValidator(lower_case)] = "columns"
    antenna: Column | tuple[Column, ...] | None = None
    axes: tuple[str, ...] = ()
    missing: Annotated[tuple[float | str, ...], BeforeValidator(as_tuple)] = ()
    keep_outliers: bool = False
    repeats: Repeats = None
    offset_db: _Offset | tuple[_Offset, ...] = 0.0
    loss: bool | None = None

    # Whether a link that is merely very weak gives another result than no link.
    _counts_links: ClassVar[bool] = False

    def _open(self, reading: Reading) -> Table | Arrays:
        texts = [mark for mark in self.missing if isinstance(mark, str) and _number(mark) is None]
        source = open_file(self, reading, tuple(texts))
        if SAMPLE in self.axes and (isinstance(source, Table) or self.unit == "db"):
            raise InputError('"sample" in `axes` is for complex arrays, which give a linear gain.')
        if SAMPLE in self.axes and (self.loss or self.missing):
            raise InputError("the mean of abs(h)^2 is a linear gain, with no `loss` or `missing`.")
        return source

    def _pick(self, names: list[str], taken: Collection[int] = ()) -> list[int]:
        chosen = match_names(names, self.columns) or range(len(names))
        left_out = {*taken, *match_names(names, self.exclude)}
        return [column for column in chosen if column not in left_out]

    def _array_gains(self, block: Block, reading: Reading) -> np.ndarray:
        """The linear gains of what `columns` and `exclude` leave of the last axis."""
        columns = self._pick([""] * block.values.shape[-1])
        self._require(columns)
        if self.columns or self.exclude:
            block = block.view(lambda values: values[..., columns])
            reading.antennas = [f"column {column + 1}" for column in columns]
        is_guessed = not self.columns and block.values.ndim == 2 and len(columns) <= MAX_ANTENNAS
        if is_guessed and (far := [str(columns[index] + 1) for index in self._far_columns(block)]):
            raise InputError(
                f"column {listed(far)} lies far above the rest. List the gains with `columns`."
            )
        return self._linear(block, reading)

    def _require(self, columns: list[int]) -> None:
        if not columns:
            raise InputError("no column of gains is left. Set `columns`.")

    def _variable(self, arrays: Arrays, ranks: range, taken: Collection[str | None] = ()) -> str:
        if (name := arrays.find("variable", self.variable)) is not None:
            return name
        if SAMPLE in self.axes:
            ranks = range(ranks.start, len(self.axes) + 1)
        fitting = [name for name in arrays.shapes if arrays.rank(name) in ranks]
        return arrays.only("variable", [name for name in fitting if name not in taken])

    def _without_marks(self, block: Block) -> Block:
        values = block.values
        for mark in map(_number, self.missing):
            if mark is not None:  # a mark stored in single precision is not exactly itself
                values = np.where(np.isclose(values, mark, rtol=1e-7, atol=0), np.nan, values)
        return replace(block, values=values)

    def _far_columns(self, block: Block) -> list[int]:
        """The columns far above the rest, once the likely marks for no link are set aside."""
        block = self._without_marks(block)
        unit = "linear" if SAMPLE in self.axes else self.unit or units.likely_unit(block)
        levels_db = units.to_levels_db(block.values, unit, self.loss)
        sure = (levels_db < PATH_GAIN_DB).any(axis=0)
        marks = self._likely_marks(block.values[:, sure], levels_db[:, sure], unit)
        is_mark = np.isin(block.values, marks)
        levels_db[is_mark & (sure | is_mark.all(axis=0))] = np.nan
        return far_columns(levels_db)

    def _likely_marks(self, values: np.ndarray, levels_db: np.ndarray, unit: str) -> list[float]:
        if self.keep_outliers or SAMPLE in self.axes:
            return []
        marks = misleading_marks(values, levels_db, unit)
        return marks + (faint_marks(values, levels_db) if self._counts_links else [])

    def _linear(self, block: Block, reading: Reading) -> np.ndarray:
        """Linear gains, 0 for no link."""
        block = self._without_marks(block)
        reading.unit = units.settle_unit(block, "linear" if SAMPLE in self.axes else self.unit)
        levels_db = units.to_levels_db(block.values, reading.unit, self.loss)
        if marks := self._likely_marks(block.values, levels_db, reading.unit):
            place = block.locate(int(np.argmax(block.values == marks[0])))
            every = [*self.missing, *(int(mark) if mark.is_integer() else mark for mark in marks)]
            raise InputError(
                f"{place}: {' and '.join(f'{m:g}' for m in marks)} stand{'s' * (len(marks) == 1)} "
                "far outside the other values, and may mean no link. If so, set `missing = "
                f"{json.dumps(every if every[1:] else every[0])}`; if not, `keep_outliers = true`."
            )
        for mark in faint_marks(block.values, levels_db):
            reading.notes.append(f"{mark:g} counts as a link. If it is none, set `missing`.")
        if not self.keep_outliers and spans_too_much(levels_db):
            reading.doubts.append(
                f"gains of up to {np.nanmax(levels_db):+.4g} dB stand beside very negative ones, "
                "so they may be several quantities. List the gains with `columns`, name a mark for "
                "no link with `missing`, or confirm them with `keep_outliers = true`."
            )
        del levels_db
        if units.names_received_power(block) and "offset_db" not in self.model_fields_set:
            reading.doubts.append(
                f"{block.names[0]!r} names a received power, which is a gain only once the power "
                "that was sent is taken off. Set `offset_db` to minus that power in dBm, or to 0 "
                "if these are gains."
            )
        return units.to_linear(block, reading.unit, self.loss)

    def _offset(self, gains: np.ndarray) -> np.ndarray:
        """Add `offset_db` to gains that have antennas on their last axis."""
        antennas = gains.shape[-1]
        check_limit(antennas, MAX_ANTENNAS, "antennas")
        offset_db = np.ravel(self.offset_db)
        if len(offset_db) not in (1, antennas):
            raise InputError(
                f"it has {antennas} antennas, but `offset_db` has {len(offset_db)} values. Give "
                "one, or one for each antenna."
            )
        return np.ascontiguousarray(gains * 10 ** (offset_db / 10))


def _number(mark: float | str) -> float | None:
    with suppress(ValueError):
        return float(tidy(mark).replace(",", ".") if isinstance(mark, str) else mark)
    return None
