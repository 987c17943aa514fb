"""Observations for other sets than the env's, made by picking and ordering antenna columns."""

from collections.abc import Mapping

import numpy as np

Batch = Mapping[str, np.ndarray]

_BY_LINK = "snr_db", "snr_change_db", "hints"


def pick_columns(observations: Batch, rows: np.ndarray, columns: np.ndarray) -> Batch:
    """Observation `rows[i]` with only its `columns[i]`, of which the first S count as active."""
    users = np.arange(observations["weights"].shape[1])
    links = rows[:, None, None], users[:, None], columns[:, None, :]
    picked = {key: observations[key][links] for key in _BY_LINK if key in observations}
    return picked | {key: observations[key][rows] for key in ("weights", "swap_cost")}


def swap_columns(columns: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> np.ndarray:
    """Each row of `columns` with the entries at its places `drops[i]` and `adds[i]` exchanged."""
    swapped, rows = columns.copy(), np.arange(len(columns))
    swapped[rows, drops], swapped[rows, adds] = columns[rows, adds], columns[rows, drops]
    return swapped
