"""The rules for links and powers that use the radio's model."""

from typing import Any

import numpy as np

from agents.policies.context import Actor, Context
from agents.policies.tuned import Knob
from agents.tasks.flips import Flips, near_links
from cran_env import InputError, LinksTask
from cran_env.envs.links.rules import hold_links, terms_of
from cran_env.envs.links.task import linear_snr
from cran_env.precoders.power_control import OBJECTIVES, power_for

GREEDY = {
    "add_toll": Knob(0.3, 0, 1, needs=lambda scenario: scenario.swap_cost),
    "drop_toll": Knob(0.1, 0, 1, needs=lambda scenario: scenario.swap_cost),
    "ahead_steps": Knob(0.5, 0, 4, needs=lambda scenario: scenario.swap_cost),
}
_LEAST_GAIN = 1e-9  # of the objective, so that rounding cannot flip a link to and fro


def solver(context: Context[LinksTask]) -> Actor:
    """`best_power` on the observed gains. It pays no heed to the prices."""
    task = context.task
    if task.action_mode != "power" or task.objective not in OBJECTIVES:
        raise InputError(
            f'solver needs action_mode "power", and one of the objectives {", ".join(OBJECTIVES)}. '
            "Use greedy."
        )

    def act(observation: Any) -> np.ndarray:
        snr = linear_snr(task.as_dict(observation)["snr_db"])[None]
        allowed = np.ones(snr.shape, bool)
        if most := task.links_per_site:  # each user's best site first, then the sites' best users
            is_best = near_links(snr, 1)
            hold_links(
                1.0 * allowed, snr + is_best * snr.max(), most, allowed, np.empty((2, 1), int)
            )
        terms, limits = terms_of(task, snr).of(0), np.ones(task.num_antennas)
        context.solver.calls += 1
        shares = power_for(terms, task.weights, limits, task.objective, allowed[0])
        return task.action_for(observation, shares)

    return act


def greedy(
    context: Context[LinksTask], add_toll: float, drop_toll: float, ahead_steps: float
) -> Actor:
    """Flip the link that gains most under the usual split, until none gains.

    A new link earns for many steps, so it must gain only `add_toll` of the swap cost. A link is
    dropped only if that gains `drop_toll` of it. The SNRs follow their trend for `ahead_steps`.
    """
    task = context.task

    def act(observation: Any) -> np.ndarray:
        parts = task.as_dict(observation)
        change_db = parts["snr_change_db"].clip(-10, 10) * bool(task.swap_cost)
        snr = linear_snr(parts["snr_db"] + ahead_steps * change_db)[None]
        held = parts["serves"][None] > 0
        links = np.nonzero(held | near_links(snr))
        prices = task.link_price + task.swap_cost * np.where(held[links], -drop_toll, add_toll)
        flips = Flips(task, snr, held)
        for _ in range(2 * len(prices)):
            context.solver.calls += len(prices)
            gain = (flips.worth(*links) - prices) * np.where(held[links], -1, 1)
            is_full = held.sum(axis=1)[0, links[2]] >= (task.links_per_site or np.inf)
            best = np.where(is_full & ~held[links], -np.inf, gain)
            if best.max() <= _LEAST_GAIN * flips.objective[0]:
                break
            held[tuple(axis[best.argmax()] for axis in links)] ^= True
            flips.hold(held)
        return task.action_for(observation, held[0])

    return act
