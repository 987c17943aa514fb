"""A file as named columns of cells, whatever its format."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from cran_env.errors import InputError, listed
from cran_env.io.formats.block import Block
from cran_env.io.formats.limits import MAX_VALUES, check_limit
from cran_env.io.formats.options import Column, DataFile, Reading
from cran_env.io.formats.tables.cells import advice_on_complex, exact_value
from cran_env.io.formats.tables.footer import footer_length, refuse_summaries
from cran_env.io.formats.tables.header import split_header, used_width
from cran_env.io.formats.tables.names import match_names, stem
from cran_env.io.formats.tables.numbers import parse_numbers
from cran_env.io.formats.tables.rows import Rows, Sheet
from cran_env.io.formats.text import composed


@dataclass(frozen=True)
class Table:
    """Rows of cells. `names` has one entry for each column, empty where there is no header.

    `taken` are the columns that serve as the time, the user or the like. No guess picks them again.
    """

    file: DataFile
    sheet: Sheet
    names: list[str]
    rows: Rows
    reading: Reading
    taken: set[int] = field(default_factory=set)

    @property
    def spare(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self.taken]

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def numbered(self, column: int) -> str:
        """A column as messages name it: 3 ('speed')."""
        name = self.names[column]
        return f"{column + 1} ({name[:40]!r})" if name else str(column + 1)

    def listed(self, columns: Sequence[int]) -> str:
        return listed([self.numbered(column) for column in columns])

    def place(self, row: int, column: int) -> str:
        line = f"{self.sheet.row_word} {self.rows.lines[row]}"
        return f"{line}, column {self.numbered(column)}"

    def place_of(self, cell: str, column: int) -> str:
        return self.place(self.texts(column).index(cell), column)

    def take(self, role: str, *columns: int | None) -> None:
        """Note what the columns serve as."""
        self.taken.update(there := [column for column in columns if column is not None])
        self._require_results(there)
        self.reading.take(role, *filter(None, map(self.title, there)))

    def distinct(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's distinct cells, and each row's index among them."""
        self.require_cells(column)
        texts, codes = self.rows.distinct(self.rows.column(column))
        index: dict[str, int] = {}
        merged = np.array([index.setdefault(text, len(index)) for text in texts], np.intc)
        return list(index), merged[codes]

    def varies(self, column: int) -> bool:
        self._require_results([column])
        return len(self.distinct(column)[0]) > 1

    def texts(self, column: int) -> list[str]:
        cells, codes = self.distinct(column)
        return np.array(cells, object)[codes].tolist()

    def cell(self, row: int, column: int) -> str:
        self.require_cells(column)
        return self.rows[row].cells[column]

    def numbers(self, columns: Sequence[int], unit: str = "", advice: str = "") -> Block:
        """The columns as a (rows, columns) block, NaN where a cell has no value.

        A cell may end in the `unit`. `advice` is for one that holds text.
        """
        self.require_cells(max(columns))
        self._require_results(columns)
        texts, codes = self.rows.distinct(np.column_stack([self.rows.column(c) for c in columns]))

        def locate(index: int) -> str:
            return self.place(index // len(columns), columns[index % len(columns)])

        def locate_text(code: int) -> str:
            return locate(int(np.argmax(codes == code)))

        marks = self.file.decimal, self.sheet.delimiter
        values = parse_numbers(texts, locate_text, *marks, unit, advice)
        return Block(values[codes], [self.names[column] for column in columns], locate)

    def named(self, usual: Collection[str]) -> list[int]:
        return [column for column in self.spare if stem(self.names[column]) in usual]

    def one(self, key: str, given: Column | None, usual: Collection[str] = ()) -> int | None:
        """The column that the option `key` names, or else the one with a usual name."""
        found = self.named(usual) if given is None else match_names(self.names, [given])
        if len(found) > 1:
            shown = " and ".join(map(self.numbered, found[:4]))
            raise InputError(f"columns {shown} could each be the {key}. Choose one with `{key}`.")
        return found[0] if found else None

    def lacks(self, what: str, advice: str) -> InputError:
        known = f"Its columns are {listed(self.names)}" if self.has_header else "It has no header"
        advice = f"{advice} {advice_on_complex(self.rows[0].cells)}".strip()
        return InputError(f"cannot tell {what}. {known}. {advice}")

    def require_cells(self, column: int) -> None:
        self._refuse_ragged(self.rows.lengths <= column)

    def _require_results(self, columns: Collection[int]) -> None:
        """A formula that was never computed matters only in a column that is used."""
        for line, column in self.sheet.uncomputed:
            if column in columns and line <= self.rows.lines[-1]:
                raise InputError(
                    f"row {line}, column {self.numbered(column)}: the formula has no stored "
                    "result. Open the workbook in Excel and save it. In LibreOffice, press "
                    "Ctrl+Shift+F9 before saving."
                )

    def _refuse_ragged(self, is_ragged: np.ndarray) -> None:
        if is_ragged.any():
            line, cells = self.rows[int(is_ragged.argmax())]
            raise InputError(
                f"{self.sheet.row_word} {line} has {len(cells)} cell(s) where the table has "
                f"{len(self.names)}. Write NaN for a missing value, and # before a remark. If the "
                "file is split wrongly, set `delimiter`. To pass over a title or a footer, set "
                "`skip_lines` or `skip_footer`."
            )


def as_table(file: DataFile, sheet: Sheet, reading: Reading, no_value: Collection[str]) -> Table:
    """The rows of data that `where` keeps. Cells equal to one of `no_value` count as NaN."""
    reading.notes += sheet.notes
    if no_value:
        sheet = sheet._replace(rows=sheet.rows.blanked(no_value))
    if sheet.names is None:
        table = _find_data(file, sheet, reading)
    elif not len(sheet.rows):
        raise InputError("it has a header and no data.")
    else:
        table = Table(file, sheet, list(map(composed, sheet.names)), sheet.rows, reading)
    reading.offered += map(table.title, range(len(table.names)))
    for column, wanted in file.where:
        table = _keep(table, column, wanted)
    return table


def _find_data(file: DataFile, sheet: Sheet, reading: Reading) -> Table:
    if length := footer_length(file, sheet):
        first = sheet.rows[-length]
        reading.notes.append(f"Passed over the footer from {sheet.row_word} {first.line} on.")
        sheet = sheet._replace(rows=sheet.rows.take(slice(-length)))
    names, rows = split_header(file, sheet, reading)
    refuse_summaries(rows, sheet.row_word, length)
    widest = int(rows.used.max())
    if names is None:
        width = min(widest, len(rows[0].cells))
    else:  # the header's trailing delimiter does not make a column
        width = max(used_width(names), min(widest, len(names)))
    check_limit(width * len(rows), MAX_VALUES, "cells")
    table = Table(file, sheet, (names or [""] * width)[:width], rows, reading)
    table._require_results([column for line, column in sheet.uncomputed if line < rows.lines[0]])
    # Between spaces an empty cell leaves no trace, so a short row cannot be aligned.
    table._refuse_ragged((rows.used > width) | ((sheet.delimiter == " ") & (rows.lengths < width)))
    return table


def _keep(table: Table, column: str, wanted: str | float) -> Table:
    index = match_names(table.names, [column])[0]
    table._require_results([index])
    if isinstance(wanted, str):
        cells, codes = table.distinct(index)
        kept = np.array(_matching(cells, composed(wanted)))[codes]
    else:
        kept = table.numbers([index]).values[:, 0] == wanted
    if not kept.any():
        raise InputError(
            f"`where` keeps no row, as no {column} matches {wanted!r}. The first is "
            f"{table.cell(0, index)!r}; * stands for any text."
        )
    table.reading.take("filter", table.title(index))
    table.reading.notes.append(f"{column} = {wanted} keeps {kept.sum():,} of {len(kept):,} rows.")
    return replace(table, rows=table.rows.take(kept))


def _matching(cells: list[str], pattern: str) -> list[bool]:
    """By glob, or as a number: 0 is 0.0. Where the text is there, 1.1 is not 1.10, nor 1 01."""
    found = [fnmatchcase(cell.casefold(), pattern.casefold()) for cell in cells]
    value, is_there = exact_value(pattern), any(found)
    if value is None or (is_there and value != value.to_integral_value()):
        return found
    return [
        same or (exact_value(cell) == value and not (is_there and (cell + pattern).isdecimal()))
        for cell, same in zip(cells, found, strict=True)
    ]
