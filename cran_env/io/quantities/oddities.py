"""What is physically odd about gains, whatever their columns are called.

`levels_db` are the values as gains in dB. Whatever is not finite there is no link.
"""

import numpy as np

PATH_GAIN_DB = -45.0
_SURE_PATH_GAIN_DB = -60.0  # an SNR is hardly ever this low
_FAINTEST_DB = -200.0  # anything lower marks no link
_FAR_ABOVE_DB = 20.0
_APART_DB = 30.0


def far_columns(levels_db: np.ndarray) -> list[int]:
    """The columns that stay at 0 dB or above, beside path gains, which lie far below it."""
    is_link = np.isfinite(levels_db)
    is_high = ~(is_link & (levels_db < 0)).any(axis=0) & (2 * is_link.sum(axis=0) >= len(is_link))
    is_rest = is_link.any(axis=0) & ~is_high
    if not is_high.any() or is_link[:, is_rest].sum() < 3:
        return []
    links_db = np.where(is_link, levels_db, np.nan)
    rest_db = np.nanpercentile(links_db[:, is_rest], [50, 90], axis=0, method="nearest")
    usual_db, top_db = np.median(rest_db, axis=1)
    # In a few rows, one antenna may happen to be near every user, but hardly with whole numbers.
    fewest = np.where((links_db % 1 > 0).any(axis=0), 5, 3)
    is_telling = (is_link.sum(axis=0) >= fewest) | (usual_db < _SURE_PATH_GAIN_DB)
    is_far = is_high & is_telling & (np.fmin.reduce(links_db) - top_db >= _APART_DB)
    return np.flatnonzero(is_far).tolist() if usual_db < PATH_GAIN_DB else []


def spans_too_much(levels_db: np.ndarray) -> bool:
    """Whether some gains lie far above 0 dB, while a tenth or more are surely path gains."""
    if not (levels_db > _FAR_ABOVE_DB).any():
        return False
    return bool(np.mean(levels_db[levels_db > _FAINTEST_DB] < _SURE_PATH_GAIN_DB) >= 0.1)


def are_alike(values: np.ndarray) -> bool:
    """Whether no column stands out as a constant, or as a count among measurements."""
    is_link = np.isfinite(values) & (values != 0)
    links = np.where(is_link, values, np.nan)[:, is_link.sum(axis=0) > 2]
    is_count = ~((links < 0) | (links % 1 > 0)).any(axis=0)
    is_constant = np.fmin.reduce(links) == np.fmax.reduce(links)
    return len(set(is_count | is_constant)) < 2


def are_ranked(gains: np.ndarray) -> bool:
    """Whether every row falls from left to right, as lists of the strongest paths or cells do."""
    is_telling = gains.shape[1] > 2 and (gains[:, 1] > 0).sum() >= 10
    return bool(is_telling and (gains[:, 1:] <= gains[:, :-1]).all())


def hear_one_site(gains: np.ndarray) -> bool:
    """Whether the points of a map with several antennas nearly all hear a single one."""
    counts = (gains > 0).sum(axis=1)
    return bool(gains.any(axis=0).sum() > 1 and counts[counts > 0].mean() < 1.25)
