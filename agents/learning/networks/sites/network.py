"""A network that scores every level of every site, for any K and M.

For each user it estimates what a better signal is worth, as a few prices. Each site sums its links
at those prices, and a small MLP, the same for all sites, turns the sums into the scores.
"""

from typing import Any, NamedTuple

from agents.learning.networks.layers import Layers, Shapes
from agents.learning.networks.sites.features import (
    SITE_INPUTS,
    STRONG,
    TERMS,
    USER_INPUTS,
    WEAK,
    Features,
)
from agents.learning.networks.sites.recollection import LAYER

PRICES = 4
EXTREMES = 4  # of the users' numbers, whose largest value all the sites are told
# The score with which a site starts out keeping its level. Sites that each toss a fair coin would
# explore far too wildly to learn from.
HABIT = 4.5


class Judgement(NamedTuple):
    scores: Any  # B × M × levels
    trust: Any  # B × M: how far a site could stand in for another that serves the same users
    summary: Any  # B × 2 · width: the mean user and the mean site, for a critic


def shapes(levels: int, width: int, depth: int, recollects: int = 0) -> Shapes:
    found = {"user_in": (USER_INPUTS, width), "user_out": (width, width), "price": (width, PRICES)}
    found |= {
        "site": (SITE_INPUTS + levels + TERMS * PRICES, width),
        "crowd": (width + EXTREMES, width),
    }
    found |= {f"site{n}": (width, width) for n in range(1, depth)}
    found |= {LAYER: (recollects, recollects)} if recollects else {}
    return found | {"heads": (width, levels + 1)}


def judge(net: Layers, features: Features) -> Judgement:
    count, num_sites, _ = features.sites.shape
    users = net.rectified("user_out", net.rectified("user_in", features.users))
    worth = net.dense("price", users).swapaxes(1, 2) @ features.links
    worth, crowd = worth.reshape(count, -1, num_sites).swapaxes(1, 2), users.mean(1)
    sites = net.dense("site", net.math.concatenate([features.sites, worth], axis=-1))
    told = net.math.concatenate([crowd, net.math.amax(users[..., :EXTREMES], 1) / 2], axis=-1)
    sites = net.relu(sites + net.dense("crowd", told)[:, None])
    for layer in range(1, net.depth):
        sites = net.rectified(f"site{layer}", sites)
    heads = net.dense("heads", sites)
    summary = net.math.concatenate([crowd, sites.mean(1)], axis=-1)
    scores = heads[..., :-1] + HABIT * features.sites[..., SITE_INPUTS:]
    return Judgement(scores, heads[..., -1], summary)


def single_changes(xp: Any, features: Features, judged: Judgement, num_active: int | None) -> Any:
    """B × actions, where one change is allowed: the score of none, then of each toggle or swap."""
    worth, S = judged.scores[..., 1] - judged.scores[..., 0], num_active
    if S is None:
        changes = worth * (1 - 2 * features.sites[..., SITE_INPUTS + 1])
    else:
        links = features.links.reshape(*features.links.shape[:2], TERMS, -1)
        relied_on = links[:, :, STRONG, :S] * features.users[..., 1:2]
        overlap = relied_on.swapaxes(1, 2) @ links[:, :, WEAK, S:]
        changes = (
            worth[:, None, S:] - worth[:, :S, None] + HABIT + overlap * judged.trust[:, None, S:]
        )
    return xp.concatenate([0 * worth[:, :1], changes.reshape(len(worth), -1)], axis=1)
