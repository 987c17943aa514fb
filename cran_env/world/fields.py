"""Gaussian random fields over position, with correlation exp(−δ/D)."""

from dataclasses import dataclass

import numpy as np

from cran_env.simd.compiling import kernel
from cran_env.simd.product import transposed_product
from cran_env.world.geometry import Area
from cran_env.world.streams import normal_pairs

NUM_WAVES = 64
_GOLDEN_TURN = (5**0.5 - 1) / 2
_BLOCK_POINTS = 2040  # rows of 2,048 would all fall on one set of the processor's cache


@dataclass(frozen=True)
class GaussianFields:
    """F independent fields of unit variance, each a sum of N plane waves.

        z_j(x) = N^(−1/2) Σ_n  a_nj cos(2π f_n·x) + b_nj sin(2π f_n·x),    a, b ~ N(0, 1)

    The fields share the frequencies f, so the waves are evaluated once for all of them. Each
    value is exactly Gaussian. Over draws the correlation is exp(−δ/D), because k = 2π|f|
    follows that function's 2-D spectrum, whose distribution is 1 − (1 + k²D²)^(−1/2).
    """

    cycles_per_m: np.ndarray  # (2, N)
    amplitudes: np.ndarray  # (2N, F) float32: the cosines', then the sines'

    @classmethod
    def draw(
        cls, rng: np.random.Generator, count: int, decorrelation_m: float, area: Area
    ) -> "GaussianFields":
        """Draw `count` fields. On a wrapped area they are periodic."""
        # One wave in each slice of the spectrum, with directions spread by the golden ratio.
        index = np.arange(NUM_WAVES)
        tail = (index + 1 - rng.random(NUM_WAVES)) / NUM_WAVES
        radius = np.sqrt(1 / tail**2 - 1) / (2 * np.pi * decorrelation_m)
        angle = np.pi * (rng.random() + _GOLDEN_TURN * index)
        cycles_per_m = radius * np.array([np.cos(angle), np.sin(angle)])
        if area.wrap_around:
            size_m = area.size_m[:, None]
            cycles_per_m = np.rint(cycles_per_m * size_m) / size_m
        normals = normal_pairs(rng, count, NUM_WAVES).reshape(count, -1)
        return cls(cycles_per_m, np.ascontiguousarray(normals.T) * NUM_WAVES**-0.5)

    def at(self, points_m: np.ndarray) -> np.ndarray:
        """Return the float32 (P, F) values at (P, 2) points."""
        # The kernels run along the points, which are far more than the fields.
        values = np.empty((len(points_m), self.amplitudes.shape[1]), np.float32)
        for start in range(0, len(points_m), _BLOCK_POINTS):
            block_m = np.array(points_m[start : start + _BLOCK_POINTS].T, order="C")
            waves = np.empty((2 * NUM_WAVES, block_m.shape[1]), np.float32)
            cosines, sines = waves[:NUM_WAVES], waves[NUM_WAVES:]
            _phases(block_m, self.cycles_per_m, sines)
            np.cos(sines, out=cosines)
            np.sin(sines, out=sines)
            transposed_product(waves, self.amplitudes, values[start : start + _BLOCK_POINTS])
        return values


@kernel
def _phases(points: np.ndarray, cycles_per_m: np.ndarray, out: np.ndarray) -> None:
    """Write 2π f·x, less whole turns so that float32 holds it far from the origin."""
    for n in range(out.shape[0]):
        along_x, along_y = cycles_per_m[0, n], cycles_per_m[1, n]
        for p in range(out.shape[1]):
            turns = points[0, p] * along_x + points[1, p] * along_y
            out[n, p] = 2 * np.pi * (turns - np.rint(turns))
