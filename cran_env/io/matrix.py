"""One matrix of gains."""

from typing import Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import Column, Columns, Reading, as_tuple, read_noting
from cran_env.io.formats.tables.names import (
    ANTENNA_NAMES,
    USER_NAMES,
    all_named_as,
    numbered_order,
    stem,
)
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.axes import load_ordered, wrong_shape
from cran_env.io.quantities.gain_columns import GainColumns
from cran_env.io.quantities.gains import GainOptions
from cran_env.io.quantities.labels import label_columns, user_codes
from cran_env.io.quantities.repeats import MERGE_THEM, gather
from cran_env.limits import MAX_USERS


class GainFile(GainOptions):
    """A file with one gain for each of K users and M antennas.

    An array, or a table with a row for each user (wide) or for each user and antenna (long).

    >>> _ = Path("gains.csv").write_text("user,ap1,ap2\\nA,10,0\\nB,,20")
    >>> cran_env.io.GainFile(path="gains.csv", unit="db").read().round(6).tolist()
    [[10.0, 1.0], [0.0, 100.0]]
    """

    user: Column | None = None
    axes: tuple[Literal["user", "antenna", "sample"], ...] = ()

    def read(self) -> np.ndarray:
        """The (K, M) linear gains, 0 for no link."""
        return read_noting(self)[0]

    def _read(self, reading: Reading) -> np.ndarray:
        source = self._open(reading)
        gains = self._from_table(source) if isinstance(source, Table) else self._from_arrays(source)
        if len(gains) > MAX_USERS:
            raise InputError(
                f"{len(gains):,} users are past the limit of {MAX_USERS}. If they are antennas, "
                "set `antennas_in`."
            )
        return self._offset(gains)

    def _from_table(self, table: Table) -> np.ndarray:
        if self.axes:
            raise InputError("it is a table: use `antennas_in`, not axes.")
        labels = label_columns(table, self.labels)
        user = _label(table, as_tuple(self.user), USER_NAMES, labels)
        antenna = _label(table, as_tuple(self.antenna), ANTENNA_NAMES, labels)
        if user is None and self.antenna is not None and self.antennas_in == "columns":
            raise table.lacks("which column holds the user", "Set `user`.")
        table.taken.update([column for column in (user, antenna) if column is not None][:1])
        found = GainColumns(self, table, may_be_long=user is not None)
        if (antennas := found.antenna_codes()) is None:
            return self._wide(table, found.block, user, antenna, labels)
        indices = [user_codes(table, user), antennas]
        gains = self._linear(found.block, table.reading)
        return gather(table, indices, gains, self.repeats, "user and antenna", MERGE_THEM)[..., 0]

    def _wide(
        self, table: Table, block: Block, user: int | None, antenna: int | None, labels: list[int]
    ) -> np.ndarray:
        rows: list[str] = []
        owner = antenna if self.antennas_in == "rows" else user
        label = next((column for column in (owner, antenna, *labels) if column is not None), None)
        table.take("antenna" if self.antennas_in == "rows" else "user", label)
        if owner is not None and self.repeats is None:
            _refuse_repeats(table, owner)
        if "antennas_in" not in self.model_fields_set:
            self._refuse_likely_transpose(table, block, label)
        gains = self._linear(block, table.reading)
        if label is not None:
            rows = table.texts(label)
            if self.repeats:
                rows, codes = table.distinct(label)
                gains = gather(table, [codes], gains, self.repeats, "label", "")
            order = numbered_order(rows)
            gains, rows = gains[order], [rows[index] for index in order]
        return self._oriented(gains, table.reading, rows)

    def _refuse_likely_transpose(self, table: Table, block: Block, label: int | None) -> None:
        advice = 'Set `antennas_in = "rows"`, or `antennas_in = "columns"`.'
        if all_named_as(block.names, USER_NAMES):
            raise InputError(f"columns such as {block.names[0]!r} look like users. {advice}")
        if label is None or all_named_as(block.names, ANTENNA_NAMES):
            return
        cells = table.texts(label)
        if stem(table.names[label]) in ANTENNA_NAMES or all_named_as(cells, ANTENNA_NAMES):
            raise InputError(
                f"{table.place(0, label)}: rows such as {cells[0]!r} look like antennas. {advice}"
            )

    def _from_arrays(self, arrays: Arrays) -> np.ndarray:
        name = self._variable(arrays, range(2, 3))
        shape = arrays.shapes[name]
        if self.axes:
            order = ("antenna", "user") if self.antennas_in == "rows" else ("user", "antenna")
            block = load_ordered(arrays, name, self.axes, order)
        elif not shape or arrays.rank(name) > 2:
            raise wrong_shape(arrays, name, "users × antennas")
        else:
            block = arrays.load(name, "gains")
            if len(shape) != 2:
                block = block.view(lambda values: np.atleast_2d(values.squeeze()))
        gains = self._array_gains(block, arrays.reading)
        return self._oriented(gains, arrays.reading, [])

    def _oriented(self, gains: np.ndarray, reading: Reading, rows: list[str]) -> np.ndarray:
        is_turned, columns = self.antennas_in == "rows", reading.antennas
        reading.users, reading.antennas = (columns, rows) if is_turned else (rows, columns)
        return gains.T if is_turned else gains


def _label(table: Table, given: Columns, usual: set[str], labels: list[int]) -> int | None:
    named = (column for column in labels if stem(table.names[column]) in usual)
    return table.one("label", given[0]) if given else next(named, None)


def _refuse_repeats(table: Table, column: int) -> None:
    seen = set()
    for row, cell in enumerate(table.texts(column)):
        if cell and cell in seen:
            raise InputError(
                f"{table.place(row, column)}: {cell!r} has a second row. For a row for each link, "
                "set `antenna`, and pick the gain with `columns`. If the rows differ by a time or "
                "a level, keep one with `where`. If they are samples, merge them with `repeats`."
            )
        seen.add(cell)
