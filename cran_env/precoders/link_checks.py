"""A caller's links or powers as a B × K × S array, or what is wrong with them."""

import numpy as np
from numpy.typing import ArrayLike

from cran_env.checks import check_amounts
from cran_env.errors import InputError
from cran_env.precoders.own import POWER_TOLERANCE
from cran_env.radio.batch import ABSENT, Batch

SINGLE_TOLERANCE = 1e-6  # of a limit, for powers that a network has rounded to float32


def check_serves(serves: ArrayLike, batch: Batch, is_many: bool) -> np.ndarray:
    try:
        links = np.asarray(serves)
    except ValueError:
        raise InputError("serves has rows of different lengths.") from None
    if links.dtype.kind not in "biuf" or ((links != 0) & (links != 1)).any():
        raise InputError("serves must hold booleans, or 0 and 1. Give amounts as `power`.")
    return _fitted("serves", links.astype(bool), batch, is_many)


def check_power(power: ArrayLike, batch: Batch, is_many: bool) -> np.ndarray:
    amounts = _fitted("power", check_amounts("power", power), batch, is_many)
    tolerance = SINGLE_TOLERANCE if np.asarray(power).dtype == np.float32 else POWER_TOLERANCE
    radiated = amounts.sum(axis=1)
    limits = batch.limits[batch.sets]
    if (is_over := radiated > limits * (1 + tolerance)).any():
        problem, place = np.argwhere(is_over)[0]
        raise InputError(
            f"{f'In problem {problem}: ' if is_many else ''}power adds up to "
            f"{radiated[problem, place]:.10g} at site {batch.sets[problem, place]}, "
            f"over its limit of {limits[problem, place]:.10g}."
        )
    return amounts


def _fitted(name: str, links: np.ndarray, batch: Batch, is_many: bool) -> np.ndarray:
    (count, S), K = batch.sets.shape, batch.weights.shape[1]
    shape = (count, K, S) if is_many else (K, S)
    if links.shape != shape:
        axes = "sets × users × sites" if is_many else "users × sites"
        raise InputError(f"{name} must be {axes}, of shape {shape}, not {links.shape}.")
    if not is_many:
        return links[None]
    is_absent = (batch.weights == ABSENT)[:, :, None] | (batch.sets == ABSENT)[:, None]
    if len(stray := np.argwhere(is_absent & (links > 0))):
        raise InputError(
            f"{name}{stray[0].tolist()} links an absent user, or lies past the end of its set."
        )
    return links
