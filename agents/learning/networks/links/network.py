"""A network that scores every link, for any K and M.

Each link holds a vector, which a layer mixes with those of its user's links and of its site's. For
links, a score is what holding the link is worth from now on. For powers, the scores give first
amplitudes. A few rounds then look at the rates that these give, and turn each user up or down.
"""

import math
from typing import Any

from agents.learning.networks.layers import Layers, Shapes
from agents.learning.networks.links.features import INPUTS, Features

MENDS = 3


def shapes(mode: str, width: int, depth: int) -> Shapes:
    found = {"embed": (INPUTS[mode], width), "heads": (width, 1)}
    for layer in range(depth):
        found |= dict.fromkeys([f"link{layer}", f"user{layer}", f"site{layer}"], (width, width))
    return found | ({"mend": (width, 2 * MENDS)} if mode == "power" else {})


def judge(net: Layers, features: Features) -> tuple[Any, Any]:
    """The B × K × M scores, and a vector for each user."""
    links = net.rectified("embed", features.links)
    for layer in range(net.depth):
        users = net.dense(f"user{layer}", net.pool(features.of_user, links))
        sites = net.dense(f"site{layer}", net.pool(features.of_site, links.swapaxes(1, 2)))
        links = links + net.relu(
            net.dense(f"link{layer}", links) + users[:, :, None] + sites[:, None]
        )
    return net.dense("heads", links)[..., 0], net.pool(features.of_user, links)


def amplitudes(net: Layers, features: Features, scores: Any, users: Any) -> Any:
    """B × K × M roots of the shares of the sites' limits."""
    xp, mends = net.math, net.dense("mend", users)
    q = _within_limits(features.is_open * features.of_user * xp.exp(6 * xp.tanh(scores / 6)))
    for round_ in range(MENDS):
        level = xp.log(sinr(features, q) + 1e-3)
        lag = level.mean(axis=1, keepdims=True) - level
        change = xp.tanh(mends[..., 2 * round_] * lag + mends[..., 2 * round_ + 1])
        q = _within_limits(q * xp.exp(2 * change)[..., None])
    return q


def sinr(features: Features, q: Any) -> Any:
    a, d = features.terms[:, 0], features.terms[:, 1]
    noise = 1 + (d @ (q * q).sum(axis=1)[..., None])[..., 0]
    if math.prod(features.mates.shape):
        noise = noise + (features.mates * (a @ q.swapaxes(1, 2)) ** 2).sum(axis=2)
    return (a * q).sum(axis=2) ** 2 / noise


def worth(features: Features, scores: Any) -> Any:
    """Of holding each link, in the features' unit. With scores of 0, nothing would change."""
    return scores + features.prices[:, 1] / 2


def advantage(features: Features, scores: Any) -> Any:
    """Of holding each link over not holding it. A new one must pay for its handover."""
    return worth(features, scores) - features.prices[:, 1] * (1 - features.is_held)


def _within_limits(q: Any) -> Any:
    return q / (q * q).sum(axis=1, keepdims=True).clip(min=1) ** 0.5
