"""The best levels that never change, found by a local search on validation episodes."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from gymnasium import spaces

from agents.policies.context import Actor, Context
from agents.policies.sleep.rollout import best_combination
from agents.policies.tuned import TUNING_SEEDS
from cran_env import SleepTask
from cran_env.checks import check_sets
from cran_env.envs.actions import check_actions
from cran_env.envs.sleep.state import State
from cran_env.envs.task import linear_gains
from cran_env.world import World

EPISODES = 8
MOST_STEPS = 60  # of each, where the search is not asked for more
TRIES = 64  # in one round, which bounds the work on a large network
MOST_ROUNDS = 12


def fixed(context: Context[SleepTask], sites: Any = None, levels: Any = None) -> Actor:
    """Keep `sites` on with all their antennas, or keep these M `levels`, or search for the best."""
    task, M = context.task, context.task.num_antennas
    if sites is not None:
        levels = np.zeros(M, np.intp)
        levels[check_sets([sites], M) if np.size(sites) else []] = task.top
    elif levels is None:
        levels = best_levels(task, context.world)
    allowed = spaces.MultiDiscrete(np.full(M, task.top + 1))
    return partial(task.action_at, levels=check_actions(allowed, "levels", levels, ())[0])


@lru_cache(maxsize=4)
def best_levels(
    task: SleepTask, world: World, episodes: int = EPISODES, effort: int = 1
) -> np.ndarray:
    """Start from the best of some even spreads. Then change one site's level, or move one site."""
    rng = np.random.default_rng(0)
    steps, M = min(task.episode_steps, MOST_STEPS * effort), task.num_antennas
    drawn = [world.episode(seed) for seed in TUNING_SEEDS[:episodes]]
    usable = [0, *range(task.light + 1, task.top + 1)]
    if task.action_mode != "levels":
        usable = [task.light, task.top]
    asleep, limits = usable[0], task.power_limit.copy()

    def costs_of(plans: np.ndarray) -> np.ndarray:
        costs = np.zeros(len(plans))
        for episode in drawn:
            state, arrivals_mbit = State(task, len(plans)), np.array(episode.arrivals_mbit)
            for step, snr_db in enumerate(episode.snr_db(0, steps)):
                gains = linear_gains(snr_db, limits)[None]
                costs -= state.step(plans, gains, arrivals_mbit[step, None], task.radio)
        return costs

    def changed(levels: np.ndarray) -> np.ndarray:
        plan, on = levels.copy(), np.flatnonzero(levels != asleep)
        site = rng.choice(on) if len(on) and rng.random() < 0.75 else rng.integers(M)
        if rng.random() < 0.5:
            plan[site] = rng.choice(usable)
        else:
            other = rng.integers(M)
            plan[[site, other]] = plan[[other, site]]
        return plan

    is_on = rng.random((TRIES, M)) < np.geomspace(1 / M, 1, TRIES)[:, None]
    plans = np.where(is_on, rng.choice(usable[1:], (TRIES, 1)), asleep)
    levels = plans[costs_of(plans).argmin()]
    for _ in range(MOST_ROUNDS * effort):
        others = np.unique([changed(levels) for _ in range(TRIES)], axis=0)
        levels = best_combination(costs_of, np.vstack([levels, others]), 0, TRIES)
    return levels
