"""A network that scores every swap, for any K, M and S.

Each link holds a vector. A layer mixes it with two pooled ones: its user's active links and its
antenna's links. Pooling is weighted by the DE's own shares, so it neither grows nor fades with
the network's size. A (drop, add) pair is then scored from the two antennas' vectors and from how
far they serve the same users. No weight belongs to a user or an antenna, so relabelling either
relabels the scores, and an idle antenna has no effect on any score but its own.

This form is the one that is trained. `compiled` has the same steps, for playing.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.learning.networks.layers import Layers, Shapes
from agents.learning.networks.selection.features import Features

HEADS = 8  # ways in which two antennas can serve the same users


class Scores(NamedTuple):
    """For B observations. The first three are B × S × (M − S), in bit/s/Hz at mean weight 1."""

    gain: Any  # in this step's rate
    outlook: Any  # in all later rewards
    advantage: Any  # over keeping: gain + outlook − the swap cost
    summary: Any = None  # B × width, of the active set, for a critic


def shapes(inputs: int, width: int, depth: int) -> Shapes:
    """`width` is a multiple of `HEADS`."""
    found = {"embed": (inputs, width), "overlap": (HEADS, width), "heads": (width, 3)}
    found |= dict.fromkeys(["key", "end", "pair"], (width, width))
    for layer in range(depth):
        found[f"link{layer}"] = width, width
        for name in (f"user{layer}", f"antenna{layer}"):
            found |= {f"{name}_in": (width, 3 * width), f"{name}_out": (3 * width, width)}
    return found


def score_swaps(net: Layers, features: Features, num_active: int) -> Scores:
    """The forward pass. Arrays run over batch, antenna, user and channel, in that order."""
    S, attention, weights = (
        num_active,
        features.attention[..., None],
        features.weights[:, None, :, None],
    )

    def mlp(name: str, inputs: Any) -> Any:
        return net.dense(f"{name}_out", net.rectified(f"{name}_in", inputs))

    links = net.rectified("embed", features.links)
    for layer in range(net.depth):
        shared = attention * links
        users, antennas = shared[:, :S].sum(1)[:, None], shared.sum(2)[:, :, None]
        context = mlp(f"user{layer}", users) + mlp(f"antenna{layer}", antennas)
        links = links + net.relu(net.dense(f"link{layer}", links) + context)

    reach = attention**0.5
    antennas = (reach * weights * links).sum(2)
    keys = net.dense("key", links) * (reach * weights**0.5)
    count, num_antennas, num_users, _ = keys.shape
    keys = keys.reshape(count, num_antennas, num_users, HEADS, -1).swapaxes(2, 3)
    keys = keys.reshape(count, num_antennas, HEADS, -1).swapaxes(1, 2)
    overlap = (keys[:, :, :S] @ keys[:, :, S:].swapaxes(2, 3)).swapaxes(1, 3).swapaxes(1, 2)

    ends = net.dense("end", antennas)
    pairs = net.dense("overlap", overlap) + ends[:, :S, None] + ends[:, None, S:]
    heads = net.dense("heads", pairs + net.rectified("pair", net.relu(pairs)))

    most, gain = features.most_outlook[:, None, None], heads[..., 0]
    lasting = gain * (2 + heads[..., 1]) + heads[..., 2]
    outlook = most * net.math.tanh(lasting / (most + 1e-3))
    advantage = gain + outlook - features.swap_cost[:, None, None]
    return Scores(gain, outlook, advantage, antennas[:, :S].mean(1))


def best_actions(advantage: np.ndarray) -> np.ndarray:
    """The swap-mode action with the highest advantage, for each of B observations."""
    flat = advantage.reshape(len(advantage), -1)
    return (flat.argmax(axis=1) + 1) * (flat.max(axis=1) > 0)
