"""Finding a table's gains: a column for each antenna (wide), or one beside their ids (long)."""

import json
import re
from collections.abc import Sequence

import numpy as np

from cran_env.errors import InputError, listed
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import as_tuple
from cran_env.io.formats.tables.cells import is_number, is_text
from cran_env.io.formats.tables.names import ANTENNA_NAMES, match_names, numbered_order, stem
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.gains import GainOptions
from cran_env.io.quantities.labels import label_codes, value_columns
from cran_env.io.quantities.non_gains import non_gain_columns
from cran_env.io.quantities.repeats import joint_ranks
from cran_env.io.quantities.strays import are_one_family, stray_columns

_CELL_NAMES = ANTENNA_NAMES | {
    name + ending
    for name in ("cell", "physicalcell", "pci", "eci", "nci", "sector", "bssid", "mac", "beacon")
    for ending in ("", "id", "name")
}
# The id of a base station, within which a cell's id may only count the sectors.
_STATION = re.compile(r"(node|[eg]nb|[eg]?nodeb|site|bs|bts)(id|hex|name)?|(station|tower|mast)id")
_ON_TEXT = "For no link, set `missing`; for a stray column, `exclude`; for a header, `header`."
_SURELY_GAINS_DB = -45.0
_SAMPLE_ROWS = 1000
_MOST_NAMED = 12


