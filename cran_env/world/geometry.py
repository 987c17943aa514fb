"""The area in which users move, and the links between them and the antennas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cran_env.simd.compiling import kernel


@dataclass(frozen=True)
class Area:
    """A rectangle from corner `low_m` to corner `high_m`, each (x, y).

    With `wrap_around` opposite edges meet, and every distance is the shortest on that torus.
    """

    low_m: tuple[float, float]
    high_m: tuple[float, float]
    wrap_around: bool = False

    @classmethod
    def around(cls, points_m: np.ndarray, margin_m: float = 0.0) -> "Area":
        """Return the bounding box of (N, 2) points, widened by a margin."""
        low, high = points_m.min(axis=0) - margin_m, points_m.max(axis=0) + margin_m
        return cls(tuple(low.tolist()), tuple(high.tolist()))

    @cached_property
    def _size_m(self) -> np.ndarray:
        return np.subtract(self.high_m, self.low_m)

    @property
    def size_m(self) -> np.ndarray:
        """Width and height."""
        return self._size_m.copy()

    def uniform(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Draw uniform points of shape `(*shape, 2)`."""
        return rng.random((*shape, 2)) * self.size_m + self.low_m

    def shortest(self, offsets_m: np.ndarray) -> np.ndarray:
        """Return the shortest (..., 2) offsets that lead to the same places."""
        if not self.wrap_around:
            return offsets_m
        return offsets_m - self.size_m * np.rint(offsets_m / self.size_m)

    def confine(self, points_m: np.ndarray) -> np.ndarray:
        """Bring (..., 2) points inside: across the edges if they wrap, else by reflection."""
        size_m = self.size_m
        fraction = (points_m - self.low_m) / size_m
        if self.wrap_around:
            fraction -= np.floor(fraction)
        else:
            fraction = np.abs(fraction - 2 * np.rint(fraction / 2))
        return fraction * size_m + self.low_m

    def squared_distances(self, users_m: np.ndarray, sites_m: np.ndarray) -> np.ndarray:
        """Return the float32 (N, M) squared distances from (N, 2) users to (M, 2) sites."""
        squared_m2 = np.empty((len(users_m), len(sites_m)), np.float32)
        period_m = self.size_m if self.wrap_around else np.full(2, np.inf)
        # Fresh copies give the kernel one signature, whatever the inputs' layout and flags.
        users_m, sites_m = np.array(users_m, order="C"), np.array(sites_m.T, order="C")
        _squared_distances(users_m, sites_m, period_m, squared_m2)
        return squared_m2


@kernel
def _squared_distances(
    users: np.ndarray, sites: np.ndarray, period: np.ndarray, out: np.ndarray
) -> None:
    width, height = period[0], period[1]
    for n in range(out.shape[0]):
        x, y = users[n, 0], users[n, 1]
        for m in range(out.shape[1]):
            dx, dy = abs(x - sites[0, m]), abs(y - sites[1, m])
            dx, dy = min(dx, width - dx), min(dy, height - dy)
            out[n, m] = dx * dx + dy * dy


@dataclass(frozen=True)
class Links:
    """The N × M links from N users' positions to M antennas, as a path-loss model sees them."""

    users_m: np.ndarray
    """(N, 2) positions. Rows from several steps come together."""
    sites_m: np.ndarray
    """(M, 2) positions."""
    squared_distance_m2: np.ndarray
    """(N, M) squared horizontal distances, wrapped if the area wraps."""
    antenna_height_m: np.ndarray
    """(M,) heights above the ground."""
    user_height_m: float
    line_of_sight: np.ndarray | None = None
    """(N, M) booleans under the UMi model, else None."""

    @property
    def distance_m(self) -> np.ndarray:
        """(N, M) horizontal distances."""
        return np.sqrt(self.squared_distance_m2)

    @property
    def squared_rise_m2(self) -> np.ndarray:
        """(M,) squared heights of the antennas above the users."""
        return np.square(self.antenna_height_m - self.user_height_m, dtype=np.float32)

    @property
    def distance_3d_m(self) -> np.ndarray:
        """(N, M) straight-line distances."""
        return np.sqrt(self.squared_distance_m2 + self.squared_rise_m2)
