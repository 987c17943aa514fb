"""A curve of the load over time, such as a day's by the hour."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from cran_env.errors import InputError
from cran_env.io.formats.opening import open_table
from cran_env.io.formats.options import Column, Reading, read_noting
from cran_env.io.formats.tables.names import (
    ID_NAMES,
    USER_NAMES,
    have_times_of_day,
    natural_order,
    stem,
    words,
)
from cran_env.io.formats.tables.rows import Rows
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.dates import DAY_S
from cran_env.io.quantities.repeats import merge_rows
from cran_env.io.quantities.traffic_times import TrafficFile
from cran_env.settings import lower_case

_LOAD_WORDS = {"load", "traffic", "demand", "utilisation", "utilization"}
_ON_REPEATS = (
    'For parts of one load, set `repeats = "sum"`; for samples of it, `repeats = "mean"`. To keep '
    "one curve, set `where`."
)


def names_load(name: str) -> bool:
    return bool(_LOAD_WORDS.intersection(words(name)))


@dataclass(frozen=True, eq=False)
class LoadProfile:
    """(n,) rising times from 0, and the load at each as a share of the peak."""

    times_s: np.ndarray
    load: np.ndarray


class LoadFile(TrafficFile):
    """A table of time and load. The load is relative, so any linear unit will do.

    `repeats` merges the rows of one time, and `fold` then gives the mean day or week.

    >>> _ = Path("load.csv").write_text("time_s,load\\n0,20\\n60,80")
    >>> cran_env.io.LoadFile(path="load.csv").read().load.tolist()
    [0.25, 1.0]
    """

    load: Column | None = None
    times_in: Literal["column", "header"] = "column"
    repeats: Annotated[Literal["sum", "mean"] | None, BeforeValidator(lower_case)] = None
    fold: Literal["day", "week"] | None = None

    def read(self) -> LoadProfile:
        """The load as a share of its peak, from the file's first time."""
        return read_noting(self)[0]

    def _read(self, reading: Reading) -> LoadProfile:
        if self.times_in == "column":
            return self._from_table(open_table(self, reading, "traffic"))
        table = open_table(self.model_copy(update={"header": True}), reading, "traffic")
        # The header's times and their cells come first, whatever the other columns are called.
        file = self.model_copy(update={"time": self.time or 1, "load": self.load or 2})
        return file._from_table(_Unpivoted.of(table))

    def _from_table(self, table: Table) -> LoadProfile:
        load = table.one("load", self.load, {stem(n) for n in table.names if names_load(n)})
        table.take("load", load)
        advice = _advice_on_header(table)
        times_s = self._times_s(table, self._time_column(table, advice))[0]
        if advice and table.has_header and (self.time or have_times_of_day(table.names)):
            table.reading.doubts.append(f"the times were taken from a column.{advice}")
        block = table.numbers([self._load_column(table, load)])
        if {"db", "dbm"}.intersection(words(block.names[0])):
            raise InputError(
                f"the name {block.names[0]!r} suggests dB, but a load is linear. Convert it, or "
                "choose another column with `load`."
            )
        block.refuse(
            ~np.isfinite(block.values) | (block.values < 0),
            "is not a load. Correct it, or remove the row to interpolate across it.",
        )
        rows, loads = merge_rows(table, times_s, block.values, self.repeats, "time", _ON_REPEATS)
        times_s = times_s[rows]
        if self.fold:
            times_s = times_s.round(3) % (DAY_S * (7 if self.fold == "week" else 1))
            rows, loads = merge_rows(table, times_s, loads, "mean", f"time of {self.fold}", "")
            times_s = times_s[rows]
        if len(rows) < 2 or not loads.any():
            raise InputError("a profile needs two times or more, and a load above 0.")
        return LoadProfile(times_s, loads[:, 0] / loads.max())

    def _load_column(self, table: Table, column: int | None) -> int:
        indices = ID_NAMES | {""} if table.has_header else set()  # as pandas and R write them
        rest = [c for c in table.spare if stem(table.names[c]) not in indices]
        if column is None and len(rest) == 1:
            table.take("load", column := rest[0])
        if table.named(USER_NAMES) and not (self.load or self.repeats):
            raise InputError(
                'it has a column of users. For their arrivals use `kind = "arrivals"`. If it is a '
                "profile, name its column with `load`."
            )
        if column is None:
            raise table.lacks("which column holds the load", "Name it with `load`.")
        return column


@dataclass(frozen=True)
class _Unpivoted(Table):
    """A table that had a column for each time, with a row for each of those cells."""

    def place(self, row: int, column: int) -> str:
        return f"{self.sheet.row_word} {self.rows.lines[row]}, under {self.cell(row, 0)!r}"

    def title(self, column: int) -> str:
        return {0: "the header", 1: ""}.get(column, self.names[column])

    @classmethod
    def of(cls, table: Table) -> Table:
        times = [c for c, name in enumerate(table.names) if name[:1].isdecimal()]
        others = [c for c in table.spare if c not in times]
        if not times:
            raise table.lacks("the times in the header", "Each must begin with a digit.")
        table.take("load", *times)
        table.require_cells(len(table.names) - 1)
        rows = Rows.collect(
            (line, [table.names[time], cells[time], *(cells[c] for c in others)])
            for line, cells in table.rows
            for time in times
        )
        names = ["time", "load", *(table.names[c] for c in others)]
        moved = [(line, 2 + others.index(c)) for line, c in table.sheet.uncomputed if c in others]
        return cls(
            table.file, table.sheet._replace(uncomputed=tuple(moved)), names, rows, table.reading
        )


def _advice_on_header(table: Table) -> str:
    top = table.names if table.has_header else table.rows[0].cells
    times = [cell for cell in top if cell[:1].isdecimal()]
    is_likely = len(times) > 2 - table.has_header and times == sorted(times, key=natural_order)
    is_likely |= have_times_of_day(table.names)
    return ' If the times are in the header, set `times_in = "header"`.' * is_likely
