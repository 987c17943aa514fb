"""Leaving an env as it was when a user's own code fails in the middle of a step or a reset."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


@contextmanager
def undone_on_failure(holders: Iterable[Any], untouched: Any = None) -> Iterator[None]:
    """Restore these objects' attributes, and the content of their arrays and dicts."""
    bindings = [(vars(holder), vars(holder).copy()) for holder in holders if holder is not None]
    values = [each for _, names in bindings for each in names.values() if each is not untouched]
    dicts = bindings + [(each, each.copy()) for each in values if type(each) is dict]
    arrays = [(a, a.copy()) for a in values if isinstance(a, np.ndarray) and a.flags.writeable]
    try:
        yield
    except BaseException:
        for mapping, content in dicts:
            mapping.clear()
            mapping.update(content)
        for array, content in arrays:
            array[...] = content
        raise


@contextmanager
def undrawn_on_failure(generators: Iterable[np.random.Generator]) -> Iterator[None]:
    """A refused reset must not use up the next episode's seed."""
    states = [(each.bit_generator, each.bit_generator.state) for each in generators]
    try:
        yield
    except BaseException:
        for stream, state in states:
            stream.state = state
        raise
