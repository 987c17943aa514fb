"""Many problems side by side, in the form that the solver's and the simulation's kernels take."""

from typing import NamedTuple

import numpy as np

from cran_env.limits import MAX_ANTENNAS
from cran_env.simd.compiling import kernel_step

ABSENT = -1  # as a weight, a user who is left out; as a site's id, the end of a shorter set

# Cut to size, it is the set of all the sites.
ONE_SET = np.arange(MAX_ANTENNAS, dtype=np.intp)[None]


class Batch(NamedTuple):
    """B problems in clean, writable C arrays. An array with one row in place of B serves them all.

    Attributes:
        gains: B × K × M.
        weights: B × K. An `ABSENT` user is in neither the precoder nor the count of users.
        limits: M.
        pilot_energy: B × M.
        sets: B × S ids. A set of fewer sites is filled up with `ABSENT`.
    """

    gains: np.ndarray
    weights: np.ndarray
    limits: np.ndarray
    pilot_energy: np.ndarray
    antennas_per_site: int
    sets: np.ndarray

    def running(self, antennas: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the sites' antennas, and of their limits, which scale with them."""
        if antennas is None:
            return np.full((1, len(self.limits)), self.antennas_per_site), self.limits[None]
        return antennas, antennas * (self.limits / self.antennas_per_site)


class Item(NamedTuple):
    """One problem of a batch, with the ids of the `users` and `sites` that take part."""

    gains: np.ndarray
    weights: np.ndarray
    limits: np.ndarray
    pilot_energy: np.ndarray
    antennas_per_site: int
    users: np.ndarray
    sites: np.ndarray


@kernel_step
def item_of(batch: Batch, index: int, spare: np.ndarray) -> Item:
    """`spare` has room for K ids."""
    weights, sites = batch.weights[index % len(batch.weights)], batch.sets[index]
    num_users = num_sites = 0
    for user in range(len(weights)):
        spare[num_users] = user
        num_users += weights[user] != ABSENT
    for site in sites:
        num_sites += site != ABSENT
    return Item(
        batch.gains[index % len(batch.gains)],
        weights,
        batch.limits,
        batch.pilot_energy[index % len(batch.pilot_energy)],
        batch.antennas_per_site,
        spare[:num_users],
        sites[:num_sites],
    )
