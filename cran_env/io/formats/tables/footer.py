"""What stands below a table's data: remarks, which are passed over, and sums, which are refused."""

import re

from cran_env.errors import InputError
from cran_env.io.formats.options import DataFile
from cran_env.io.formats.tables.cells import is_text
from cran_env.io.formats.tables.names import SUMMARY_NAMES, stem
from cran_env.io.formats.tables.rows import Rows, Sheet

_MOST_ROWS = 10
_WORD = re.compile(r"[^\W\d_]{2,}")


def footer_length(file: DataFile, sheet: Sheet) -> int:
    """How many of the last rows are no data: as stated, or else the remarks without a number."""
    rows = sheet.rows
    if "skip_footer" in file.model_fields_set:
        return min(file.skip_footer, len(rows))
    length = 0
    while length < min(_MOST_ROWS, len(rows)) and _is_wordy(rows[-length - 1].cells):
        length += 1
    if not length or len(rows) < length + 2:
        return 0
    above, last, first = rows[-length - 2], rows[-length - 1], rows[-length]
    is_set_off = first.line - last.line > last.line - above.line
    remarks = [row.cells for row in rows.take(slice(-length, None))]
    words = min(len(_WORD.findall(" ".join(cells))) for cells in remarks)
    is_labelled = is_text(last.cells[0]) and last.cells[0][0].isalpha()
    if sheet.delimiter == " ":
        return length if is_set_off or (words > 2 and not is_labelled) else 0
    full = [cells for cells in remarks if len(cells) >= len(last.cells)]
    if any(sum(map(bool, cells)) > 1 or not (cells[0] or is_set_off) for cells in full):
        return 0  # perhaps marks for no link
    if not (is_labelled and full):
        return length if is_set_off or words > 2 else 0
    # Among labelled rows, a label and empty cells are a user with no link.
    if is_set_off or words > len(_WORD.findall(last.cells[0])) + 1:
        raise InputError(
            f"{sheet.row_word} {first.line}: {max(first.cells)!r} may be a footer or the label of "
            f"a row with no links. Set `skip_footer = {length}` for a footer, or `skip_footer = 0`."
        )
    return 0


def refuse_summaries(rows: Rows, row_word: str, skipped: int) -> None:
    """Max and Min are people too, so they count only at the end. A summary's label is unique."""
    for back in range(min(_MOST_ROWS, len(rows)), 0, -1):
        line, (label, *_) = rows[-back]
        if stem(label) in (SUMMARY_NAMES if back == 1 else SUMMARY_NAMES - {"max", "min"}):
            texts, codes = rows.distinct(rows.column(0))
            if (texts == label)[codes].sum() == 1:
                raise InputError(
                    f"{row_word} {line}: the {label!r} row looks like a summary. Pass over it with "
                    f"`skip_footer = {back + skipped}`. If it is data, give it another name."
                )


def _is_wordy(cells: list[str]) -> bool:
    """Text and no number. A row of marks for no value, after a label, is data."""
    return all(is_text(cell) or not cell for cell in cells)
