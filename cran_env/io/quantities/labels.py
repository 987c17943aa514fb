"""Telling a table's column of labels from its columns of values."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.tables.cells import is_number, is_text, label_values, look_like_ids, tidy
from cran_env.io.formats.tables.names import LABEL_NAMES, are_one_family, natural_order, stem
from cran_env.io.formats.tables.table import Table

_STARTS_AS_NUMBER = re.compile(r"[(\[]*([+\-−.]\d|\d+[.,]\d)")  # "-80 dB" is a spoilt gain
_REMARK_NAMES = {"remark", "remarks", "note", "notes", "comment", "comments", "description"}


def value_columns(table: Table, candidates: list[int], labels: bool | None) -> list[int]:
    """The candidates that are not labels. `labels` says whether the first column is one."""
    return [column for column in candidates if not _is_label(table, column, labels)]


def label_columns(table: Table, labels: bool | None) -> list[int]:
    """The columns that surely label the rows. Those that pandas and R add come last."""
    found = []
    for column, name in enumerate(table.names):
        with suppress(InputError):  # doubt matters only in a column that would be read
            if stem(name) not in _REMARK_NAMES and _is_label(table, column, labels):
                found.append(column)
    return sorted(found, key=lambda column: stem(table.names[column]) in ("", "unnamed"))


def user_codes(table: Table, column: int | None) -> np.ndarray:
    """Each row's user, whose names go to the table's reading. With no column there is one."""
    if column is None:
        table.reading.users = [table.file.path.name.partition(".")[0] or "user"]
        return np.zeros(len(table.rows), np.intc)
    table.take("user", column)
    table.reading.users, codes = label_codes(table, column)
    return codes


def label_codes(
    table: Table, column: int, is_needed: np.ndarray | bool = True
) -> tuple[list[str], np.ndarray]:
    """A column's distinct labels in order, and each row's index among them. 1.0 is 1."""
    cells, codes = table.distinct(column)
    if (is_lost := np.array([tidy(cell) == "nan" for cell in cells])[codes] & is_needed).any():
        cell = table.cell(row := int(is_lost.argmax()), column)
        raise InputError(
            f"{table.place(row, column)}: {repr(cell) if cell else 'an empty cell'} marks a "
            "missing user or antenna. Correct it, or choose the rows with `where`."
        )
    keys: dict[str, Any] = {cell: natural_order(cell) for cell in cells}
    if values := label_values(cells):
        # Only zeros in front tell two spellings of a number apart: 01 may be a name.
        zeros = [cell if cell.isdecimal() and cell[:-1].startswith("0") else "~" for cell in cells]
        keys = dict(zip(cells, zip(values, zeros, strict=True), strict=True))
    names: list[str] = []
    code: dict[str, int] = {}
    spellings: dict[str, str] = {}
    for cell in sorted(cells, key=lambda cell: (keys[cell], len(cell))):
        if not names or keys[cell] != keys[names[-1]]:
            names.append(cell)
            plain = unicodedata.normalize("NFKC", cell).casefold().removesuffix(".")
            if (other := spellings.setdefault(plain, cell)) != cell:
                raise InputError(
                    f"{table.place_of(cell, column)}: {cell!r} and {other!r} differ only in letter "
                    "case or form. Spell them alike if they are one, or else rename one."
                )
        code[cell] = len(names) - 1
    return names, np.array([code[cell] for cell in cells], np.intc)[codes]


def _is_label(table: Table, column: int, labels: bool | None) -> bool:
    name = table.names[column]
    if column == 0 and labels is not None:
        return labels
    if table.has_header and not name and not any(table.distinct(column)[0]):
        return True  # a spacer
    if stem(name) in LABEL_NAMES | _REMARK_NAMES and table.names.count(name) == 1:
        return True
    if column > 0:
        return False
    distinct = table.distinct(0)[0]
    if not any(map(is_number, distinct)) and any(map(is_text, distinct)):
        return not any(map(_STARTS_AS_NUMBER.match, distinct))
    if table.has_header and not name:
        return True  # the index that pandas and R write
    cells = table.texts(0)
    others = [cell for row in table.rows.take(slice(50)) for cell in row.cells[1:]]
    is_margin = not table.has_header and not any(cells)
    if is_margin or (others and look_like_ids(cells, others) and not are_one_family(table.names)):
        shown = "the empty cells" if is_margin else ", ".join(cells[:4])
        raise InputError(
            f"{table.place(0, 0)}: {shown} may be labels or values. Set `labels = true` to pass "
            "over this column, or `labels = false` to read it."
        )
    return False
