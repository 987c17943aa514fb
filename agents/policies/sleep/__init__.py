"""The built-in policies of Sleep, each built from a context."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from agents.policies.context import Actor, Context
from agents.policies.sleep import fixed, layered, max_weight, rollout, timeout
from agents.policies.tuned import BuiltIn, Knob
from agents.selectors.problem import Problem
from agents.selectors.registry import resolve_selector
from agents.selectors.s2 import DEFAULT_KAPPA
from cran_env import SleepTask
from cran_env.checks import check_whole

FIXED_SIZE = {"num_active": Knob(6, 1, 32)}


def all_on(context: Context[SleepTask]) -> Actor:
    return partial(context.task.action_for, sites=np.arange(context.task.num_antennas))


def random_action(context: Context[SleepTask]) -> Actor:
    mode, rng, count = context.task.action_mode, context.rng, context.task.num_antennas
    if mode == "toggle":
        return lambda _: int(rng.integers(1 + count))
    if mode == "levels":
        return lambda _: rng.integers(1 + context.task.top, size=count)
    return lambda observation: context.task.action_for(
        observation, rng.random(count).round().nonzero()[0]
    )


def from_selector(
    source: Any, context: Context[SleepTask], num_active: int = 4, **options: Any
) -> Actor:
    """Ask a selector for `num_active` sites, or all there are, for the users with a backlog.

    With no backlog, the sites stay as they are.
    """
    task, selector = context.task, resolve_selector(source, context.rng, options)
    size = min(check_whole("num_active", num_active, 1), task.num_antennas)

    def act(observation: Any) -> Any:
        backlog_mbit = task.as_dict(observation)["backlog_mbit"].astype(float)
        if not (users := backlog_mbit > 0).any():
            return task.action_for(observation, task.up(observation).nonzero()[0])
        gains = task.gains(observation)[users]
        problem = Problem(gains, backlog_mbit[users], task.power_limit, size, context.solver)
        return task.action_for(observation, selector(problem, size))

    return act


def s2(context: Context[SleepTask], num_active: int, kappa: float = DEFAULT_KAPPA) -> Actor:
    return from_selector("s2", context, num_active, kappa=kappa)


BUILT_IN: Mapping[str, BuiltIn] = {
    "random": BuiltIn(random_action),
    "all-on": BuiltIn(all_on),
    "s2": BuiltIn(s2, FIXED_SIZE, plans_with="rzf"),
    "fixed": BuiltIn(fixed.fixed),
    "timeout": BuiltIn(timeout.Timeout, timeout.KNOBS),
    "max-weight": BuiltIn(max_weight.MaxWeight, max_weight.KNOBS, solves=lambda on, off: 8 * on),
    "rollout": BuiltIn(
        rollout.Rollout, rollout.KNOBS, borrows="timeout", solves=lambda on, off: 100 * on
    ),
    "layered": BuiltIn(layered.Layered, layered.KNOBS),
    "layered-rollout": BuiltIn(
        layered.LayeredRollout, rollout.KNOBS, borrows="layered", solves=lambda on, off: 100 * on
    ),
}
