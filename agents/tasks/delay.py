"""How long bits wait in first-in, first-out queues."""

import numpy as np


def delays_in_steps(admitted_mbit: np.ndarray, left_mbit: np.ndarray) -> np.ndarray:
    """The Mbit that waited 0, 1, 2, ... steps, from steps × users of each.

    Bits arrive at the end of a step, so those served in the next have waited 1. Bits that expire,
    or are still queued at the end, count with their wait so far, or never serving would look quick.
    """
    by_delay, last = np.zeros(len(admitted_mbit)), len(admitted_mbit) - 1
    for came, left in zip(admitted_mbit.cumsum(0).T, left_mbit.cumsum(0).T, strict=True):
        # Between two of these marks, the bits came in one step and left in one step.
        marks = np.unique(np.concatenate([[0], came, np.minimum(left, came[-1])]))
        middles = (marks[1:] + marks[:-1]) / 2
        waits = np.minimum(np.searchsorted(left, middles), last) - np.searchsorted(came, middles)
        np.add.at(by_delay, np.maximum(waits, 0), np.diff(marks))
    return by_delay


def percentile(by_delay: np.ndarray, share: float) -> int:
    """The least delay within which that share of the bits went."""
    return int(np.searchsorted(by_delay.cumsum(), share * by_delay.sum()))
