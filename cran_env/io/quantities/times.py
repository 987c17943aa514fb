"""A table's column of times, and the column of days that may stand beside it."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import Column, DataFile, Reading
from cran_env.io.formats.tables.cells import is_text
from cran_env.io.formats.tables.names import unit_of, words
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.dates import DAY_S, dates_s

DATE_NAMES = ("date", "day", "weekday", "dayofweek")
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY_S}
_UNIT_WORDS = {
    **{unit: unit for unit in SECONDS},
    **dict.fromkeys(("minute", "mins"), "min"),
    **dict.fromkeys(("hour", "hr", "hrs"), "h"),
    **dict.fromkeys(("day", "days"), "d"),
    "second": "s",
}
_TIME_WORDS = {"time", "t", "timestamp", "datetime", "arrival", "elapsed", "in"}
_YEAR_5000_S = 1e11
_SERIAL_DATES = ((36_526, 73_051), (730_486, 767_011))  # 2000 to 2100 in Excel and in MATLAB


class TimeOptions(DataFile):
    """Which column holds the time, and how times are written."""

    time: Column | None = None
    date: Literal[False] | Column | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    time_format: str | None = None

    def _times_s(self, table: Table, column: int) -> tuple[np.ndarray, float]:
        """Each row's seconds since the earliest, and that time on the file's clock."""
        table.take("time", column)
        day = table.one("date", self.date) if self.date else None
        if self.date is None:
            day = next(
                (c for name in DATE_NAMES for c in table.named({name}) if table.varies(c)), None
            )
        if is_clock := self._holds_dates(table.cell(0, column), day is not None):
            times, unit_s = dates_s(table, column, self.time_format, day is not None), 1.0
        else:
            block = table.numbers([column])
            block.refuse(~(np.abs(block.values) < 1e20), "is not a time.")
            times, unit_s = block.values[:, 0], self._unit_s(block, table.reading)
            is_clock = unit_s == SECONDS["h"]
        times_s, first_s = (times - times.min()) * unit_s, times.min() * unit_s
        if unit_s == DAY_S:  # days keep too few digits for more
            times_s, first_s = times_s.round(3), round(first_s, 3)
        if self.date or 0 <= first_s <= DAY_S - times_s.max():
            if day is not None:
                times_s += self._days_s(table, day, times_s, is_clock)
            elif is_clock and _wraps(times_s, DAY_S):
                raise InputError(
                    f"{table.place(int(np.diff(times_s).argmin()) + 1, column)}: the times may run "
                    "past midnight. Give them dates, or sort the rows if they are of one day."
                )
        table.reading.span_s = float(np.ptp(times_s))
        return times_s - times_s.min(), first_s + times_s.min()

    def _holds_dates(self, cell: str, has_days: bool) -> bool:
        """Beside a column of days, the layout may be theirs alone."""
        if not (self.time_format and has_days) or is_text(cell):
            return bool(self.time_format) or is_text(cell)
        with suppress(ValueError, re.error):
            return bool(datetime.strptime(cell, self.time_format))
        return False

    def _days_s(self, table: Table, day: int, times_s: np.ndarray, is_clock: bool) -> np.ndarray:
        """What each row's day adds to its time of day."""
        if is_text(first := table.cell(0, day)) or (first.isdecimal() and len(first) == 8):
            days_s, is_of_month = dates_s(table, day, self.time_format), False
        else:
            days_s = table.numbers([day]).values[:, 0] * DAY_S
            longer = table.named({"week", "month", "year"})
            is_of_month = _wraps(days_s, 28 * DAY_S) or any(map(table.varies, longer))
        days_s -= days_s.min()
        if is_of_month or (days_s % DAY_S).any():
            raise InputError(
                f"{table.place(0, day)}: the column does not give whole days in one count. Name "
                "one that does with `date`, keep some days with `where`, or set `date = false`."
            )
        # Times that never start again may count the days already.
        order = np.lexsort((times_s, days_s))
        if not self.date and np.diff(times_s[order])[np.diff(days_s[order]) > 0].min(initial=1) > 0:
            if not is_clock:
                return 0 * days_s
            raise InputError(
                f'{table.place(0, day)}: if the times are times of day, set `date = "'
                f'{table.names[day]}"`. If they count from a start, set `date = false`.'
            )
        table.take("date", day)
        return days_s

    def _unit_s(self, times: Block, reading: Reading) -> float:
        if not (unit := self.time_unit or named_unit(times.names[0]) or unit_of(times.names[0])):
            _doubt_seconds(times, reading)
        elif unit not in SECONDS:
            raise InputError(
                f"{times.locate(0)}: {unit!r} is not a unit of time here. Set `time_unit` to one "
                f"of {', '.join(SECONDS)}."
            )
        return SECONDS[unit or "s"]


def besides_time(name: str) -> list[str]:
    """What a name says besides that it is a time: "hour of day" and "time (hour)" give hour."""
    said = " ".join(words(name)).removesuffix(" of day")
    return [word for word in said.split() if word not in _TIME_WORDS]


def named_unit(name: str) -> str:
    """The unit of time that a name such as "time_msec" or "hour of day" gives, or ""."""
    units = {_UNIT_WORDS.get(word, "") for word in besides_time(name)}
    return units.pop() if len(units) == 1 else ""


def _wraps(values: np.ndarray, period: float) -> bool:
    """Whether the values step back, and leave a gap of over half the period: 22, 23, 0, 1."""
    return bool((np.diff(values) < 0).any() and np.diff(np.sort(values)).max() > period / 2)


def _doubt_seconds(times: Block, reading: Reading) -> None:
    advice = 'Set `time_unit = "ms"` for milliseconds, or else "us" or "ns".'
    times.refuse(times.values > _YEAR_5000_S, f"is too large for seconds. {advice}")
    distinct = np.unique(times.values)
    if any(low < distinct[0] < distinct[-1] < high for low, high in _SERIAL_DATES):
        doubt = (
            f"{times.locate(0)}: {times.values.flat[0]} may be a spreadsheet's or MATLAB's date. "
            'Set `time_unit = "d"` for days, or `time_unit = "s"`.'
        )
        if np.median(np.diff(distinct)) < 0.005:
            raise InputError(doubt)
        if np.ptp(distinct) < 366:
            reading.doubts.append(f"{doubt} It was taken for seconds.")
