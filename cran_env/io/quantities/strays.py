"""Telling stray columns, such as ids and counters, from the columns of gains beside them.

A column is judged against the *core*: the columns that share a stem, as ap1 and ap2 do, or else
all that could be gains. A member of that family is never doubted. Without a family there is less to
go by, so more rows must agree.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cran_env.io.formats.tables.names import words

Family = tuple[str, ...]

_UNNAMED: set[Family] = {(), ("v",), ("var",), ("col",), ("column",), ("unnamed",)}
_PATH_GAIN_DB = -45.0
_SURE_PATH_GAIN_DB = -60.0  # an SNR is hardly ever this low
_NO_PATH_GAIN_DB = -25.0  # RSRQ, SINR, ids and counts all lie above
_UNHEARD_DB = -99.0  # a constant this low is a receiver's floor
_APART_DB = 40.0


class _Column:
    """The levels are the tenth, fiftieth and ninetieth percentiles as gains."""

    def __init__(self, name: str, values: np.ndarray, levels_db: np.ndarray) -> None:
        self.family = family_of(name)
        self.count, self.distinct = len(values), len(np.unique(values))
        levels = np.percentile(levels_db, [10, 50, 90], method="nearest")
        self.low_db, self.median_db, self.high_db = levels
        self.fractions = float(np.mean(values % 1 != 0))  # the share of values that are not whole
        self.is_natural = bool(not self.fractions and values.min() >= 0)  # as labels are
        is_telling = len(values) > (1 if values[0] <= 1 else 4)
        self.counts_up = self.is_natural and is_telling and bool((np.diff(values) == 1).all())


def family_of(name: str) -> Family:
    """A name without its numbers and single letters: "AP 1" and "ap_b" give ("ap",)."""
    parts = words(name)
    letters = [part for part in parts if not part.isdecimal()]
    return tuple([part for part in letters if len(part) > 1] or letters or ["#"] * bool(parts))


def are_one_family(names: Sequence[str]) -> bool:
    families = set(map(family_of, names))
    return len(families) == 1 and not families & _UNNAMED


def stray_columns(
    names: Sequence[str], values: np.ndarray, levels_db: np.ndarray, places: np.ndarray | None
) -> dict[int, str]:
    """The doubtful columns, each with the reason.

    `levels_db` are the values as gains, NaN for no link. Rows with one of `places` belong together.
    """
    columns = _summaries(names, values, levels_db)
    doubts = dict.fromkeys(_above_path_gains(columns, len(values)), "lies far above the rest")
    while len(rest := {i: column for i, column in columns.items() if i not in doubts}) > 1:
        family = _leading_family(list(rest.values()))
        members = [column for column in rest.values() if column.family == family]
        core = _Core(members or [c for c in rest.values() if not c.is_natural] or [*rest.values()])
        found: dict[int, str] = {}
        for index, column in rest.items():
            if column.family != family:
                is_key = column.is_natural and _is_key(values[:, index], column, places)
                reason = "repeats like an id" if is_key else core.contrast(column, bool(members))
                found |= {index: reason} if reason else {}
        if not found:
            break
        doubts |= found
    return doubts


def far_columns(values: np.ndarray, levels_db: np.ndarray) -> list[int]:
    """The strays of an array. A program may well give an antenna constant or whole gains."""
    if not (levels_db >= 0).any():
        return []
    columns = _summaries([""] * values.shape[1], values, levels_db)
    return _above_path_gains(columns, len(values))


def are_ranked(gains: np.ndarray) -> bool:
    """Whether every row falls from left to right, as lists of the strongest paths or cells do."""
    is_telling = gains.shape[1] > 2 and (gains[:, 1] > 0).sum() >= 10
    return bool(is_telling and (gains[:, 1:] <= gains[:, :-1]).all())


class _Core:
    def __init__(self, columns: list[_Column]) -> None:
        self.low_db = min(column.low_db for column in columns)
        self.high_db = max(column.high_db for column in columns)
        self.usual_high_db = np.median([column.high_db for column in columns])
        self.distinct = np.median([column.distinct for column in columns])
        self.have_fractions = np.mean([column.fractions for column in columns]) >= 0.75
        self.count_up = np.mean([column.counts_up for column in columns]) >= 0.5

    def contrast(self, column: _Column, is_family: bool) -> str:
        """How the column differs from the core, or ""."""
        rows = column.count + 2 * is_family
        is_floor = column.median_db <= self.low_db and not is_family  # an antenna seldom heard
        is_unheard = is_floor or column.median_db <= _UNHEARD_DB
        if column.distinct == 1 and rows >= 5 and self.distinct > 1 and not is_unheard:
            return "never changes"
        if column.counts_up and rows >= 5 and not self.count_up:
            return "counts the rows"
        if column.is_natural and rows >= 4 and self.have_fractions:
            return "holds whole numbers among fractions"
        has_few = column.distinct * (2 if is_family else 3) <= self.distinct
        is_long_enough = column.count >= max(2 * column.distinct, 4 if is_family else 20)
        if column.is_natural and has_few and is_long_enough and not is_floor:
            return "holds a few whole numbers"
        if is_family:
            gap_db = max(column.low_db - self.high_db, self.low_db - column.high_db)
            is_apart = gap_db > _APART_DB and column.count + column.is_natural > 2
            # A stray above the rest would win every selection, as a magnetometer's column does.
            is_apart |= column.count >= 20 and column.low_db - self.high_db > _APART_DB / 2
        else:
            gap_db = column.low_db - self.usual_high_db
            is_apart = column.is_natural and column.count > 1 and gap_db > 2 * _APART_DB
        return "lies far from the rest" if is_apart else ""


def _summaries(
    names: Sequence[str], values: np.ndarray, levels_db: np.ndarray
) -> dict[int, _Column]:
    """Of the columns that have any link."""
    return {
        index: _Column(name, values[is_link, index], levels_db[is_link, index])
        for index, name in enumerate(names)
        if (is_link := np.isfinite(levels_db[:, index])).any()
    }


def _above_path_gains(columns: dict[int, _Column], rows: int) -> list[int]:
    """Beside path gains, which lie far below 0 dB, a column that stays near or above it."""

    def is_high(column: _Column) -> bool:
        floor_db = 0.0 if column.family in _UNNAMED else _NO_PATH_GAIN_DB
        return column.low_db >= floor_db and 2 * column.count >= rows

    low = [column for column in columns.values() if not is_high(column)]
    if not low or (usual_db := np.median([c.median_db for c in low])) >= _PATH_GAIN_DB:
        return []
    families = {column.family for column in low} - _UNNAMED
    top_db = np.median([column.high_db for column in low])
    return [
        index
        for index, column in columns.items()
        if is_high(column) and column.family not in families and column.low_db - top_db >= 30
        if usual_db < _SURE_PATH_GAIN_DB or column.count >= (3 if column.is_natural else 5)
        if rows > 2 or len(low) > 1 or (column.is_natural and column.family not in _UNNAMED)
    ]


def _leading_family(columns: list[_Column]) -> Family | None:
    family, size = Counter(column.family for column in columns).most_common(1)[0]
    return family if family not in _UNNAMED and size >= max(2, len(columns) / 3) else None


def _is_key(values: np.ndarray, column: _Column, places: np.ndarray | None) -> bool:
    """Whether places have several rows, which a few recurring values tell apart."""
    if places is None or 2 * max(column.distinct, places.max() + 1) > len(values):
        return False
    return len(np.unique(np.column_stack([places, values]), axis=0)) == len(values)
