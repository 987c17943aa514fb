"""A sheet of an Excel workbook as rows of cells. Formulas are never run: their results are read."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from cran_env.errors import InputError, listed
from cran_env.io.formats.block import naming
from cran_env.io.formats.limits import MAX_TEXT_BYTES, MAX_VALUES, MAX_WORKBOOK_BYTES, check_limit
from cran_env.io.formats.markup import XmlReader
from cran_env.io.formats.options import DataFile, Reading
from cran_env.io.formats.packing import OLE, check_archive, first_bytes, reporting_damage
from cran_env.io.formats.tables.cells import as_cell, is_number, is_text
from cran_env.io.formats.tables.names import match_names
from cran_env.io.formats.tables.rows import Rows, Sheet, is_comment

# A sheet's values, and its merged ranges as (top, bottom, left, right). An empty cell is "", and a
# formula with no stored result is NaN.
Grid = tuple[np.ndarray, list[tuple[int, int, int, int]]]
Sheets = dict[str, Callable[[], Grid]]

_FIRST_YEAR = 366  # days. A date this early is a time of day or a duration: 24:00 is day 1
_FORMULA_RECORD = 6
_VERY_HIDDEN = 2  # a sheet that only a program can show


def is_workbook(path: Path) -> bool:
    if first_bytes(path, MAX_TEXT_BYTES).startswith(OLE):
        return True
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def read_workbook(file: DataFile, reading: Reading) -> Sheet:
    """The sheet that `sheet` names, or the only one with numbers in it that Excel can show."""
    with reporting_damage("readable Excel"), warnings.catch_warnings(action="ignore"):
        content = file.path.read_bytes()
        sheets, very_hidden = (_xls if content.startswith(OLE) else _xlsx)(content)
        names = list(sheets)

        @lru_cache(2)
        def sheet(name: str) -> Sheet:
            with naming(f"sheet {name}"):
                return _sheet(file, *sheets[name]())

        if file.sheet is None:
            shown = [name for name in names if name not in very_hidden]
            filled = [name for name in names if any(map(is_number, sheet(name).rows.texts))]
            names = [name for name in filled if name in shown] or filled or names[:1]
            if rivals := [name for name in shown if name not in names and sheet(name).uncomputed]:
                reading.doubts.append(
                    f"the sheet {listed(rivals)} was passed over, as its formulas have no stored "
                    f"results. Confirm {names[0]} with `sheet`."
                )
        else:
            names = [names[index] for index in match_names(names, [file.sheet], "sheet")]
        if len(names) > 1:
            raise InputError(f"it has the sheets {listed(names)}. Choose one with `sheet`.")
        reading.format += f", sheet {names[0]}"
        return sheet(names[0])


def _sheet(file: DataFile, values: np.ndarray, merged: list[tuple[int, int, int, int]]) -> Sheet:
    """A merged value counts in its whole range, but not a title, nor in an empty row or column."""
    is_own = values != ""
    in_row, in_column = is_own.sum(axis=1), is_own.any(axis=0)
    for top, bottom, left, right in merged:
        if is_own[top:, left:][:1, :1].any():
            is_title = in_row[top] == 1 and is_text(as_cell(values[top, left]))
            values[top:bottom, left : left + 1 if is_title else right] = values[top, left]
    values[:, ~in_column] = ""
    values = values[:, : len(np.trim_zeros(in_column, "b"))]
    lines = (int(n) + 1 for n in np.flatnonzero(in_row) if n >= file.skip_lines)
    rows = ((line, list(map(as_cell, values[line - 1]))) for line in lines)
    kept = Rows.collect(row for row in rows if not is_comment(row[1][0] + ","))
    is_uncomputed = (values != values)[kept.lines - 1]
    uncomputed = tuple(
        (int(kept.lines[is_uncomputed[:, column].argmax()]), column)
        for column in np.flatnonzero(is_uncomputed.any(axis=0)).tolist()
    )
    return Sheet(kept, row_word="row", uncomputed=uncomputed)


class _Survey(XmlReader):
    """What openpyxl does not tell as it streams a sheet: its extent, merged ranges and formulas.

    A program that writes a formula stores no result, or else 0 in a workbook marked as stale.
    """

    def __init__(self, stream: IO[bytes], is_stale: bool) -> None:
        from openpyxl.utils import range_boundaries

        self.shape, self.merged, self._bounds = (0, 0), list[Any](), range_boundaries
        self.uncomputed: list[tuple[int, int]] = []
        self._is_stale, self._row, self._column = is_stale, 0, 0
        self.parse(iter(partial(stream.read, 1 << 18), b""))

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "c":
            self._cell, name = attributes, attributes.get("r")
            self._column = self._bounds(name)[0] if name else self._column + 1
        elif tag == "mergecell":
            left, top, right, bottom = self._bounds(attributes["ref"])
            self.merged.append((top - 1, bottom, left - 1, right))

    def end(self, tag: str, parent: str, text: str) -> None:
        if parent == "c":
            self._cell[f"<{tag}>"] = text
            self.shape = max(self.shape[0], self._row), max(self.shape[1], self._column)
            check_limit(self.shape[0] * self.shape[1], MAX_VALUES, "cells")
        elif tag == "c" and "<f>" in (cell := self._cell):
            result = cell.get("<v>", "")
            if result in ("", "0") if self._is_stale else not result and cell.get("t") != "str":
                self.uncomputed.append((self._row - 1, self._column - 1))


def _xlsx(content: bytes) -> tuple[Sheets, set[str]]:
    from openpyxl.reader.excel import ExcelReader  # with defusedxml, which refuses entities
    from openpyxl.utils.datetime import to_excel

    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
    check_archive(reader.archive, MAX_WORKBOOK_BYTES)
    reader.read()
    is_stale = re.search(rb"fullCalcOnLoad=.(1|true)", reader.archive.read("xl/workbook.xml"))
    members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}

    def value(cell: object) -> object:
        if isinstance(cell, datetime) and (days := to_excel(cell, reader.wb.epoch)) < _FIRST_YEAR:
            return timedelta(days)
        return "" if cell is None else cell

    def grid(sheet: Any) -> Grid:
        survey = _Survey(reader.archive.open(members[sheet.title]), bool(is_stale))
        values, (height, width) = np.full(survey.shape, "", object), survey.shape
        for row, cells in zip(values, sheet.iter_rows(1, height, 1, width, True), strict=False):
            row[:] = list(map(value, cells))
        for at in survey.uncomputed:
            values[at] = np.nan
        return values, survey.merged

    hidden = {sheet.name for sheet in reader.parser.sheets if sheet.state == "veryHidden"}
    return {sheet.title: partial(grid, sheet) for sheet in reader.wb.worksheets}, hidden


def _xls(content: bytes) -> tuple[Sheets, set[str]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, formatting_info=True
    )
    is_stale = _has_only_blank_results(book.mem[book.base : book.base + book.stream_len])

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            date = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return timedelta(cell.value) if cell.value < _FIRST_YEAR else date
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and is_stale:
            return np.nan
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def grid(name: str) -> Grid:
        sheet = book.sheet_by_name(name)
        values = np.empty((sheet.nrows, sheet.ncols), object)
        for at in np.ndindex(values.shape):
            values[at] = value(sheet.cell(*at))
        return values, sheet.merged_cells

    names = book.sheet_names()
    hidden = {name for name in names if book.sheet_by_name(name).visibility == _VERY_HIDDEN}
    return {name: partial(grid, name) for name in names}, hidden


def _has_only_blank_results(records: bytes) -> bool:
    """A program that writes formulas gives each the empty text, which Excel gives only to some."""
    at, are_blank = 0, set()
    while at + 4 <= len(records):
        kind, length = struct.unpack_from("<HH", records, at)
        if kind == _FORMULA_RECORD:
            are_blank.add(records[at + 10] == 3 and records[at + 16 : at + 18] == b"\xff\xff")
        at += 4 + length
    return are_blank == {True}
