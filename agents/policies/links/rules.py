"""The plain rules for links and powers. They read the SNRs, and know nothing of the radio."""

from typing import Any

import numpy as np

from agents.policies.context import Actor, Context
from agents.policies.tuned import Knob
from agents.tasks.flips import near_links
from cran_env import LinksTask
from cran_env.envs.links.task import linear_snr
from cran_env.limits import SNR_FLOOR_DB

FRACTIONAL = {
    "link_exponent": Knob(0.85, 0, 2),
    "user_exponent": Knob(1.6, 0, 3),
    "pooling": Knob(0.8, 0.3, 2),
    "boost": Knob(100.0, 0.1, 1000),
    "margin_db": Knob(50.0, 0, 80),
}
HYSTERESIS = {
    "add_db": Knob(4.0, 0, 15),
    "gap_db": Knob(11.0, 0, 30),
    "ahead_steps": Knob(0.4, 0, 3),
    "widening": Knob(0.1, 0, 0.6),
}
_TINY = 1e-300


def strongest(context: Context[LinksTask], sites: int) -> Actor:
    """Each user takes its best few sites."""
    task = context.task
    return lambda seen: task.action_for(seen, near_links(_snr(task, seen), sites))


def fractional(
    context: Context[LinksTask],
    link_exponent: float,
    user_exponent: float,
    pooling: float,
    boost: float,
    margin_db: float,
) -> Actor:
    """Fractional power control, after Nikbakht, Mosayebi and Lozano (2020).

    A link within `margin_db` of its user's best claims SNR^`link_exponent`, over the user's
    `pooling`-norm of SNRs to the `user_exponent`. A site splits its power by these claims. One
    whose claims are under 1 / `boost` of the busiest site's radiates less, in proportion.
    """
    task = context.task

    def act(observation: Any) -> np.ndarray:
        snr = _snr(task, observation)
        best = np.maximum(snr.max(axis=-1, keepdims=True), 1e-15)
        is_near = snr > best * 10 ** (-margin_db / 10) * (1 - 1e-9)
        heard = np.maximum((snr**pooling).sum(axis=-1, keepdims=True) ** (1 / pooling), best)
        claims = is_near * snr**link_exponent / heard**user_exponent
        needed = np.maximum(claims.sum(axis=-2, keepdims=True), _TINY)
        load = np.minimum(boost * needed / needed.max(axis=-1, keepdims=True), 1)
        return task.action_for(observation, claims / needed * load)

    return act


def hysteresis(
    context: Context[LinksTask], add_db: float, gap_db: float, ahead_steps: float, widening: float
) -> Actor:
    """The rule of soft handover, on SNRs that follow their trend for `ahead_steps`.

    A user adds a site within `add_db` of its best, and drops it `gap_db` further down. Its window
    grows by `widening` dB for each dB by which its best lies below those of the users on average.
    """
    task = context.task

    def act(observation: Any) -> np.ndarray:
        parts = task.as_dict(observation)
        snr_db = parts["snr_db"] + ahead_steps * parts["snr_change_db"]
        best_db = snr_db.max(axis=-1, keepdims=True)
        below_db = best_db.mean(axis=-2, keepdims=True) - best_db
        window_db = np.maximum(add_db + widening * below_db, 0) + gap_db * (parts["serves"] > 0)
        is_heard = parts["snr_db"] > SNR_FLOOR_DB
        return task.action_for(observation, is_heard & (best_db - snr_db <= window_db))

    return act


def _snr(task: LinksTask, observation: Any) -> np.ndarray:
    return linear_snr(task.as_dict(observation)["snr_db"])
