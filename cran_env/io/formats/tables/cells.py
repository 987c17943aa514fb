"""What one cell of a table holds: a number, a mark for no value, or a label."""

import re
from collections.abc import Sequence, Sized
from datetime import date, time, timedelta
from decimal import Decimal

_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "\\n"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "∞": "inf", "°": ""})
_SIGNS |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '’\u00a0\u202f\u2009]\d{3})+([.,]\d*)?")
_PLAIN = r"(\d+([.,]\d+|\.)?|[.,]\d+)(e[+-]?\d+)?"
_GROUPED = r"\d{1,3}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+(,\d+)?"
_NUMBER = re.compile(rf"[+-]?({_PLAIN}|{_GROUPED}|inf|infinity)")
EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one or a thousand
DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")
_COMPLEX = re.compile(rf"\(?[+-]?{_PLAIN} ?[+-] ?{_PLAIN}[ij]\)?")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d):([0-6]\d(?:[.,]\d+)?)")  # SUMO puts days in front


def as_cell(value: object) -> str:
    """A typed value of a workbook or the like as text, which can be read in one way only."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if EITHER_MARK.fullmatch(text) else text
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def tidy(cell: str) -> str:
    """A number's spelling without typography, or "nan" for the marks that mean no value."""
    text = cell.translate(_SIGNS).lower()
    if text.startswith("="):  # ="12" and '12 are how spreadsheets protect a cell
        text = text[1:].strip('"')
    text = text.strip("' ")
    if _SPACED_THOUSANDS.fullmatch(text):
        return re.sub(r"[^\d.,+-]", "", text)
    return "nan" if text in _NO_VALUE else text


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(tidy(cell)) is not None


def is_text(cell: str) -> bool:
    return not is_number(cell) and tidy(cell) != "nan"


def advice_on_complex(cells: Sequence[str]) -> str:
    return (
        "It has complex numbers, which are read only from arrays. Save them as .npy, or write "
        "positions as two columns x and y, and gains as abs(h)^2."
    ) * any(_COMPLEX.fullmatch(tidy(cell)) for cell in cells)


def clock_s(text: str) -> float | None:
    """The seconds in [d:]h:mm:ss[.f], or None for any other text."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …, however they are written."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(values) > 1 and any(values == list(range(n, n + len(values))) for n in (0, 1))


def look_like_ids(cells: Sequence[str], others: Sequence[str]) -> bool:
    """Whether numbers may be labels: they count, or are distinct integers amid other numbers."""
    if counts_up(cells):
        return True
    if len(cells) < 2 or not all(map(str.isdecimal, cells)) or len(set(cells)) < len(cells):
        return False
    if len(cells) > 2 and counts_up(sorted(cells, key=float)):
        return True
    return sum(map(str.isdecimal, others)) < sum(map(is_number, others)) / 4


def could_be_labels(distinct: Sequence[str], rows: Sized) -> bool:
    """Whether a column's distinct cells are several names or counts, of which some recur."""
    cells = [cell for cell in distinct if tidy(cell) != "nan"]
    if len(cells) < 2 or (len(cells) == len(rows) > 2):
        return False
    values = map(exact_value, cells)
    return all(value is None or value == abs(value.to_integral_value()) for value in values)


def exact_value(cell: str) -> Decimal | None:
    """The number that a label spells, however long: "1.0e+01" and "10,0" are both ten."""
    text = tidy(cell)
    text = text if EITHER_MARK.fullmatch(text) else text.replace(",", ".")
    return Decimal(text) if DECIMAL.fullmatch(text) else None


def shown_label(name: str) -> str:
    """A label that is safe to print: without control codes, and "12" for numpy's "1.2e+01"."""
    if "e+" in name and (value := exact_value(name)) is not None and abs(value) < 10**15:
        return f"{value.normalize():f}"
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def label_values(names: Sequence[str]) -> list[Decimal] | None:
    """The labels as numbers, if that is what they are. SUMO's "1.2" and "1.10" are names."""
    values = [value for value in map(exact_value, names) if value is not None]
    are_whole = all(value == value.to_integral_value() for value in values)
    are_floats = any(mark in name for name in names for mark in "eE-")
    return values if len(values) == len(names) and (are_whole or are_floats) else None
