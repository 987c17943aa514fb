"""Named dense layers, from which every network here is built.

A network is a function of `Layers`, written in operators that NumPy and torch share. Torch trains
it, through `torch_weights.Network`. NumPy plays it, through `Frozen`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

Shapes = dict[str, tuple[int, int]]  # each layer's numbers of inputs and outputs
Arrays = dict[str, Any]

# With more, OpenBLAS wakes threads of its own, which gain little and then spin on the other cores.
_PRODUCTS_AT_ONCE = 2**18


class Layers(Protocol):
    depth: int
    math: Any  # the library, for its functions

    def dense(self, name: str, inputs: Any) -> Any: ...
    def rectified(self, name: str, inputs: Any) -> Any: ...
    def relu(self, inputs: Any) -> Any: ...
    def pool(self, shares: Any, vectors: Any) -> Any:
        """The sum of n vectors (… × n × width), each times its share (… × n)."""


class Frozen:
    """A copy of a network's weights, by torch's names. `layers` has (inputs × outputs, bias)."""

    math: Any = np

    def __init__(self, state: Mapping[str, np.ndarray], names: Iterable[str], depth: int) -> None:
        self.depth = depth
        self.layers = {
            name: (
                np.array(state[f"layers.{name}.weight"].T, np.float32, order="C"),
                np.array(state[f"layers.{name}.bias"], np.float32),
            )
            for name in names
        }

    def dense(self, name: str, inputs: np.ndarray) -> np.ndarray:
        weight, bias = self.layers[name]
        rows, size = inputs.reshape(-1, len(weight)), max(_PRODUCTS_AT_ONCE // weight.size, 1)
        outputs = np.empty((len(rows), len(bias)), np.result_type(rows, weight))
        for first in range(0, len(rows), size):
            np.matmul(rows[first : first + size], weight, outputs[first : first + size])
        outputs += bias
        return outputs.reshape(*inputs.shape[:-1], -1)

    def rectified(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs = self.dense(name, inputs)
        return np.maximum(outputs, np.float32(0), out=outputs)

    def relu(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs, np.float32(0))

    def pool(self, shares: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return (shares[..., None, :] @ vectors)[..., 0, :]
