"""The random streams of an episode.

Released scenarios keep their episodes, and NumPy may change any sampler but the plain uniform one.
So the built-in models draw uniforms only, and shape them here.
"""

import zlib
from collections.abc import Callable

import numpy as np

MAX_REJECTION_ROUNDS = 2000


def stream(seed: int, component: str) -> np.random.Generator:
    """Return the generator that one component owns under this seed."""
    key = (zlib.crc32(component.encode()),)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def normal_pairs(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Draw float32 standard normals of shape (*shape, 2), by Box and Muller's method."""
    uniform = rng.random((*shape, 2), dtype=np.float32)
    radius = np.sqrt(-2 * np.log(1 - uniform[..., 0]))
    angle = uniform[..., 1] * (2 * np.pi)
    return np.stack((radius * np.cos(angle), radius * np.sin(angle)), axis=-1)


def pick(rng: np.random.Generator, rows: np.ndarray, count: int) -> np.ndarray:
    """Draw `count` rows uniformly, with replacement."""
    return rows[(rng.random(count) * len(rows)).astype(int)]


def rejection_sample(propose: Callable[[int], np.ndarray], count: int) -> np.ndarray | None:
    """Collect `count` rows, where `propose(n)` returns those it accepts of n candidates.

    Returns None if too few are accepted within a bounded number of rounds.
    """
    batches, found = [], 0
    for _ in range(MAX_REJECTION_ROUNDS):
        batches.append(propose(4 * count + 32))
        found += len(batches[-1])
        if found >= count:
            return np.concatenate(batches)[:count]
    return None
