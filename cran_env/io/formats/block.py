"""Numbers that remember where in a file they stood, so that any check can name the place."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from cran_env.errors import InputError

_HALF_MESSAGE = 380


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the place before any refusal. No cell, however long, makes a long message."""
    try:
        yield
    except InputError as error:
        if len(message := str(error)) > 2 * _HALF_MESSAGE:
            message = f"{message[:_HALF_MESSAGE]} … {message[-_HALF_MESSAGE:]}"
        error.args = (f"{place}: {message}",)
        raise


@dataclass(frozen=True)
class Block:
    """`names` are the columns' or the variable's; `locate` turns a flat index into a place."""

    values: np.ndarray
    names: list[str]
    locate: Callable[[int], str]
    in_degrees: bool = False  # whether they are latitudes and longitudes

    def refuse(self, bad: np.ndarray, reason: str) -> None:
        """Raise for the first value at which `bad`, of the same shape, is true."""
        if bad.any():
            index = int(np.argmax(bad))
            value = self.values.flat[index]
            shown = "a missing value" if np.isnan(value) else f"{value:g}"
            raise InputError(f"{self.locate(index)}: {shown} {reason}")

    def view(self, select: Callable[[np.ndarray], np.ndarray]) -> "Block":
        """Reorder or pick values with `select`, keeping their places."""

        def locate(index: int) -> str:
            sources = select(np.arange(self.values.size).reshape(self.values.shape))
            return self.locate(int(sources.flat[index]))

        return replace(self, values=select(self.values), locate=locate)
