"""A network that scores every swap, for any K, M and S.

Each link holds a vector. A layer mixes it with two pooled ones: its user's active links and its
antenna's links. Pooling is weighted by the DE's own shares, so it neither grows nor fades with
the network's size. A (drop, add) pair is then scored from the two antennas' vectors and from how
far they serve the same users. No weight belongs to a user or an antenna, so relabelling either
relabels the scores, and an idle antenna has no effect on any score but its own.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.learning.networks.layers import Layers, Shapes
from agents.learning.networks.selection.features import Features

HEADS = 8  # ways in which two antennas can serve the same users
PAIRS_AT_ONCE = 2**18  # bounds the memory, since a pair holds a vector while it is scored


class Scores(NamedTuple):
    """For B observations. The first three are B × S × (M − S), in bit/s/Hz at mean weight 1."""

    gain: Any  # in this step's rate
    outlook: Any  # in all later rewards
    advantage: Any  # over keeping: gain + outlook − the swap cost
    summary: Any  # B × width, of the active set, for a critic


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
    S, attention, weights = num_active, features.attention, features.weights[:, None]
    links = net.rectified("embed", features.links)
    for layer in range(net.depth):
        users = net.pool(attention[:, :S].swapaxes(1, 2), links[:, :S].swapaxes(1, 2))
        antennas = _mlp(net, f"antenna{layer}", net.pool(attention, links))
        context = _mlp(net, f"user{layer}", users)[:, None] + antennas[:, :, None]
        links = links + net.relu(net.dense(f"link{layer}", links) + context)

    reach = attention**0.5
    antennas = net.pool(reach * weights, links)
    keys = net.dense("key", links) * (reach * weights**0.5)[..., None]
    heads = _score_pairs(net, keys, net.dense("end", antennas), S)

    most, gain = features.most_outlook[:, None, None], heads[..., 0]
    lasting = gain * (2 + heads[..., 1]) + heads[..., 2]
    outlook = most * net.math.tanh(lasting / (most + 1e-3))
    advantage = gain + outlook - features.swap_cost[:, None, None]
    return Scores(gain, outlook, advantage, antennas[:, :S].mean(1))


def _mlp(net: Layers, name: str, inputs: Any) -> Any:
    return net.dense(f"{name}_out", net.rectified(f"{name}_in", inputs))


def _score_pairs(net: Layers, keys: Any, ends: Any, S: int) -> Any:
    """B × S × (M − S) × 3, from a key for each link and a vector for each antenna."""
    B, M, K, _ = keys.shape
    keys = keys.reshape(B, M * K, HEADS, -1).swapaxes(1, 2).reshape(B, HEADS, M, -1)
    blocks, size = [], max(PAIRS_AT_ONCE // (B * (M - S)), 1)
    for first in range(0, S, size):
        drops = slice(first, min(first + size, S))
        overlap = keys[:, :, drops] @ keys[:, :, S:].swapaxes(2, 3)
        pairs = net.dense("overlap", overlap.swapaxes(1, 3).swapaxes(1, 2))
        pairs = pairs + ends[:, drops, None] + ends[:, None, S:]
        blocks.append(net.dense("heads", pairs + net.rectified("pair", net.relu(pairs))))
    return net.math.concatenate(blocks, axis=1)


def best_actions(advantage: np.ndarray) -> np.ndarray:
    """The swap-mode action with the highest advantage, for each of B observations."""
    flat = advantage.reshape(len(advantage), -1)
    return (flat.argmax(axis=1) + 1) * (flat.max(axis=1) > 0)
