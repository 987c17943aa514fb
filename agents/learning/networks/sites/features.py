"""What the site network sees: a few numbers for each user, each site and each link.

They come from the observation alone, by sums and ratios. A link is described by its share of what
its user hears from the sites that are on and from those that are up, and by how near it is to
its user's strongest. Its share of what its site hears from the waiting users says who
competes for the site. No number grows with the size of the network.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cran_env.simd.compiling import kernel, kernel_step

USER_INPUTS, SITE_INPUTS, TERMS = 19, 10, 7
SHARE_ON, SHARE_UP, NEARNESS, WEAK, STRONG, RISING, CLAIM = range(TERMS)  # of a link
ON, UP = range(2)
UNIT_MBIT = 160.0  # of a backlog. Each enters at several scales, so no one size is needed
_WEAKEST = np.float32(1e-6)  # an SNR below it is as good as none
_LOG_PER_DB = np.float32(math.log(10) / 10)


class Features(NamedTuple):
    """For B observations, as float32 NumPy arrays or as tensors."""

    users: Any  # B × K × `USER_INPUTS`
    sites: Any  # B × M × (`SITE_INPUTS` + levels), which ends with the present level, one-hot
    links: Any  # B × K × `TERMS` · M


def level_in(observations: Mapping[str, np.ndarray]) -> np.ndarray:
    """Where sites are only on or off, the levels are 0 and 1."""
    if "level" in observations or "active" in observations:
        return observations.get("level", observations.get("active")).astype(np.intp)  # type: ignore[union-attr]
    return ((observations["on"] > 0) | (observations["wake_steps_left"] > 0)).astype(np.intp)


def extract(observations: Mapping[str, np.ndarray], levels: int) -> Features:
    level, (B, K, M) = level_in(observations), observations["snr_db"].shape
    users, sites = np.zeros((B, K, USER_INPUTS), np.float32), np.zeros((B, 3, M), np.float32)
    if "weights" in observations:
        sites[:, 0], weights = level, observations["weights"]
        users[..., 0], users[..., 1] = 1, weights / (weights.mean(axis=1, keepdims=True) + 1e-30)
    else:
        sites[:, 0], sites[:, 1] = observations["on"], observations["wake_steps_left"]
        _describe_traffic(observations, users)
    sites[:, 2] = observations.get("age", 0)
    snr = np.exp(observations["snr_db"] * _LOG_PER_DB, dtype=np.float32, order="C")
    change_db = np.ascontiguousarray(observations["snr_change_db"], np.float32)
    out = (
        users,
        np.zeros((B, M, SITE_INPUTS + levels), np.float32),
        np.empty((B, K, TERMS, M), np.float32),
    )
    _fill(snr, change_db, level, sites, out)
    return Features(*out[:2], out[2].reshape(B, K, -1))


def _describe_traffic(observations: Mapping[str, np.ndarray], x: np.ndarray) -> None:
    waiting, coming = (observations[key] / UNIT_MBIT for key in ("backlog_mbit", "demand_mbit_s"))
    x[..., 0] = waiting > 0
    x[..., 1] = 4 * waiting / (2 + waiting)
    x[..., 2] = np.sqrt(waiting.clip(0, 16))
    x[..., 3], x[..., 4] = 4 * coming / (0.5 + coming), coming / (0.05 + coming)
    if "queue_mbit" in observations:  # what would expire after this step, and within two more
        queue = observations["queue_mbit"] / UNIT_MBIT
        x[..., 5] = np.tanh(4 * queue[..., -1])
        x[..., 6] = np.tanh(2 * queue[..., -3:] @ np.ones(min(queue.shape[2], 3), np.float32))
    x[..., 7], x[..., 8] = waiting / (0.25 + waiting), np.sqrt(coming.clip(0, 4))


@kernel
def _fill(
    snr: np.ndarray,
    change_db: np.ndarray,
    level: np.ndarray,
    sites: np.ndarray,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """`sites` has three rows for each observation: `on`, `wake_steps_left` and `age`."""
    (B, K, M), (users, described, links) = snr.shape, out
    top = described.shape[2] - SITE_INPUTS - 1
    outside, members = np.empty((2, M), np.float32), np.empty((2, M), np.intp)
    counts, load, heard = np.empty(2, np.intp), np.empty(M, np.float32), np.empty(M, np.float32)
    nearest = np.empty(M, np.float32)
    for b in range(B):
        counts[:], load[:], heard[:], nearest[:] = 0, 0, 1, 0
        for m in range(M):
            x = described[b, m]
            is_on = sites[b, 0, m] > 0
            left = sites[b, 1, m]
            age = sites[b, 2, m]
            # With several levels, a site on its way to level 1 most likely rises to light sleep.
            is_up = is_on or (left > 0 and (top == 1 or level[b, m] > 1))
            for view, counts_in in enumerate((is_on, is_up)):
                outside[view, m], members[view, counts[view]] = not counts_in, m
                counts[view] += counts_in
            x[0], x[1], x[2], x[3] = is_on, left > 0, left == 1, min(left, 12) / 4
            x[4], x[5], x[6] = age / (age + 2), age / (age + 8), age / (age + 30)
            x[SITE_INPUTS + level[b, m]] = 1
        for k in range(K):
            _describe_links(
                snr[b, k], change_db[b, k], outside, members, counts, users[b, k], links[b, k]
            )
            for m in members[ON, : counts[ON]]:
                load[m] += users[b, k, 0] * links[b, k, SHARE_ON, m]
            for m in range(M if users[b, k, 0] else 0):
                heard[m] += snr[b, k, m]
            near = links[b, k, NEARNESS]
            for m in range(M):
                nearest[m] = near[m] if near[m] > nearest[m] else nearest[m]
        for m in range(M):
            x = described[b, m]
            x[7] = math.log(heard[m]) / 4 - 1
            # How near it is to being some user's strongest says whether it is worth keeping ready.
            x[8], x[9] = 2 * nearest[m] - 0.7, 2 * np.sqrt(np.sqrt(nearest[m])) - 1.4
        for k in range(K):
            on = members[ON, : counts[ON]]
            _describe_rivalry(snr[b, k], heard, load, level[b], top, on, users[b, k], links[b, k])


@kernel_step
def _describe_rivalry(
    snr: np.ndarray,
    heard: np.ndarray,
    load: np.ndarray,
    level: np.ndarray,
    top: int,
    on: np.ndarray,
    user: np.ndarray,
    links: np.ndarray,
) -> None:
    """How far a user has its sites to itself, given what each has `heard`, and its `load`."""
    joining, weak, claimed = np.float32(1) - user[0], links[WEAK], links[CLAIM]
    for m in range(len(snr)):
        claimed[m] = weak[m] * np.sqrt(snr[m] / (heard[m] + joining * snr[m]))
    crowd = highest = strength = drift = owned = joint = exposed = 0.0
    for m in on:
        share, claim, size = links[SHARE_ON, m], claimed[m] / weak[m], level[m] / top
        crowd, highest = crowd + share * load[m], max(highest, share)
        strength, drift = strength + share * size, drift + links[RISING, m]
        owned, joint = owned + share * claim, joint + math.sqrt(share * claim) * size
        exposed += share * (1 - claim) * (1.25 - size)
    user[12], user[13], user[14], user[15] = 4 * crowd / (4 + crowd), highest, strength, drift
    user[16], user[17], user[18] = 2 * owned, joint, 4 * exposed


@kernel_step
def _describe_links(
    snr: np.ndarray,
    change_db: np.ndarray,
    outside: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
    user: np.ndarray,
    links: np.ndarray,
) -> None:
    """A site that is `outside` a group is given the share that it would have if it joined."""
    one, most = np.float32(1), np.float32(1e3)
    on, up = _heard(snr, members[ON], counts[ON]), _heard(snr, members[UP], counts[UP])
    best = _WEAKEST
    for each in snr:
        best = each if each > best else best
    user[9], user[10] = math.log(on) / 4 - 1, math.log(up) / 4 - 1
    user[11], per_best = math.log(1 + best) / 4 - 1, one / best
    for m in range(len(snr)):
        links[SHARE_ON, m] = max(snr[m] / (on + outside[ON, m] * snr[m]), _WEAKEST)
    for m in range(len(snr)):
        links[SHARE_UP, m] = max(snr[m] / (up + outside[UP, m] * snr[m]), _WEAKEST)
    for m in range(len(snr)):
        near = max(snr[m] * per_best, np.float32(0.03))
        links[NEARNESS, m] = (near * near) * (near * near)
    shares, weak, strong, rising = links[SHARE_UP], links[WEAK], links[STRONG], links[RISING]
    for m in range(len(snr)):
        root = np.sqrt(shares[m] / max(one - shares[m], one / most))  # of its part over the others'
        weak[m], strong[m] = root / (one + root), shares[m] * np.sqrt(root) * np.float32(0.5)
    for m in range(len(snr)):
        rising[m] = shares[m] * min(max(change_db[m] * np.float32(0.25), -one), one)


@kernel_step
def _heard(snr: np.ndarray, members: np.ndarray, count: int) -> Any:
    total = np.float32(1)  # the noise
    for m in members[:count]:
        total += snr[m]
    return total
