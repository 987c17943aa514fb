"""The times of a table of traffic, which count hours or days as often as seconds."""

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import Reading
from cran_env.io.formats.tables.names import LABEL_NAMES, SUMMARY_NAMES, TIME_NAMES, stem
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.times import DATE_NAMES, SECONDS, TimeOptions, besides_time, named_unit


class TrafficFile(TimeOptions):
    """A table of traffic over time."""

    def _time_column(self, table: Table, more_advice: str = "") -> int:
        """A bare symbol such as "min" may mean anything, so it must be the first unknown name."""
        stems = [stem(name) for name in table.names]
        usual = TIME_NAMES | {stem(name) for name in table.names if _names_time(name)}
        unknown = [stems[c] for c in table.spare if stems[c] not in {*LABEL_NAMES, *DATE_NAMES, ""}]
        symbols = set(unknown[:1]) - (SUMMARY_NAMES if "max" in stems else set())
        column = table.one("time", self.time, usual - {*DATE_NAMES} - (SECONDS.keys() - symbols))
        if column is None or column in table.taken:
            advice = f"Name it with `time`, or number it from 1.{more_advice}"
            raise table.lacks("which column holds the time", advice)
        if self.header is None and table.names[column][:1].isdecimal():
            raise InputError(
                f"the row of {table.names[column]!r} may be a header, or data with a missing "
                "value. Correct it, or set `header = true`."
            )
        return column

    def _unit_s(self, times: Block, reading: Reading) -> float:
        name = times.names[0]
        if (named := named_unit(name)) and self.time_unit not in (None, named):
            raise InputError(f"the name {name!r} contradicts `time_unit`. Correct one of them.")
        if not (self.time_unit or named or self._means_seconds(name)):
            raise InputError(
                f"{times.locate(0)}: the unit of time is not stated. Set `time_unit` to one of "
                f"{', '.join(SECONDS)}."
            )
        return super()._unit_s(times, reading)

    def _means_seconds(self, name: str) -> bool:
        return False


def _names_time(name: str) -> bool:
    return bool(named_unit(name) or (stem(name) and not besides_time(name)))
