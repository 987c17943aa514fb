"""A network that scores every swap, for any K, M and S.

Each link holds a vector. A layer mixes it with two pooled ones: its user's active links and its
antenna's links. Pooling is weighted by the DE's own shares, so it neither grows nor fades with
the network's size. A (drop, add) pair is then scored from the two antennas' vectors and from how
far they serve the same users. No weight belongs to a user or an antenna, so relabelling either
relabels the scores, and an idle antenna has no effect on any score but its own.

The arithmetic is written once, in operators that NumPy and torch share. Torch trains it, and NumPy
runs it for single decisions, where torch's cost for each call would dominate.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import nn

from agents.learning.features import NUM_FEATURES, Features

DEFAULT_WIDTH, DEFAULT_DEPTH = 32, 2
HEADS = 8  # ways in which two antennas can serve the same users


class Scores(NamedTuple):
    """For B observations. The first three are B × S × (M − S), in bit/s/Hz at mean weight 1."""

    gain: Any  # in this step's rate
    outlook: Any  # in all later rewards; 0 when swaps are free
    advantage: Any  # over keeping: gain + outlook − the swap cost
    summary: Any  # B × width, of the active set


class Layers(Protocol):
    depth: int

    def dense(self, name: str, inputs: Any) -> Any: ...
    def relu(self, inputs: Any) -> Any: ...
    def tanh(self, inputs: Any) -> Any: ...


def score_swaps(net: Layers, features: Features, num_active: int) -> Scores:
    """The forward pass. Arrays run over batch, antenna, user and channel, in that order."""
    S, attention = num_active, features.attention
    over_users = attention[:, :, None]
    over_active = attention[:, :S].swapaxes(1, 2)[:, :, None]

    def mlp(name: str, inputs: Any) -> Any:
        return net.dense(f"{name}_out", net.relu(net.dense(f"{name}_in", inputs)))

    links = net.relu(net.dense("embed", features.links))
    for layer in range(net.depth):
        users = (over_active @ links[:, :S].swapaxes(1, 2)).swapaxes(1, 2)
        context = mlp(f"user{layer}", users) + mlp(f"antenna{layer}", over_users @ links)
        links = links + net.relu(net.dense(f"link{layer}", links) + context)

    reach = attention**0.5
    antennas = ((reach * features.weights[:, None])[:, :, None] @ links)[:, :, 0]
    keys = net.dense("key", links) * (reach * features.weights[:, None] ** 0.5)[..., None]
    count, num_antennas, num_users, _ = keys.shape
    keys = keys.reshape(count, num_antennas, num_users, HEADS, -1).swapaxes(2, 3)
    keys = keys.reshape(count, num_antennas, HEADS, -1).swapaxes(1, 2)
    overlap = (keys[:, :, :S] @ keys[:, :, S:].swapaxes(2, 3)).swapaxes(1, 3).swapaxes(1, 2)

    ends = net.dense("end", antennas)
    pairs = net.dense("overlap", overlap) + ends[:, :S, None] + ends[:, None, S:]
    heads = net.dense("heads", pairs + net.relu(net.dense("pair", net.relu(pairs))))

    # A set one swap away is never worth much more or less than the cost of that swap.
    cost, gain = features.swap_cost[:, None, None], heads[..., 0]
    lasting = gain * (2 + heads[..., 1]) + heads[..., 2]
    outlook = 1.5 * cost * net.tanh(lasting / (1.5 * cost + 1e-3))
    return Scores(gain, outlook, gain + outlook - cost, antennas[:, :S].mean(1))


class SwapNetwork(nn.Module):
    """The weights, for training. `width` is a multiple of `HEADS`."""

    relu, tanh = staticmethod(torch.relu), staticmethod(torch.tanh)

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth = width, depth
        shapes = {"embed": (NUM_FEATURES, width), "overlap": (HEADS, width), "heads": (width, 3)}
        shapes |= dict.fromkeys(["key", "end", "pair"], (width, width))
        for layer in range(depth):
            shapes[f"link{layer}"] = width, width
            for name in (f"user{layer}", f"antenna{layer}"):
                shapes |= {f"{name}_in": (width, 3 * width), f"{name}_out": (3 * width, width)}
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})

    def dense(self, name: str, inputs: torch.Tensor) -> torch.Tensor:
        return self.layers[name](inputs)

    def forward(self, features: Features, num_active: int) -> Scores:
        return score_swaps(self, Features(*map(torch.as_tensor, features)), num_active)


class FrozenNetwork:
    """A copy of a `SwapNetwork`'s weights, run by NumPy."""

    tanh = staticmethod(np.tanh)

    def __init__(self, network: SwapNetwork) -> None:
        self.depth = network.depth
        state = {key: value.numpy() for key, value in network.layers.state_dict().items()}
        self._layers: Mapping[str, tuple[np.ndarray, np.ndarray]] = {
            name: (state[f"{name}.weight"].T.copy(), state[f"{name}.bias"].copy())
            for name in network.layers
        }

    def dense(self, name: str, inputs: np.ndarray) -> np.ndarray:
        weight, bias = self._layers[name]
        outputs = inputs.reshape(-1, len(weight)) @ weight
        outputs += bias
        return outputs.reshape(*inputs.shape[:-1], -1)

    def relu(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs, np.float32(0))

    def __call__(self, features: Features, num_active: int) -> Scores:
        return score_swaps(self, features, num_active)


def best_actions(advantage: np.ndarray) -> np.ndarray:
    """The swap-mode action with the highest advantage, for each of B observations."""
    flat = advantage.reshape(len(advantage), -1)
    return (flat.argmax(axis=1) + 1) * (flat.max(axis=1) > 0)
