"""Making a user's policy draw the same numbers wherever it runs."""

import hashlib
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


def policy_seed(episode_seed: int) -> int:
    """A 32-bit seed for the policy. The episode's own would let it rebuild the future."""
    return int.from_bytes(hashlib.sha256(f"policy {episode_seed}".encode()).digest()[:4])


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed `random`, `np.random` and torch, if it is loaded, and restore them afterwards."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            in_use = range(torch.cuda.device_count() * torch.cuda.is_initialized())
            stack.enter_context(torch.random.fork_rng(in_use))
            (torch if in_use else torch.default_generator).manual_seed(seed)
        yield
