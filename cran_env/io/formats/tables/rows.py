"""Rows of cells, held compactly: millions of Python strings would take gigabytes."""

import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from cran_env.io.formats.limits import MAX_COLUMNS, MAX_VALUES, check_limit
from cran_env.io.formats.text import composed

# Not comments: Excel's #N/A and #NAME?, and a column that is named "#".
COMMENT = r"[^\S\n]*(?:#(?![,;\t|]|N/A|[A-Z/0]+[?!])|%|//)(?:[#%]|[^\S\n])*"
is_comment = re.compile(COMMENT).match

_BATCH_CELLS = 50_000
_TEXT = np.dtypes.StringDType()


class Row(NamedTuple):
    line: int
    cells: list[str]


# Some rows: the line and the length of each, and all their cells in one list.
RowGroup = tuple[Any, Any, list[str]]


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r has the cells `texts[codes[starts[r] : starts[r] + lengths[r]]]`.

    A text that recurs is mostly stored once, so work on a column is work on its few texts.
    `used` counts the cells of a row up to the last that is not empty.
    """

    texts: np.ndarray
    codes: np.ndarray
    lines: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    used: np.ndarray

    @classmethod
    def collect(cls, rows: Iterable[tuple[int, list[str]]], keep_blank: bool = False) -> "Rows":
        """From (line, cells) pairs."""
        return cls.from_batches(_in_batches(rows), keep_blank)

    @classmethod
    def from_batches(cls, batches: Iterable[RowGroup], keep_blank: bool = False) -> "Rows":
        """Trim the cells, and drop the blank rows."""
        stores = array("i"), array("i"), array("i")
        texts, num_texts = [np.array([""], _TEXT)], 1
        for lines, lengths, cells in batches:
            check_limit(np.max(lengths, initial=0), MAX_COLUMNS, "columns")
            check_limit(len(stores[2]) + len(cells), MAX_VALUES, "cells")
            code: dict[str, int] = defaultdict(count(num_texts).__next__)
            codes = np.fromiter(map(code.__getitem__, cells), np.intc, len(cells))
            for store, values in zip(stores, (lines, lengths, codes), strict=True):
                store.frombytes(np.asarray(values, np.intc).tobytes())
            trimmed = map(str.strip, code if "".join(code).isascii() else map(composed, code))
            texts.append(np.array(list(trimmed), _TEXT))
            num_texts += len(code)
        every, (lines, lengths, codes) = np.concatenate(texts), map(np.asarray, stores)
        starts = lengths.cumsum(dtype=np.intc) - lengths
        ends = np.arange(1, len(codes) + 1, dtype=np.intc)
        ends *= (every != "")[codes]
        used = (np.maximum.reduceat(ends, starts) - starts).clip(0)
        found = cls(every, codes, lines, starts, lengths, used)
        return found if keep_blank or used.all() else found.take(used > 0)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: int) -> Row:
        codes = self.codes[self.starts[row] :][: self.lengths[row]]
        return Row(int(self.lines[row]), self.texts[codes].tolist())

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: slice | np.ndarray) -> "Rows":
        each = (self.lines, self.starts, self.lengths, self.used)
        return Rows(self.texts, self.codes, *(values[rows] for values in each))

    def blanked(self, marks: Collection[str]) -> "Rows":
        """With "nan" for each of the marks, in any letter case."""
        unwanted = {composed(mark).casefold() for mark in marks}
        is_mark = np.fromiter((text.casefold() in unwanted for text in self.texts), bool)
        return replace(self, texts=np.where(is_mark, "nan", self.texts))

    def column(self, column: int) -> np.ndarray:
        """Each row's index into `texts`."""
        codes = self.codes.take(self.starts + column, mode="clip")
        codes[self.used <= column] = 0
        return codes

    def distinct(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The texts that `codes` point at, in the file's order, and the codes among those."""
        is_used = np.zeros(len(self.texts), bool)
        is_used[codes] = True
        return self.texts[is_used], (is_used.cumsum(dtype=np.intc) - 1)[codes]

    def without(self, cells: list[str]) -> "Rows":
        """All but the rows that have just these cells."""
        same = np.flatnonzero(self.lengths == len(cells))
        for column, cell in enumerate(cells):
            same = same[self.texts[self.take(same).column(column)] == cell]
        return self.take(np.delete(np.arange(len(self)), same)) if len(same) else self


class Sheet(NamedTuple):
    """A file's rows before its header is known.

    `names` are the columns' if the format states them. `comment` is the last one above the rows,
    which may be a header. With `in_degrees`, the first two columns are latitude and longitude.
    `uncomputed` has the line and column of each column's first formula with no stored result.
    """

    rows: Rows
    delimiter: str = ""
    comment: tuple[str, ...] = ()
    names: list[str] | None = None
    row_word: str = "line"
    in_degrees: bool = False
    notes: tuple[str, ...] = ()
    uncomputed: tuple[tuple[int, int], ...] = ()


def _in_batches(rows: Iterable[tuple[int, list[str]]]) -> Iterator[RowGroup]:
    lines: list[int] = []
    lengths: list[int] = []
    cells: list[str] = []
    for line, row in rows:
        if row:
            lines.append(line)
            lengths.append(len(row))
            cells += row
        if len(cells) > _BATCH_CELLS:
            yield lines, lengths, cells
            lines, lengths, cells = [], [], []
    yield lines, lengths, cells
