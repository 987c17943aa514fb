"""Orthogonal pilots: what they reveal of a channel.

With pilot energy ρ (length × power, in the unit of the limits), the MMSE estimate of a link of
gain G has the variance Ĝ = ρG² / (1 + ρG), and its error the variance E = G / (1 + ρG).
Inside the package, perfect knowledge is an infinite ρ.
"""

import math
from typing import Any

import numpy as np

from cran_env.simd.compiling import kernel_step

PERFECT = math.inf


def split_gains(gains: np.ndarray, energy: Any) -> tuple[np.ndarray, np.ndarray]:
    """Ĝ and E."""
    if np.asarray(energy).item(0) == PERFECT:
        return gains, np.zeros(gains.shape)
    error = gains / (1 + energy * gains)
    return energy * gains * error, error


@kernel_step
def split_gain(gain: float, energy: float) -> tuple[float, float]:
    """The same for one link, in a kernel."""
    if energy == PERFECT:
        return gain, 0.0
    error = gain / (1.0 + energy * gain)
    return energy * gain * error, error