class GainColumns:
    """A table's gains, and if it is long the columns that name each row's antenna (`ids`).

    Rows with the same of `places` are about one position, or one user and time. Any column in
    `long_by` makes the table a long one.
    """

    def __init__(
        self,
        file: GainOptions,
        table: Table,
        places: np.ndarray | None = None,
        may_be_long: bool = True,
        long_by: Sequence[int] = (),
    ) -> None:
        self._file, self._table, self._places = file, table, places
        filters = match_names(table.names, [name for name, _ in file.where])
        columns = picked = file._pick(table.names, [*table.taken, *filters])
        if not file.columns or file.labels:
            columns = value_columns(table, columns, file.labels)
        self.ids = self._antenna_columns(columns, list(long_by)) if may_be_long else []
        self._may_turn_long = may_be_long and not self.ids
        columns = [column for column in columns if column not in self.ids]
        file._require(columns)
        if len(file.columns) <= 1:  # a longer list states the order
            columns = [columns[i] for i in numbered_order([table.names[c] for c in columns])]
        self.block = self._judged(columns)
        if self.ids and len(columns) > 1:
            raise table.lacks("which column holds the gain", "Set `columns`.")
        # A column of labels is passed over by its name, but beside one gain it may be the id.
        is_alone = self._may_turn_long and len(columns) == 1 and not file.columns
        passed = [column for column in picked if is_alone and column not in columns]
        if ids := [column for column in passed if self._tells_rows_apart([column])]:
            raise self._explain(dict.fromkeys(ids, "repeats like an id"), 1, [])
        table.take("gains", *columns)
        table.take("antenna", *self.ids)
        # Labels that would only count are none.
        is_plain = not table.has_header and columns == list(range(len(columns)))
        table.reading.antennas = [] if is_plain else list(map(table.title, columns))

    def antenna_codes(self, is_needed: np.ndarray | bool = True) -> np.ndarray | None:
        """Each row's antenna, or None in a wide table."""
        if not self.ids:
            return None
        table, antennas, parts = self._table, np.zeros(len(self._table.rows), np.intc), []
        for column in self.ids:
            names, codes = label_codes(table, column, is_needed)
            antennas = joint_ranks(antennas, codes)
            parts.append(np.array(names, object)[codes])
        firsts = np.unique(antennas, return_index=True)[1]
        table.reading.antennas = ["/".join(part[row] for part in parts) for row in firsts]
        return antennas

    def _antenna_columns(self, columns: list[int], long_by: list[int]) -> list[int]:
        file, table = self._file, self._table
        if file.antenna is not None:
            return match_names(table.names, as_tuple(file.antenna))
        excluded = match_names(table.names, file.exclude)
        ids = [column for column in table.named(_CELL_NAMES) if column not in excluded]
        ids = [column for column in ids if table.names.count(table.names[column]) == 1]
        ids = [column for column in ids if not (file.columns and column in columns)]
        stations = [c for c in table.spare if _STATION.fullmatch(stem(table.names[c]))]
        others = [table.names[column] for column in columns if column not in ids + stations]
        is_long = len(others) == 1 or (not are_one_family(others) and self._tells_rows_apart(ids))
        if not long_by and not (ids and others and is_long):
            return []
        first, *rivals = [c for c in long_by or ids if table.varies(c)] or long_by or ids[:1]
        rivals += [c for c in {*ids, *stations} if _parts(table, c, table.distinct(first)[1])]
        if rivals:
            names = [table.title(column) for column in sorted({first, *rivals})]
            raise InputError(
                f"columns {' and '.join(names)} could each name the antenna. If it takes them "
                f"together, as a station and its sector, set `antenna = {json.dumps(names)}`. If "
                "one does alone, name it with `antenna`."
            )
        return [first]

    def _tells_rows_apart(self, ids: list[int]) -> bool:
        return self._places is not None and any(_parts(self._table, c, self._places) for c in ids)

    def _judged(self, columns: list[int]) -> Block:
        """The columns' numbers, or one error with every doubt about them."""
        file, table = self._file, self._table
        if file.columns:
            return table.numbers(columns, advice=_ON_TEXT)
        names = [table.names[column] for column in columns]
        ids = [i for i, name in enumerate(names) if stem(name) in _CELL_NAMES - ANTENNA_NAMES]
        named = non_gain_columns(names) + [i for i in ids if names.count(names[i]) == 1]
        doubts = {columns[index]: "holds no gains, by its name" for index in named}
        if len(columns) > 1 and table.has_header and not are_one_family(names):
            doubts |= {column: "holds text" for column in columns if self._holds_text(column)}
        rest = [column for column in columns if column not in doubts]
        marks: list[float] = []
        if rest:
            block = table.numbers(rest, advice=_ON_TEXT)
            if doubts or (len(rest) > 1 and not are_one_family(block.names)):
                strays, marks = self._strays_and_marks(file._without_marks(block))
                doubts |= {rest[index]: reason for index, reason in strays.items()}
        if doubts:
            raise self._explain(doubts, len(columns) - len(doubts), marks)
        return block

    def _holds_text(self, column: int) -> bool:
        """Text and no number at all. A few spoilt cells are reported by their place."""
        first = self._table.rows.take(slice(_SAMPLE_ROWS))
        cells = first.distinct(first.column(column))[0]
        return not any(map(is_number, cells)) and any(map(is_text, cells))

    def _strays_and_marks(self, block: Block) -> tuple[dict[int, str], list[float]]:
        """Marks would hide what the gains look like, and strays what the marks do."""
        file, values = self._file, block.values
        levels_db, unit = file._levels_db(block)
        sure = (levels_db < _SURELY_GAINS_DB).any(axis=0)
        marks = file._likely_marks(values[:, sure], levels_db[:, sure], unit)
        is_mark = np.isin(values, marks)
        levels_db[is_mark & (sure | is_mark.all(axis=0))] = np.nan
        places = None if self.ids else self._places
        strays = stray_columns(block.names, values, levels_db, places)
        kept = [index for index in range(len(block.names)) if index not in strays]
        return strays, marks or file._likely_marks(values[:, kept], levels_db[:, kept], unit)

    def _explain(self, doubts: dict[int, str], others: int, marks: list[float]) -> InputError:
        table, reasons = self._table, list(dict.fromkeys(doubts[c] for c in sorted(doubts)))
        parts = []
        for reason in reasons:
            columns = [column for column in sorted(doubts) if doubts[column] == reason]
            # Where names would not fit, numbers still say which columns they are.
            named = len(columns) if len(doubts) <= _MOST_NAMED else _MOST_NAMED // 2 // len(reasons)
            shown = [*map(table.numbered, columns[:named]), *(str(c + 1) for c in columns[named:])]
            parts.append(f"{listed(shown, 260)}{' each' * (len(columns) > 1)} {reason}")
        ids = [column for column in sorted(doubts) if stem(table.names[column]) in _CELL_NAMES]
        could_be_long = self._may_turn_long and (others == 1 or ids)
        long = " If one names each row's antenna, set `antenna`." if could_be_long else ""
        also = f" Also, {self._file._explain_marks(marks)}" if marks else ""
        return InputError(
            f"column {'; '.join(parts)}. Leave out what is no gain with `exclude`, or list the "
            f"gains with `columns`.{long}{also}"
        )


def _parts(table: Table, column: int, groups: np.ndarray) -> bool:
    """Whether the column differs within any of the groups of rows."""
    return bool(joint_ranks(groups, table.distinct(column)[1]).max() > groups.max())
