"""Text to rows of cells: comments, quotes and the delimiter."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, repeat

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_LINE_LENGTH, MAX_LINES, check_limit
from cran_env.io.formats.options import DataFile
from cran_env.io.formats.tables.cells import is_number
from cran_env.io.formats.tables.rows import COMMENT, RowGroup, Rows, Sheet
from cran_env.io.formats.text import read_text

_SEPARATOR_LINE = re.compile(r'^"?sep=([,;\t|])"?[,;\t ]*$', re.I | re.M)
_COMMENT_LINES = re.compile(rf"^{COMMENT}(.*)", re.M)
_PREAMBLE = re.compile(rf"(?:(?:(?i:{_SEPARATOR_LINE.pattern})|{COMMENT}.*+|[^\S\n]*+)\n)*+", re.M)
_SAMPLE_LINES = 50


def read_sheet(file: DataFile) -> Sheet:
    text = read_text(file.path, file.encoding) + "\n"
    check_limit(last := text.count("\n"), MAX_LINES, "lines")
    text = "\n" * min(file.skip_lines, last) + text.split("\n", min(file.skip_lines, last))[-1]
    # Above the first row, Excel may name the delimiter, and a comment may be the header.
    preamble = next(_PREAMBLE.finditer(text))[0]
    declared, comments = _SEPARATOR_LINE.findall(preamble), _COMMENT_LINES.findall(preamble)
    text = "\n" * preamble.count("\n") + text[len(preamble) :]
    if "#" in text or "%" in text or "//" in text:
        text = _COMMENT_LINES.sub("", text)
    pieces = re.findall(r"(?s:.{0,250000}).*\n", text)
    check_limit(max(map(len, pieces)), MAX_LINE_LENGTH, "characters in one line")
    sample = [line for line in "".join(pieces[-8:]).split("\n") if line.strip()]
    delimiter = file.delimiter or "".join(declared[:1]) or _delimiter(sample[-_SAMPLE_LINES:])
    has_quotes = '"' in text
    del text
    texts = (pieces.pop(0) for _ in range(len(pieces)))  # which frees each in turn
    if delimiter == " ":
        texts = ("\n".join(" ".join(line.split()) for line in t.split("\n")) for t in texts)
    if has_quotes:
        rows = Rows.collect(_split_quoted(texts, delimiter, last + 1))
    else:
        rows = Rows.from_batches(_split_plain(texts, delimiter))
    return Sheet(rows, delimiter, tuple(_cells("".join(comments[-1:]), delimiter)))


def _split_plain(texts: Iterable[str], delimiter: str) -> Iterator[RowGroup]:
    """Without quotes no row needs a step of Python, which halves the time."""
    first = 1
    for text in texts:
        lines = text.split("\n")[:-1]
        lengths = np.fromiter(map(str.count, lines, repeat(delimiter)), np.intc, len(lines)) + 1
        cells = text.replace("\n", delimiter).split(delimiter)[:-1]
        yield np.arange(first, first + len(lines)), lengths, cells
        first += len(lines)


def _split_quoted(
    texts: Iterable[str], delimiter: str, last: int
) -> Iterator[tuple[int, list[str]]]:
    lines = chain.from_iterable(map(io.StringIO, chain(texts, ["\n"])))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    end = 0
    try:
        for cells in reader:
            if cells and reader.line_num == last:  # only an open quote reaches the added line
                raise csv.Error("a quote is never closed")
            yield end + 1, cells
            end = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {end + 1}: {error}.") from None


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    line = " ".join(line.split()) if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """The rarest character that splits most lines into cells with a number among them."""

    def yield_of(delimiter: str) -> int:
        rows = (_cells(line, delimiter) for line in lines)
        return sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows)

    # In "1,5 2,5" the commas are decimal marks.
    spaced = next((line.split()[1:] for line in reversed(lines) if re.search(r"\d", line)), [])
    commas_are_decimal = spaced and all(map(is_number, spaced)) and "," in "".join(spaced[1:])
    order = "\t;| ," if commas_are_decimal else "\t;|, "
    yields = {delimiter: yield_of(delimiter) for delimiter in order}
    best = max(yields.values())
    return next(mark for mark in order if 2 * yields[mark] >= best) if best else ","
