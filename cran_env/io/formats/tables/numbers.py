"""Cells to numbers, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy import strings

from cran_env.errors import InputError
from cran_env.io.formats.tables.cells import EITHER_MARK, advice_on_complex, is_text, tidy

Locate = Callable[[int], str]

_OTHER_MARK = {".": ",", ",": "."}


def parse_numbers(
    cells: np.ndarray, locate: Locate, decimal: str | None, delimiter: str, unit: str, advice: str
) -> np.ndarray:
    """One float for each cell, NaN for no value."""
    texts = cells.copy()
    odd = (strings.lstrip(texts, "+-.,0123456789eE") != "") | (strings.str_len(texts) < 3)
    texts[odd] = list(map(cache(lambda cell: tidy(tidy(cell).removesuffix(unit))), texts[odd]))
    marks = {mark: strings.count(texts, mark).astype(np.intc) for mark in _OTHER_MARK}
    is_grouped = marks["."] + marks[","] > 1

    def refuse_text(among: np.ndarray) -> None:
        for index in np.flatnonzero(among).tolist():
            if is_text(texts[index]):
                cell = cells[index][:60]
                remedy = advice_on_complex([cell]) or advice
                raise InputError(f"{locate(index)}: {cell!r} is not a number. {remedy}".strip())

    refuse_text(is_grouped | (strings.find(texts, "_") >= 0))  # Python reads 1_2 as twelve
    try:
        mark = decimal or _decimal_mark(texts, marks, locate, delimiter, unit in ("bit", "byte"))
        other = _OTHER_MARK[mark]
        thousands = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d+)?")
        may_group = bool(decimal) or is_grouped.any()
        for index in np.flatnonzero(marks[other] | (marks[mark] > 1)).tolist():
            if not (may_group and thousands.fullmatch(texts[index])):
                raise InputError(
                    f"{locate(index)}: {cells[index]!r} does not fit the decimal mark {mark!r} of "
                    "the other cells. Use one mark throughout, or set `decimal`."
                )
            texts[index] = texts[index].replace(other, "")
        with np.errstate(over="ignore"):
            return (strings.replace(texts, ",", ".") if mark == "," else texts).astype(float)
    except ValueError:  # text is the likelier cause, also of a doubt about the mark
        refuse_text(texts != "")
        raise


def _decimal_mark(
    texts: np.ndarray, marks: dict[str, np.ndarray], locate: Locate, delimiter: str, are_whole: bool
) -> str:
    counts, has_commas = marks["."] + marks[","], marks[","].any()
    # Among whole numbers between semicolons, and among bytes, 1.500 may well be fifteen hundred.
    has_whole = bool(((counts == 0) & (texts != "nan")).any())
    are_whole |= delimiter == ";" and has_whole and not has_commas
    if not counts.any() or not (has_commas or are_whole or counts.max() > 1):
        return "."
    for text in texts[counts > 0]:
        if not EITHER_MARK.fullmatch(text):
            last = re.findall("[.,]", text)[-1]
            return _OTHER_MARK[last] if text.count(last) > 1 else last
    if delimiter == ";" and not are_whole:  # semicolons are chosen for the sake of decimal commas
        return ","
    index = int(np.argmax(marks[mark := "," if has_commas else "."]))
    raise InputError(
        f"{locate(index)}: the {mark!r} in {texts[index]!r} may mark decimals or thousands. Set "
        f'`decimal = "{mark}"` for decimals or `decimal = "{_OTHER_MARK[mark]}"` for thousands.'
    )
