"""A network that scores the change of every site, for any K and M.

It puts a few prices on each user's signal, and sums each site's links at those prices. A small MLP
turns the sums into a score for waking the site, or for putting it to sleep.
"""

from typing import Any

from agents.learning.networks.layers import Layers, Shapes
from agents.learning.networks.sleep.features import SITE_INPUTS, TERMS, USER_INPUTS, VIEWS, Features

PRICES = 6


def shapes(width: int, depth: int) -> Shapes:
    found = {"user_in": (USER_INPUTS, width), "user_out": (width, width), "price": (width, PRICES)}
    found |= {"site": (SITE_INPUTS + VIEWS * TERMS * PRICES, width), "crowd": (width, width)}
    return found | {f"site{n}": (width, width) for n in range(depth)} | {"heads": (width, 2)}


def score_changes(net: Layers, features: Features) -> Any:
    """B × M scores, above 0 where a change is expected to cost less than none."""
    count, num_sites, _, num_users = features.links.shape
    users = net.rectified("user_out", net.rectified("user_in", features.users))
    worth = features.links.reshape(count, -1, num_users) @ net.dense("price", users)
    sites = net.math.concatenate([features.sites, worth.reshape(count, num_sites, -1)], axis=-1)
    sites = net.relu(net.dense("site", sites) + net.dense("crowd", users.mean(1))[:, None])
    for layer in range(net.depth):
        sites = sites + net.rectified(f"site{layer}", sites)
    heads, up = net.dense("heads", sites), features.sites[..., 0]
    return heads[..., 0] * (1 - up) + heads[..., 1] * up
