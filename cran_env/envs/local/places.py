"""The compiled steps that choose who takes an agent's places, and fill in their numbers."""

from typing import Any

import numpy as np

from cran_env.envs.local.view import BOUND
from cran_env.limits import MAX_ACTIVE
from cran_env.simd.compiling import kernel_step

EMPTY = -1  # as the id or the key in a place that nobody takes
KEY_RANGE = 2**42 * MAX_ACTIVE
_single: Any = np.float32  # a plain constant would take a kernel's sums to double precision


@kernel_step
def bounded(number: float) -> float:
    return min(max(number, _single(-BOUND)), _single(BOUND))


@kernel_step
def fill_link(numbers: np.ndarray, snr_db: float, best_db: float, change_db: float) -> None:
    """The first four numbers of every place that is taken."""
    numbers[0] = 1
    numbers[1] = bounded((best_db - snr_db) * _single(0.1))
    numbers[2] = bounded(snr_db * _single(0.05) - _single(1))
    numbers[3] = bounded(change_db * _single(0.25))


@kernel_step
def lead(snr_db: float, counts: bool, first_db: float, second_db: float) -> float:
    """Over the best other link, given the best two of those that count."""
    other_db = second_db if counts & (snr_db == first_db) else first_db
    return bounded((snr_db - other_db) * _single(0.1))


@kernel_step
def key_of(decibels: float, tag: int) -> int:
    """Keys sort by the decibels, and then by the lowest tag. All lie from 0 to `KEY_RANGE`."""
    steps = int((min(max(decibels, -512.0), 511.0) + 512) * 2.0**32)
    return steps * MAX_ACTIVE + (MAX_ACTIVE - 1 - tag)


@kernel_step
def tag_of(key: int) -> int:
    return MAX_ACTIVE - 1 - key % MAX_ACTIVE


@kernel_step
def keep_highest(highest: np.ndarray, offers: np.ndarray) -> None:
    """Each column of `highest` keeps its highest offers so far, in order. `offers` is used up.

    It has no branch, so it compiles to SIMD over the columns.
    """
    for place in range(len(highest)):
        kept = highest[place]
        for column in range(len(offers)):
            old, new = kept[column], offers[column]
            kept[column] = max(old, new)
            offers[column] = min(old, new)
