"""Times that are written as text. Where the date can be read in two orders, both are offered."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from cran_env.errors import InputError, in_time_units
from cran_env.io.formats.tables.cells import clock_s
from cran_env.io.formats.tables.table import Table

DAY_S = 86400.0

_CLOCK = re.compile(
    r"[ ,T_]?(\d+(?::\d\d){1,3}(?:[.,]\d+)?) ?([AP]M)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$", re.I
)
_FIELD = re.compile(r"[^\W_]+")
_DATE_CODE = re.compile("%[aAbBdjmyYcx]")
_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y", "%a %d %b %Y", "%A %B %d %Y"),
)
_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_NO_DATE = "times with no date"


def dates_s(table: Table, column: int, layout: str | None, has_days: bool = False) -> np.ndarray:
    """Each row's seconds since 1970, or since midnight if it has no date."""
    cells, codes = table.distinct(column)
    seconds, dates, kinds = np.empty(len(cells)), [], set()
    for index, cell in enumerate(cells):
        try:
            seconds[index], date, kind = _parts(cell, layout or "", has_days)
        except ValueError:
            raise _unreadable(table, column, cell) from None
        dates.append(date)
        kinds.add(kind)
        if len(kinds) > 1:
            mix = " and ".join(sorted(kinds))
            raise InputError(f"{table.place_of(cell, column)}: {cell!r} mixes {mix}.")
    if not any(dates):
        return seconds[codes]
    if all(date.isalpha() and date[:3].lower() in _WEEKDAYS for date in dates):
        days = np.array([_WEEKDAYS.index(date[:3].lower()) for date in dates])
        turned = (days - days[codes[0]]) % 7  # a week in order starts where the file does
        return (seconds + DAY_S * (turned if (np.diff(turned[codes]) >= 0).all() else days))[codes]
    given = " ".join(_DATE_CODE.findall(layout or ""))
    readings, most_read = {}, 0
    distinct = list(dict.fromkeys(dates))
    for order in [given] if given else _ORDERS:
        days_s: dict[str, float] = {}
        with suppress(ValueError, re.error):
            days_s.update((date, _day_s(date, order) if date else 0) for date in distinct)
            readings[order] = seconds + [days_s[date] for date in dates]
        most_read = max(most_read, len(days_s))
    if not readings:
        raise _unreadable(table, column, cells[dates.index(distinct[most_read])])
    unsure = min(filter(None, distinct), key=lambda date: date[:4].isdecimal())
    return _settle(table, column, unsure, readings)[codes]


def _parts(cell: str, layout: str, has_days: bool) -> tuple[float, str, str]:
    """The seconds, the date if that remains to be read, and the kind of time."""
    with suppress(ValueError, re.error):
        moment = datetime.strptime(cell, layout) if layout else datetime.fromisoformat(cell)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if layout and not _DATE_CODE.search(layout):
            return seconds % DAY_S, "", _NO_DATE
        return seconds, "", _kind(moment.tzinfo)
    if not cell or len(cell) > 60:
        raise ValueError
    if not (match := _CLOCK.search(cell)):
        return 0.0, cell, _kind(None)
    (clock, half, zone), date = match.groups(""), cell[: match.start()].strip(" ,")
    is_short = clock.count(":") == 1
    time_s = clock_s(clock + ":00" * is_short)
    if time_s and is_short and not date and layout == "%M:%S":  # an hour or more
        return time_s / 60, "", _NO_DATE
    if time_s is None or (is_short and not (date or half or has_days or "%H" in layout)):
        raise ValueError
    if half:
        time_s = time_s % (DAY_S / 2) + DAY_S / 2 * (half.upper() == "PM")
    if date and zone[1:2].isdecimal():
        time_s += datetime.fromisoformat(f"1970-01-01T00:00{zone}").timestamp()
    return time_s, date, _kind(zone) if date else _NO_DATE


def _kind(zone: object) -> str:
    return f"dates with {'a' if zone else 'no'} time zone"


def _day_s(date: str, order: str) -> float:
    if re.match(r"\d{4}\D", date) and not order.startswith("%Y"):
        order = _ORDERS[0]
    moment = datetime.strptime(" ".join(_FIELD.findall(date)), order)
    return moment.replace(tzinfo=UTC).timestamp()


def _settle(table: Table, column: int, date: str, readings: dict[str, np.ndarray]) -> np.ndarray:
    """The one reading that fits. Dates with dots have the day first, as nearly always."""
    distinct: dict[bytes, str] = {}
    for order, times_s in readings.items():
        distinct.setdefault((times_s - times_s.min()).round(3).tobytes(), order)
    spans_s = {order: np.ptp(readings[order]) for order in distinct.values()}
    first = next(iter(spans_s))
    mark = re.findall(r"[\W_]|$", date)[0]
    offers = " or ".join(
        f'`time_format = "{order.replace(" ", mark)}"` ({in_time_units(span_s)})'
        for order, span_s in spans_s.items()
    )
    doubt = f"{table.place(0, column)}: {date!r} can be read in several orders. Set {offers}."
    if len(spans_s) > 1 and not re.fullmatch(r"\d+\.\d+\.\d{4}", date):
        raise InputError(doubt)
    if spans_s[first] > min(spans_s.values()):
        table.reading.doubts.append(f"{doubt} The day was taken first.")
    return readings[first]


def _unreadable(table: Table, column: int, cell: str) -> InputError:
    advice = "correct it, choose rows with `where`, or give its layout with `time_format`"
    if re.fullmatch(r"\d+:\d\d", cell):
        advice = 'set `time_format = "%H:%M"` for hours or `time_format = "%M:%S"` for minutes'
    return InputError(f"{table.place_of(cell, column)}: cannot read {cell!r} as a time: {advice}.")
