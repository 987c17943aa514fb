"""The built-in policies of selection, each built from a context."""

from collections.abc import Mapping
from dataclasses import replace
from operator import mul
from typing import Any

from agents.policies.context import Actor, Context
from agents.policies.selection import ergodic, hidden, rules
from agents.policies.selection.actor import RuleActor, action_for, swap_price
from agents.policies.tuned import BuiltIn, Knob
from agents.selectors.registry import resolve_selector
from agents.selectors.s2 import DEFAULT_KAPPA
from agents.selectors.search import check_exhaustible
from cran_env import Task
from cran_env.checks import check_whole
from cran_env.envs.selection.actions import count_swap_actions
from cran_env.radio.simulation import MAX_DRAWS

# A swap is paid for once and earns for many steps: it is made if gain × payback_steps > its cost.
PAYBACK = {"payback_steps": Knob(1.0, 0.2, 32, needs=lambda scenario: scenario.swap_cost)}


def keep(context: Context[Task]) -> Actor:
    task = context.task
    return lambda observation: action_for(task, observation, task.active(observation))


def random_action(context: Context[Task]) -> Actor:
    task = context.task
    if task.action_mode == "scores":
        return lambda _: context.rng.uniform(-1, 1, task.num_antennas).astype("float32")
    count = count_swap_actions(task.num_antennas, task.num_active)
    return lambda _: int(context.rng.integers(count))


def greedy(context: Context[Task], payback_steps: float) -> Actor:
    return RuleActor(context, rules.greedy, swap_price(context, payback_steps), False)


def screened_greedy(context: Context[Task], payback_steps: float) -> Actor:
    context.task.radio.require("solve S1", "screened-greedy", "greedy")
    return RuleActor(context, rules.greedy, swap_price(context, payback_steps), True)


def ergodic_greedy(
    context: Context[Task],
    payback_steps: float,
    candidates: int = ergodic.CANDIDATES,
    draws: int = ergodic.DRAWS,
) -> Actor:
    context.task.radio.require("simulate", "ergodic-greedy", "greedy")
    sizes = check_whole("candidates", candidates, 1), check_whole("draws", draws, 1, MAX_DRAWS)
    price = swap_price(context, payback_steps)
    return RuleActor(context, ergodic.greedy, price, *sizes, context.rng)


def s2_lazy(context: Context[Task], payback_steps: float, kappa: float = DEFAULT_KAPPA) -> Actor:
    selector = resolve_selector("s2", context.rng, {"kappa": kappa})
    price = swap_price(context, payback_steps)
    return RuleActor(context, rules.follow_lazily, selector, context.task, price)


def from_selector(source: Any, context: Context[Task], **options: Any) -> Actor:
    task = context.task
    if source == "exhaustive":
        check_exhaustible(task.num_users, task.num_antennas, task.num_active)
    if source == "s2":  # also on its way to the set
        context = replace(context, solver=context.solver.as_the_papers())
    return RuleActor(context, rules.follow, resolve_selector(source, context.rng, options), task)


BUILT_IN: Mapping[str, BuiltIn] = {
    "keep": BuiltIn(keep),
    "random": BuiltIn(random_action),
    "greedy": BuiltIn(greedy, PAYBACK, solves=mul),
    "screened-greedy": BuiltIn(
        screened_greedy, borrows="greedy", solves=lambda on, off: min(on * off / 10, 64)
    ),
    "ergodic-greedy": BuiltIn(ergodic_greedy, borrows="greedy", solves=mul),
    "s2-lazy": BuiltIn(s2_lazy, PAYBACK, solves=lambda on, off: 2 * on, plans_with="rzf"),
    "optimistic": BuiltIn(hidden.Optimistic, PAYBACK | hidden.OPTIMISTIC, solves=mul),
    "fingerprint": BuiltIn(hidden.Fingerprint, PAYBACK | hidden.FINGERPRINT, solves=mul),
}
