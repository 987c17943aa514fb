"""The three forms of an observation: "dict", "boxes" and "flat"."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from cran_env.errors import InputError


class Part(NamedTuple):
    """One key of an observation: its space, and the size of its usual values."""

    space: spaces.Space
    usual_size: float = 1.0


class Form:
    """Turns a task's own dict of arrays into what the agent is given, and back.

    A flat observation holds the parts in order, each divided by a power of two near its usual
    size, so that nothing is lost on the way back.
    """

    def __init__(self, name: str, parts: Mapping[str, Part]) -> None:
        self.name, self.parts = name, dict(parts)
        own = {key: part.space for key, part in parts.items()}
        boxes = {key: _as_box(space) for key, space in own.items()}
        self._shapes = {key: space.shape or () for key, space in own.items()}
        self._recast = [key for key, space in own.items() if space.dtype != np.float32]
        self._ends = np.cumsum([box.low.size for box in boxes.values()])
        sizes = [2.0 ** round(math.log2(max(part.usual_size, 1e-9))) for part in parts.values()]
        self._sizes = np.repeat(sizes, np.diff(self._ends, prepend=0)).astype(np.float32)
        self.space: spaces.Space = spaces.Dict(own if name == "dict" else dict(boxes))
        if name == "flat":
            low = self.flatten({key: box.low for key, box in boxes.items()})
            self.space = spaces.Box(low, self.flatten({k: box.high for k, box in boxes.items()}))

    def present(self, observation: dict[str, np.ndarray]) -> Any:
        if self.name == "flat":
            return self.flatten(observation)
        if self.name == "boxes":
            for key in self._recast:
                observation[key] = observation[key].astype(np.float32)
        return observation

    def flatten(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """Leading axes are kept."""
        batch = observation["snr_db"].shape[:-2]
        rows = [observation[key].reshape(*batch, -1) for key in self.parts]
        return np.concatenate(rows, axis=-1, dtype=np.float32) / self._sizes

    def check_shapes(self, observation: Any) -> None:
        """Kernels index one part by the size of another. `as_dict` checks a flat observation."""
        for key, shape in self._shapes.items() if isinstance(observation, dict) else ():
            found = getattr(observation.get(key), "shape", shape)
            if found != shape and found[-len(shape) :] != shape:
                raise InputError(f"An observation's {key} has the shape {shape} here, not {found}.")

    def as_dict(self, observation: Any) -> Mapping[str, np.ndarray]:
        if not isinstance(observation, np.ndarray):
            return observation
        if self.name != "flat" or observation.shape[-1:] != self._sizes.shape:
            wanted = f"{len(self._sizes)} numbers" if self.name == "flat" else "a dict"
            raise InputError(
                f"An observation here is {wanted}, not an array of shape {observation.shape}."
            )
        rows = np.split(observation * self._sizes, self._ends[:-1], axis=-1)
        return {
            key: row.reshape(*observation.shape[:-1], *(part.space.shape or ()))
            for (key, part), row in zip(self.parts.items(), rows, strict=True)
        }


def _as_box(space: spaces.Space) -> spaces.Box:
    if isinstance(space, spaces.Box):
        return spaces.Box(space.low.astype(np.float32), space.high.astype(np.float32))
    return spaces.Box(0, 1, space.shape)
