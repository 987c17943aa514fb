"""Rows that are about the same thing: the same link, or the same user at the same time."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_VALUES, check_limit
from cran_env.io.formats.tables.cells import could_be_labels
from cran_env.io.formats.tables.names import TIME_NAMES, stem
from cran_env.io.formats.tables.table import Table
from cran_env.settings import lower_case

Repeats = Annotated[Literal["mean", "first", "last"] | None, BeforeValidator(lower_case)]

MERGE_THEM = 'If they are repeated samples, set `repeats = "mean"`, or first, or last.'
_FEW_LEVELS = 8


def ranks(values: np.ndarray) -> np.ndarray:
    """Each value's index among the distinct ones, in less memory than `np.unique` takes for it."""
    return np.searchsorted(np.unique(values), values).astype(np.intc)


def joint_ranks(major: np.ndarray, minor: np.ndarray) -> np.ndarray:
    """The ranks of pairs of indices."""
    return ranks(major.astype(np.int64) * (minor.max() + 1) + minor)


def splits(table: Table, column: int, groups: np.ndarray) -> bool:
    """Whether the column differs within any of the groups of rows, which are ranks."""
    return bool(joint_ranks(groups, table.distinct(column)[1]).max() > groups.max())


def doubt_repeats(table: Table, groups: np.ndarray, what: str) -> str:
    """Warn if rows that count as one differ by a label or a level that was left out."""
    if groups.max() + 1 == len(groups):
        return ""
    left_out = set(table.reading.left_out)
    suspects = []
    for column in range(table.rows.lengths.min(initial=len(table.names))):
        if table.title(column) in left_out and stem(table.names[column]) not in TIME_NAMES:
            cells, codes = table.distinct(column)
            are_levels = len(cells) <= min(_FEW_LEVELS, len(codes) / 2)
            if (are_levels or could_be_labels(cells, codes)) and splits(table, column, groups):
                suspects.append(column)
    if not suspects:
        return ""
    doubt = (
        f"rows for one {what} differ in column {table.listed(suspects)}, which was left out. If it "
        "names a user or a site, set `user` or `antenna`. If it is a level, such as a floor, keep "
        'one with `where`, or keep all with its value "*".'
    )
    table.reading.doubts.append(doubt)
    return f"The {doubt} "


def merge_rows(
    table: Table, keys: np.ndarray, values: np.ndarray, how: str | None, what: str, advice: str
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each distinct key, in the keys' order, and its values. A mean leaves out NaN.

    Without `how`, rows with one key must agree.
    """
    order = np.argsort(keys, kind="stable")
    is_first = np.r_[True, np.diff(keys[order]) != 0]
    values = values[order]
    if is_first.all():
        return order, values
    starts = np.flatnonzero(is_first)
    if how is None:
        same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        if len(clashes := np.flatnonzero(~is_first[1:] & ~same.all(axis=1))):
            one, other = table.rows.lines[order[clashes[0] :][:2]]
            raise InputError(
                f"{table.sheet.row_word}s {one} and {other} give different values for the same "
                f"{what}. {advice}"
            )
    rule = f"the {how} counts" if how else "they agree"
    table.reading.notes.append(f"{len(keys) - len(starts):,} row(s) repeat a {what}: {rule}.")
    if how in ("mean", "sum"):
        counts = np.add.reduceat(~np.isnan(values), starts, dtype=int)
        sums = np.add.reduceat(np.nan_to_num(values), starts)
        merged = sums / np.maximum(counts, 1) if how == "mean" else sums
        return order[starts], np.where(counts > 0, merged, np.nan)
    kept = np.r_[starts[1:], len(keys)] - 1 if how == "last" else starts
    return order[kept], values[kept]


def gather(
    table: Table, indices: list[np.ndarray], gains: np.ndarray, how: Repeats, what: str, advice: str
) -> np.ndarray:
    """Put each row of `gains` at that row's `indices`, one for each axis. The rest has no link."""
    shape = [int(index.max()) + 1 for index in indices]
    check_limit(math.prod(shape) * gains.shape[1], MAX_VALUES, "gains")
    keys = np.ravel_multi_index(indices, shape)
    is_there = np.zeros(math.prod(shape), bool)
    is_there[keys] = True
    if np.count_nonzero(is_there) < len(keys):
        advice = doubt_repeats(table, ranks(keys), what) + advice
        rows, gains = merge_rows(table, keys, np.where(gains > 0, gains, np.nan), how, what, advice)
        keys, gains = keys[rows], np.nan_to_num(gains)
    gathered = np.zeros((len(is_there), gains.shape[1]))
    gathered[keys] = gains
    return gathered.reshape(*shape, -1)
