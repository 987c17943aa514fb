"""Arrays whose axes the user names. Those named "sample" hold complex channel coefficients."""

import json
from collections.abc import Sequence

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import Block

SAMPLE = "sample"


def load_ordered(arrays: Arrays, name: str, axes: Sequence[str], wanted: Sequence[str]) -> Block:
    """The gains of an array whose axes are `axes`, in the `wanted` order."""
    shape = arrays.shapes[name]
    kept = [axis for axis in axes if axis != SAMPLE]
    if SAMPLE not in axes and len(shape) != len(wanted):
        raise wrong_shape(arrays, name, " × ".join(wanted))
    if not axes:
        raise InputError(
            f"{arrays.place(name)} has shape {shape}. Say which axis is which: MATLAB code usually "
            f"has `axes = {json.dumps([*wanted[1:], wanted[0]])}`."
        )
    if sorted(kept) != sorted(wanted):
        raise InputError(
            f'`axes` must be an order of {list(wanted)}, with "{SAMPLE}" for each axis of complex '
            "samples."
        )
    block = _mean_power(arrays, name, axes) if SAMPLE in axes else arrays.load(name, "gains")
    return block.view(lambda values: values.transpose([kept.index(axis) for axis in wanted]))


def wrong_shape(arrays: Arrays, name: str, wanted: str) -> InputError:
    return InputError(
        f"{arrays.place(name)} has shape {arrays.shapes[name]}, not {wanted}. If it holds complex "
        f'channel samples, name each axis with `axes`, the extra ones as "{SAMPLE}".'
    )


def _mean_power(arrays: Arrays, name: str, axes: Sequence[str]) -> Block:
    """The mean of |h|² over the samples that are not NaN."""
    place, samples = arrays.place(name), arrays.as_stored(name, "gains")
    # Trailing axes of one sample may be absent: MATLAB never stores them.
    if samples.ndim > len(axes) or set(axes[samples.ndim :]) - {SAMPLE}:
        raise InputError(f"{place} has shape {samples.shape}, but `axes` names {len(axes)} axes.")
    if not np.iscomplexobj(samples):
        raise InputError(
            f"{place} is real, so it could hold amplitudes, powers or dB. Only complex "
            "coefficients are averaged: save the mean power."
        )
    over = tuple(axis for axis in range(samples.ndim) if axes[axis] == SAMPLE)
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.square(samples.real, dtype=float) + np.square(samples.imag, dtype=float)
        counts = np.sum(~np.isnan(power), axis=over)
        mean = np.nansum(power, axis=over) / counts
    arrays.reading.notes.append(f"A gain is the mean of |h|² over {counts.max():,} sample(s).")
    return Block(mean, [name], lambda _: f"{place}, the mean of abs(h)^2")
