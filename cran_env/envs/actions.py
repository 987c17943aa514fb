"""The check of actions against their space."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.errors import InputError


def check_actions(
    space: spaces.Space, mode: str, actions: Any, batch: tuple[int, ...]
) -> np.ndarray:
    """Valid actions with one leading axis. `batch` is (N,), or () for a single env's action."""
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError("The action has rows of different lengths.") from None
    size, is_choice = space.shape or (), isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
    is_binary = isinstance(space, spaces.MultiBinary)
    count = " × ".join(map(str, size))
    if isinstance(space, spaces.Discrete):
        kinds, lowest, highest = "iu", 0, int(space.n) - 1
        wanted = f"a whole number from 0 to {highest}"
    elif isinstance(space, spaces.MultiDiscrete):
        kinds, lowest, highest = "iuf", 0, space.nvec.item(0) - 1
        wanted = f"{count} whole numbers from 0 to {highest}"
    elif is_binary:
        kinds, lowest, highest, wanted = "iufb", 0, 1, f"{count} numbers, each 0 or 1"
    else:
        kinds, lowest, highest, wanted = "iufb", -1, 1, f"{count} scores from -1 to 1"
    if array.shape != (*batch, *size):
        fault = f"of shape {array.shape}"
    elif array.dtype.kind not in kinds:
        fault = repr(actions) if array.ndim == 0 else f"of type {array.dtype}"
    elif not lowest <= array.min() <= array.max() <= highest:
        fault = str(array[~((array >= lowest) & (array <= highest))][0])
    elif (is_binary or is_choice) and array.dtype.kind == "f" and (array % 1).any():
        fault = str(array[array % 1 > 0][0])
    else:
        return np.array(array if batch else array[None], np.intp if is_choice else float, order="C")
    each = f" for each of {batch[0]} envs" if batch else ""
    raise InputError(f"An action in {mode} mode is {wanted}{each}, not {fault}.")
