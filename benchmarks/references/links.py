"""The references of the links task: each step's exact optimum, and a search in hindsight."""

import numpy as np

from agents.policies import make, make_context
from agents.tasks.flips import Flips, near_links
from cran_env import Scenario
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.links.rules import terms_of
from cran_env.envs.links.task import linear_snr

from .cones import max_min_rate

SWEEPS = 5
NEAR_SITES = 8


def exact_least_rate(scenario: Scenario, seed: int) -> float:
    """With no prices, the steps do not depend on each other."""
    env = AntennaSelectionEnv(scenario)
    task = make_context(env).task
    terms = terms_of(task, linear_snr(env.world.episode(seed).snr_db(0, task.episode_steps)))
    ones = np.ones(task.num_antennas)
    rates = [max_min_rate(terms.of(step), ones, tolerance=1e-4) for step in range(len(terms.a))]
    return float(np.mean(rates)) * task.data_share


def links_in_hindsight(scenario: Scenario, seed: int) -> float:
    """From the links of `greedy`, give each link in turn its best schedule."""
    env = AntennaSelectionEnv(scenario)
    task, greedy = make_context(env).task, make("greedy", env)
    observation, _ = env.reset(seed=seed)
    start, plan = observation["serves"] > 0, []
    for _ in range(task.episode_steps):
        observation, *_ = env.step(greedy(observation))
        plan.append(observation["serves"] > 0)
    snr = linear_snr(env.world.episode(seed).snr_db(0, task.episode_steps))
    flips, steps = Flips(task, snr, np.array(plan)), np.arange(task.episode_steps)
    links = np.argwhere(near_links(snr, NEAR_SITES).any(axis=0))

    for k, m in np.tile(links, (SWEEPS, 1)):
        worth = flips.worth(steps, np.full_like(steps, k), np.full_like(steps, m))
        held = best_schedule(worth - task.link_price, task.swap_cost, start[k, m])
        if (held != flips.serves[:, k, m]).any():
            flips.serves[:, k, m] = held
            flips.hold(flips.serves)
    env.reset(seed=seed)
    return float(
        np.mean([env.step(task.action_for(observation, held))[1] for held in flips.serves])
    )


def best_schedule(worth: np.ndarray, swap_cost: float, is_held: bool) -> np.ndarray:
    """When to hold a link that earns `worth` at each step, by dynamic programming."""
    leads, outlook = [], 0.0  # what holding it is worth over not holding it, from here on
    for now in worth[::-1].tolist():
        leads.append(now + outlook)
        outlook = min(max(leads[-1], 0.0), swap_cost)
    held = []
    for lead in reversed(leads):
        is_held = lead > (0.0 if is_held else swap_cost)
        held.append(is_held)
    return np.array(held)
