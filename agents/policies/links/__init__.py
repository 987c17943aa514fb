"""The built-in policies of the links task, each built from a context."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.policies.context import Actor, Context
from agents.policies.links import planners, rules
from agents.policies.tuned import BuiltIn, Knob
from agents.selectors.problem import Problem
from agents.selectors.registry import resolve_selector
from agents.selectors.s2 import DEFAULT_KAPPA
from cran_env import LinksTask
from cran_env.checks import check_whole


def keep(context: Context[LinksTask]) -> Actor:
    task = context.task
    return lambda seen: task.action_for(seen, task.as_dict(seen)["serves"] > 0)


def random_action(context: Context[LinksTask]) -> Actor:
    task, rng = context.task, context.rng
    count = task.num_users * task.num_antennas
    if task.action_mode == "links":
        return lambda _: rng.integers(2, size=count, dtype=np.int8)
    return lambda _: rng.uniform(-1, 1, count).astype(np.float32)


def equal(context: Context[LinksTask]) -> Actor:
    """Every site gives every user the same share."""
    task = context.task
    shares = np.full((task.num_users, task.num_antennas), 1 / task.num_users)
    return lambda observation: task.action_for(observation, shares)


def from_selector(
    source: Any, context: Context[LinksTask], num_active: int = 12, **options: Any
) -> Actor:
    """Ask a selector for `num_active` sites, or all there are, which form the usual clusters."""
    task, selector = context.task, resolve_selector(source, context.rng, options)
    size = min(check_whole("num_active", num_active, 1), task.num_antennas)

    def act(observation: Any) -> Any:
        gains = task.gains(observation)
        problem = Problem(gains, task.weights, task.power_limit, size, context.solver)
        sites = selector(problem, size)
        clusters, serves = np.zeros((1, task.num_users, size), bool), np.zeros(gains.shape, bool)
        task.radio.rows(problem.batch(sites[None]), None, clusters)
        serves[:, sites] = clusters[0]
        return task.action_for(observation, serves)

    return act


def s2(context: Context[LinksTask], num_active: int, kappa: float = DEFAULT_KAPPA) -> Actor:
    return from_selector("s2", context, num_active, kappa=kappa)


BUILT_IN: Mapping[str, BuiltIn] = {
    "keep": BuiltIn(keep),
    "random": BuiltIn(random_action),
    "equal": BuiltIn(equal),
    "strongest": BuiltIn(rules.strongest, {"sites": Knob(2, 1, 40)}),
    "s2": BuiltIn(s2, {"num_active": Knob(12, 1, 40)}, solves=lambda on, off: 20, plans_with="rzf"),
    "fractional": BuiltIn(rules.fractional, rules.FRACTIONAL),
    "hysteresis": BuiltIn(rules.hysteresis, rules.HYSTERESIS),
    "solver": BuiltIn(planners.solver, solves=lambda on, off: 30 * off),
    "greedy": BuiltIn(planners.greedy, planners.GREEDY, solves=lambda on, off: 20 * on),
}
