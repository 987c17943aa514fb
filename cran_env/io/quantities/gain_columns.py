"""Finding a table's gains: a column for each antenna (wide), or one beside their ids (long).

Columns count as antennas without a word only if the user names them, if their names are one family,
or if the file is a bare matrix. Any others are read with a warning, unless they cannot be gains.
"""

import json
import re
from collections.abc import Sequence

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import as_tuple
from cran_env.io.formats.tables.names import (
    ANTENNA_NAMES,
    are_one_family,
    are_unnamed,
    have_times_of_day,
    match_names,
    numbered_order,
    stem,
)
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.gains import GainOptions
from cran_env.io.quantities.labels import label_codes, value_columns
from cran_env.io.quantities.oddities import are_alike
from cran_env.io.quantities.positions import coordinate_columns
from cran_env.io.quantities.repeats import joint_ranks, splits

_CELL_NAMES = ANTENNA_NAMES | {
    name + ending
    for name in ("cell", "physicalcell", "pci", "eci", "nci", "sector", "bssid", "mac", "beacon")
    for ending in ("", "id", "name")
}
# The id of a base station, within which a cell's id may only count the sectors.
_STATION = re.compile(r"(node|[eg]nb|[eg]?nodeb|site|bs|bts)(id|hex|name)?|(station|tower|mast)id")
_QUESTION = (
    "Which columns are the gains? List them with `columns`. Then say what each other column is: a "
    "user (`user`), a site (`antenna`), a time (`time`, unless it is one matrix) or a level to "
    "filter by (`where`)."
)
_ON_TEXT = f"For no link, set `missing`; for a header, `header`. {_QUESTION}"


class GainColumns:
    """A table's gains, and if it is long the columns that name each row's antenna (`ids`).

    Any column in `long_by` makes the table a long one.
    """

    def __init__(
        self, file: GainOptions, table: Table, may_be_long: bool = True, long_by: Sequence[int] = ()
    ) -> None:
        self._file, self._table = file, table
        filters = match_names(table.names, [name for name, _ in file.where])
        columns = file._pick(table.names, [*table.taken, *filters])
        if not file.columns or file.labels:
            columns = value_columns(table, columns, file.labels)
        self.ids = self._antenna_columns(columns, list(long_by)) if may_be_long else []
        columns = [column for column in columns if column not in self.ids]
        file._require(columns)
        if len(file.columns) <= 1:  # a longer list states the order
            columns = [columns[i] for i in numbered_order([table.names[c] for c in columns])]
        self.block = self._numbers(columns)
        if self.ids and len(columns) > 1:
            raise table.lacks("which column holds the gain", _QUESTION)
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
        others = [column for column in columns if column not in ids + stations]
        if not long_by and not (ids and len(others) == 1):
            return []
        first, *rivals = [c for c in long_by or ids if table.varies(c)] or long_by or ids[:1]
        rivals += [c for c in {*ids, *stations} if splits(table, c, table.distinct(first)[1])]
        if rivals:
            names = [table.title(column) for column in sorted({first, *rivals})]
            raise InputError(
                f"columns {' and '.join(names)} could each name the antenna. If it takes them "
                f"together, as a station and its sector, set `antenna = {json.dumps(names)}`. If "
                "one does alone, name it with `antenna`."
            )
        return [first]

    def _numbers(self, columns: list[int]) -> Block:
        file, table = self._file, self._table
        names = [table.names[column] for column in columns]
        if not file.columns and have_times_of_day(names):
            raise InputError(
                "its columns are times of day, not antennas. Read a load curve as a scenario's "
                '`traffic`, or inspect it with --as profile, and set `times_in = "header"`. If '
                "they are antennas, list them with `columns`."
            )
        if file.columns or (are_one_family(names) and not coordinate_columns(names)):
            return table.numbers(columns, advice=_ON_TEXT)
        ids = [i for i, name in enumerate(names) if stem(name) in _CELL_NAMES - ANTENNA_NAMES]
        named = coordinate_columns(names) + [i for i in ids if names.count(names[i]) == 1]
        self._refuse([columns[index] for index in named], "holds no gains, by its name")
        block = table.numbers(columns, advice=_ON_TEXT)
        self._refuse([columns[i] for i in file._far_columns(block)], "lies far above the rest")
        is_bare = are_unnamed(names) and set(columns) >= set(range(1, len(table.names)))
        if not (self.ids or (is_bare and are_alike(block.values))):
            table.reading.doubts.append(
                f"column {table.listed(columns)} counted as gains only for being left over. "
                f"{_QUESTION}"
            )
        return block

    def _refuse(self, columns: list[int], fault: str) -> None:
        if columns:
            each = " each" * (len(columns) > 1)
            raise InputError(f"column {self._table.listed(columns)}{each} {fault}. {_QUESTION}")
