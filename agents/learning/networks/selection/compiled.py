"""The swap network's forward pass as one kernel. `network.score_swaps` has the same steps.

It scores the pairs for one dropped antenna at a time, so it holds no vector for every pair.
"""

import math

import numpy as np

from agents.learning.networks.layers import Frozen
from agents.learning.networks.selection.features import Features
from agents.learning.networks.selection.network import HEADS, Scores
from cran_env.simd.compiling import kernel
from cran_env.simd.products import NARROW, add_product

_OUTER = "embed", "key", "end", "overlap", "pair", "heads"
_INNER = "link{}", "user{}_in", "user{}_out", "antenna{}_in", "antenna{}_out"
EMBED, KEY, END, OVERLAP, PAIR, OUTPUTS = range(len(_OUTER))
LINK, USER, ANTENNA = len(_OUTER), len(_OUTER) + 1, len(_OUTER) + 3
STRIDE = len(_INNER)

# All the layers' numbers in a row, each layer's bias first, and each one's start and shape.
Packed = tuple[np.ndarray, np.ndarray]


class CompiledNetwork:
    def __init__(self, frozen: Frozen) -> None:
        names = [*_OUTER, *(name.format(n) for n in range(frozen.depth) for name in _INNER)]
        blocks = [np.vstack(frozen.layers[name][::-1]) for name in names]
        blocks = [np.pad(block, ((0, 0), (0, -block.shape[1] % NARROW))) for block in blocks]
        starts = np.cumsum([0] + [block.size for block in blocks[:-1]])
        places = np.column_stack([starts, [block.shape for block in blocks]])
        self._packed = np.concatenate([block.ravel() for block in blocks]), places

    def __call__(self, features: Features, num_active: int) -> Scores:
        count, num_antennas, _ = features.attention.shape
        scores = np.empty((3, count, num_active, num_antennas - num_active), np.float32)
        _score(self._packed, *features, scores)
        return Scores(scores[0], scores[1], scores[2])


@kernel
def _score(
    net: Packed,
    inputs: np.ndarray,
    attention: np.ndarray,
    weights: np.ndarray,
    swap_cost: np.ndarray,
    most_outlook: np.ndarray,
    scores: np.ndarray,
) -> None:
    (count, M, K), S = attention.shape, scores.shape[2]
    for b in range(count):
        links = _relu(_dense(net, EMBED, inputs[b].reshape(M * K, -1)))
        for shift in range(0, len(net[1]) - LINK, STRIDE):
            _mix(net, shift, links, attention[b], S)
        reach = np.sqrt(attention[b])
        ends = _dense(net, END, _pool_by_antenna(reach * weights[b], links))
        overlap = _overlap(_dense(net, KEY, links), reach * np.sqrt(weights[b]), S)
        for drop in range(S):
            pairs = _dense(net, OVERLAP, overlap[drop, : M - S])
            _add_to_each(pairs, ends[S:])
            _add_to_each(pairs, ends[drop : drop + 1])
            _add_to_each(pairs, _relu(_dense(net, PAIR, _relu(pairs.copy()))))
            heads, most = _dense(net, OUTPUTS, pairs), most_outlook[b]
            for add in range(M - S):
                gain = heads[add, 0]
                lasting = gain * (2 + heads[add, 1]) + heads[add, 2]
                outlook = most * math.tanh(lasting / (most + 1e-3)) if most else 0.0
                scores[0, b, drop, add], scores[1, b, drop, add] = gain, outlook
                scores[2, b, drop, add] = gain + outlook - swap_cost[b]


@kernel
def _mix(net: Packed, shift: int, links: np.ndarray, attention: np.ndarray, S: int) -> None:
    """One layer, in place. `links` has a row for each antenna and user."""
    M, K = attention.shape
    users = np.zeros((K, links.shape[1]), np.float32)
    for k in range(K):
        add_product(users[k : k + 1], attention[:S, k : k + 1].T, links[k : S * K : K])
    antennas = _mlp(net, ANTENNA + shift, _pool_by_antenna(attention, links))
    update = _dense(net, LINK + shift, links)
    _add_to_each(update, _mlp(net, USER + shift, users))
    for m in range(M):
        _add_to_each(update[m * K : (m + 1) * K], antennas[m : m + 1])
    _add_to_each(links, _relu(update))


@kernel
def _pool_by_antenna(shares: np.ndarray, links: np.ndarray) -> np.ndarray:
    M, K = shares.shape
    pooled = np.zeros((M, links.shape[1]), np.float32)
    for m in range(M):
        add_product(pooled[m : m + 1], shares[m : m + 1], links[m * K : (m + 1) * K])
    return pooled


@kernel
def _overlap(keys: np.ndarray, scale: np.ndarray, S: int) -> np.ndarray:
    """S × (M − S, rounded up) × `HEADS`."""
    (M, K), size = scale.shape, keys.shape[1] // HEADS
    idle = M - S + (S - M) % NARROW
    by_head = np.zeros((HEADS, size * K, S + idle), np.float32)
    rows = by_head.reshape(HEADS * size, K, -1)
    for m in range(M):
        for k in range(K):
            for channel in range(len(rows)):
                rows[channel, k, m] = keys[m * K + k, channel] * scale[m, k]
    overlap = np.zeros((S, HEADS, idle), np.float32)
    for head in range(HEADS):
        add_product(overlap[:, head], by_head[head, :, :S].T, by_head[head, :, S:])
    return overlap.transpose(0, 2, 1)


@kernel
def _mlp(net: Packed, first: int, inputs: np.ndarray) -> np.ndarray:
    return _dense(net, first + 1, _relu(_dense(net, first, inputs)))


@kernel
def _dense(net: Packed, layer: int, inputs: np.ndarray) -> np.ndarray:
    numbers, (start, rows, columns) = net[0], net[1][layer]
    block = numbers[start : start + rows * columns].reshape(rows, columns)
    outputs = np.zeros((len(inputs), columns), np.float32)
    _add_to_each(outputs, block[:1])
    add_product(outputs, inputs, block[1:])
    return outputs


@kernel
def _add_to_each(target: np.ndarray, rows: np.ndarray) -> None:
    """Add `rows` to every stretch of as many rows in `target`."""
    for stretch in target.reshape(-1, rows.size):
        for place, value in enumerate(rows.flat):
            stretch[place] += value


@kernel
def _relu(values: np.ndarray) -> np.ndarray:
    """In place."""
    flat = values.ravel()
    for place in range(len(flat)):
        flat[place] = max(flat[place], np.float32(0))
    return values
