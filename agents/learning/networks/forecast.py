"""A network that forecasts every link's SNR from what has been read of it so far.

Its memory is a few running means of each link's readings, at different paces. The network takes one
user at a time. Its layers pass messages between sites, by their distance, and place the user among
them. So it has no weight for any user or site, and does not mind how the map is turned.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.learning.networks.layers import Frozen, Layers, Shapes

STEPS_AHEAD = 0, 3, 7
UNIT_DB = 10.0

_MEMORY_STEPS = np.array([2, 5, 12], np.float32)
_RANGE = -7, 5  # of a reading, in `UNIT_DB` from the level of the best links
_RINGS = np.array([1, 1.45, 2.1, 3, 4.3])  # distances between sites, in their usual spacing
_WIDTH, _DEPTH, _MESSAGES, _PLACES = 32, 3, 6, 4
_INPUTS = 3 + 3 * len(_MEMORY_STEPS)


class Geometry(NamedTuple):
    """The sites' places (M × 2), and how much each hears of the others in each ring (M·rings × M).

    Both are in the sites' usual spacing, and zero where the places are not known.
    """

    places: Any
    rings: Any


class Memory(NamedTuple):
    """For B worlds. `evidence` and `mean` are B × K × M × paces. `inputs` are the network's."""

    level_db: np.ndarray
    evidence: np.ndarray
    mean: np.ndarray
    inputs: np.ndarray


def geometry_of(sites_m: np.ndarray | None, num_sites: int) -> Geometry:
    places = np.zeros((num_sites, 2), np.float32)
    rings = np.zeros((num_sites, len(_RINGS), num_sites), np.float32)
    if sites_m is not None:
        distances = np.hypot(*(along[:, None] - along for along in sites_m.T))
        spacing = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
        places[:] = (sites_m - sites_m.mean(axis=0)) / spacing
        for ring, radius in enumerate(_RINGS):
            miss = np.log(np.maximum(distances / spacing / radius, 1e-9)) / 0.25
            rings[:, ring] = np.exp(-(miss**2)) * (abs(miss) < 4) / (2 * radius)
    return Geometry(places, rings.reshape(-1, num_sites))


def remember(memory: Memory | None, read_db: np.ndarray, age: np.ndarray) -> Memory:
    """Take in the last readings (B × K × M, by site id), and the sites' ages (B × M)."""
    age, kept = age[:, None, :, None], np.exp(-1 / _MEMORY_STEPS)
    level_db = np.sort(read_db)[..., -4:].mean(axis=(1, 2)) if memory is None else memory.level_db
    last = ((read_db - level_db[:, None, None]) / UNIT_DB).clip(*_RANGE)[..., None]
    if memory is None:
        evidence, mean = (1 - kept) * kept ** np.minimum(age, 100), last
    else:
        news = (1 - kept) * (age == 0)
        evidence = np.maximum(kept * memory.evidence + news, 1e-12)
        mean = memory.mean + (last - memory.mean) * (news / evidence)
    trust, freshness, ones = np.sqrt(evidence), np.exp(-age / 4), np.ones_like(last)
    parts = last / 2, freshness * ones, freshness * last, trust * ones, trust * mean
    inputs = np.concatenate([*parts, 3 * trust * (last - mean)], axis=-1, dtype=np.float32)
    return Memory(level_db, evidence, mean, inputs)


def shapes() -> Shapes:
    found = {"read": (_INPUTS, _WIDTH), "foresee": (_WIDTH, 2 * len(STEPS_AHEAD) + 1)}
    for layer in range(_DEPTH):
        found[f"tell{layer}"] = _WIDTH, _MESSAGES + _PLACES
        found[f"hear{layer}"] = _WIDTH + len(_RINGS) * _MESSAGES + _PLACES, _WIDTH
    return found


def foresee(net: Layers, inputs: Any, geometry: Geometry) -> tuple[Any, Any]:
    """The SNRs at `STEPS_AHEAD` (B × K × M × 3), and the usual error of the first (B × K × M).

    Both are in `UNIT_DB`, and the SNRs count from the memory's level.
    """
    xp, (B, K, M, _) = net.math, inputs.shape
    inputs = inputs.reshape(B * K, M, -1).swapaxes(0, 1)
    links = net.rectified("read", inputs)
    for layer in range(_DEPTH):
        told = net.dense(f"tell{layer}", links)
        heard = geometry.rings @ told[..., :_MESSAGES].reshape(M, -1)
        heard = heard.reshape(M, -1, B * K, _MESSAGES).swapaxes(1, 2).reshape(M, B * K, -1)
        nearness = _nearness(xp, told[..., _MESSAGES:].reshape(M, -1), geometry.places)
        together = xp.concatenate([links, heard, nearness.reshape(M, B * K, -1)], axis=-1)
        links = links + net.rectified(f"hear{layer}", together)
    outputs, count = net.dense("foresee", links), len(STEPS_AHEAD)
    snr = outputs[..., :count] + inputs[..., :1] * (1 + outputs[..., count:-1])
    return snr.swapaxes(0, 1).reshape(B, K, M, -1), outputs[..., -1].T.reshape(B, K, M)


def _nearness(xp: Any, votes: Any, places: Any) -> Any:
    """Each column of the sites' votes picks a place among them. How near is each site to it?"""
    shares = xp.exp(12 * xp.tanh(votes / 6))
    picked = (places.T @ shares) / shares.sum(0)
    squared = (places[:, :1] - picked[0]) ** 2 + (places[:, 1:] - picked[1]) ** 2
    return -0.5 * xp.log(squared + 0.03)


def foresee_db(net: Frozen, memory: Memory, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """As `foresee`, in dB."""
    snr, error = foresee(net, memory.inputs, geometry)
    return memory.level_db[:, None, None, None] + UNIT_DB * snr.clip(*_RANGE), UNIT_DB * error


def examples(
    level_db: np.ndarray, inputs: np.ndarray, true_db: np.ndarray
) -> dict[str, np.ndarray]:
    """From a memory's level and inputs, and the true SNRs at `STEPS_AHEAD`: B × 3 × K × M."""
    true = (np.moveaxis(true_db, 1, -1) - level_db[:, None, None, None]) / UNIT_DB
    return {"memory": inputs, "coming": true.clip(*_RANGE)}


def loss(net: Layers, examples: dict[str, Any], geometry: Geometry) -> Any:
    """In torch. The links that are or seem among a user's best count most."""
    xp, true = net.math, examples["coming"]
    snr, error = foresee(net, examples["memory"], Geometry(*map(xp.as_tensor, geometry)))
    seen = xp.maximum(true, snr.detach())
    care = xp.sigmoid(2 * (seen - seen.amax(dim=2, keepdim=True)) + 3) + 0.02
    misjudged = (error - (snr - true)[..., 0].detach().abs()) ** 2
    return (care * ((snr - true) ** 2 + misjudged[..., None] / 6)).sum() / care.sum()
