"""Telling a table's title, header and data apart."""

from collections import Counter

from cran_env.errors import InputError, listed
from cran_env.io.formats.options import DataFile, Reading
from cran_env.io.formats.tables.cells import (
    advice_on_complex,
    counts_up,
    is_number,
    is_text,
    look_like_ids,
)
from cran_env.io.formats.tables.names import LABEL_NAMES, TIME_NAMES, is_unit, stem, words
from cran_env.io.formats.tables.rows import Rows, Sheet
from cran_env.io.formats.text import composed

_SAMPLE_ROWS = 50


def split_header(file: DataFile, sheet: Sheet, reading: Reading) -> tuple[list[str] | None, Rows]:
    """The columns' names, if the file has any, and the rows of data."""
    last_rows = [row.cells for row in sheet.rows.take(slice(-_SAMPLE_ROWS, None))]
    sample = [cells for cells in last_rows if _has_values(cells)]
    if not sample:
        last = last_rows[-1] if last_rows else []
        end = f" It ends with {listed(last, 80)!r}. {advice_on_complex(last)}" if last else ""
        raise InputError(f"it has no row of numbers.{end}".strip())
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    width = min(width, max(map(used_width, sample)))
    start = _title_length(sheet.rows, width)
    rows = sheet.rows.take(slice(start, None))
    if start:
        reading.notes.append(f"Passed over the title above {sheet.row_word} {rows[0].line}.")
    has_header = _is_header(rows) if file.header is None else file.header
    if not has_header:
        # numpy.savetxt writes its header as a comment.
        comment = list(map(composed, sheet.comment))
        commented = file.header is None and used_width(comment) == width
        return (comment if commented and all(map(is_text, comment)) else None), rows
    names, rows = rows[0].cells, rows.take(slice(1, None))
    # Joined files repeat their header. A numeric header may truly recur as data.
    rows = rows.without(names) if any(map(is_text, names)) else rows
    if len(rows) and _is_unit_row(rows[0].cells, names):
        units, rows = rows[0].cells + [""] * len(names), rows.take(slice(1, None))
        names = list(map(_with_unit, names, units))
    if not len(rows):
        raise InputError("it has a header and no data.")
    if len(names) == len(rows[0].cells) - 1 < width and is_text(rows[0].cells[0]):
        names = ["", *names]  # R gives its column of row names no header
    return names, rows


def used_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def _has_values(cells: list[str]) -> bool:
    """Whether a row has a number, or only marks for no value after a possible label."""
    if any(map(is_number, cells)):
        return True
    return not any(map(is_text, cells[1:])) and (any(cells[1:]) or not is_text(cells[0]))


def _is_unit_row(cells: list[str], names: list[str]) -> bool:
    """Units, the dashes that stand for none or underline the header, or names merged downwards."""
    return any(cells) and all(
        is_unit(cell) or cell in names[n : n + 1] for n, cell in enumerate(cells)
    )


def _with_unit(name: str, unit: str) -> str:
    """A unit that ends the name already is not said twice."""
    own = words(unit)
    return name if not own or words(name)[-len(own) :] == own else f"{name} {unit}".strip()


def _names_columns(cells: list[str], width: int) -> bool:
    filled = sum(map(bool, cells))
    wide_enough = filled >= min(2, width) and used_width(cells) >= width - 1
    return wide_enough and not _has_values(cells)


def _title_length(rows: Rows, width: int) -> int:
    """How many rows stand above the table. A title begins with text and does not fill it."""
    for index, (line, cells) in enumerate(rows.take(slice(-1))):
        filled = [cell for cell in cells if cell]
        below = [row.cells for row in rows.take(slice(index + 1, index + 6))]
        headed = any(_names_columns(row, width) and not _is_unit_row(row, cells) for row in below)
        if not is_text(filled[0]):
            return index
        if not _has_values(cells):
            above_data = _has_values(below[0]) or _is_above_a_date(cells, below[0])
            if _names_columns(cells, width) and (not headed or above_data):
                return index
            if len(cells) >= width and not headed and _is_labelled_data(below[0]):
                raise InputError(
                    f"line {line}: {filled[0]!r} may be a title or the label of a row with no "
                    f"links. Set `skip_lines = {line}` for a title, or write NaN in the row."
                )
        elif not (headed and len(filled) < width) and not _is_sentence(cells, width):
            return index
    return len(rows) - 1


def _is_above_a_date(names: list[str], cells: list[str]) -> bool:
    """A dated row whose only number is missing or spoilt would otherwise pass for the header."""
    pairs = zip(names, cells, strict=False)
    return any(stem(name) in TIME_NAMES and cell[:1].isdecimal() for name, cell in pairs)


def _is_labelled_data(cells: list[str]) -> bool:
    return is_text(cells[0]) and stem(cells[0]) not in LABEL_NAMES and _has_values(cells)


def _is_sentence(cells: list[str], width: int) -> bool:
    """A title with a number in it, such as "Run 3 of 7" split at its spaces."""
    return used_width(cells) != width and len(cells) != width and all(map(is_text, cells[:2]))


def _is_header(rows: Rows) -> bool:
    line, first = rows[0]
    if not _has_values(first):
        return True
    if len(rows) == 1:
        return False
    numbers = [cell for cell in first if is_number(cell)]
    body = [row.cells for row in rows.take(slice(1, _SAMPLE_ROWS))]
    others = [cell for cells in body for cell in cells]
    if not look_like_ids(numbers, others) or (len(numbers) < 3 and not counts_up(numbers)):
        return False
    column = [cells[0] for cells in body]
    pandas_corner = not first[0] and (column[0] == "0" or all(map(is_text, column)))
    text_above_number = any(
        is_text(name) and is_number(cell) for name, cell in zip(first, body[0], strict=False)
    )
    if pandas_corner or text_above_number or stem(first[0]) in LABEL_NAMES:
        return True
    raise InputError(
        f"line {line}: {', '.join(numbers[:4])} may number the columns or be data. Set `header = "
        "true` if it is a header, or `header = false`."
    )
