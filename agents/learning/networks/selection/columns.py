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
