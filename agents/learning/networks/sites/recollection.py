"""Estimates of the gains that idle sites no longer measure, from observations alone.

An episode's first observation shows every link. From those, training keeps the mean and the
covariance of the sites' gains in dB, much as a normaliser keeps its statistics. A stale link then
gets its expected value under a Gaussian with those moments, in which old readings count for less.
"""

from collections.abc import Mapping

import numpy as np

LAYER = "recollection"  # its weight holds the covariance, and its bias the mean
MOST_SITES = 128  # the work for an observation grows as M³
MEMORY_STEPS = 25
DEAD_DB = -30.0  # a weaker link is as good as none
_NOISE_DB2 = 0.01

Batch = Mapping[str, np.ndarray]


def fresh_rows(observations: Batch) -> np.ndarray:
    """The users' gains by site id, from the observations in which no reading is stale."""
    is_fresh = ~observations["age"].any(axis=1)
    by_id = np.argsort(_ids(observations)[is_fresh])[:, None]
    rows = np.take_along_axis(observations["snr_db"][is_fresh], by_id, axis=2)
    return np.maximum(rows, DEAD_DB).reshape(-1, rows.shape[2])


def recollected(observations: Batch, covariance: np.ndarray, mean_db: np.ndarray) -> Batch:
    ids, trust = _ids(observations), np.exp(-observations["age"] / MEMORY_STEPS)
    among, usual_db = covariance[ids[:, :, None], ids[:, None]], mean_db[ids][:, None]
    of_readings, diagonal = among * trust[:, :, None] * trust[:, None], np.arange(ids.shape[1])
    of_readings[:, diagonal, diagonal] = among[:, diagonal, diagonal] * 1.001 + _NOISE_DB2
    surprise_db = np.maximum(observations["snr_db"], DEAD_DB) - usual_db
    evidence = np.linalg.solve(of_readings, surprise_db.swapaxes(1, 2)).swapaxes(1, 2)
    estimate_db = (usual_db + (evidence * trust[:, None]) @ among).clip(DEAD_DB, 150)
    is_fresh = observations["age"][:, None] == 0
    return {**observations, "snr_db": np.where(is_fresh, observations["snr_db"], estimate_db)}


def _ids(observations: Batch) -> np.ndarray:
    in_order = np.broadcast_to(np.arange(observations["age"].shape[1]), observations["age"].shape)
    return observations.get("antenna", in_order).astype(np.intp)
