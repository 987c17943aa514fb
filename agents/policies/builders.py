"""From a policy's name, or a user's object, to a function from observation to action."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from agents.counting import CountingSolver
from agents.plugins import check_call, parameters_of, supply
from agents.policies import heuristics
from agents.policies.thresholds import tuned_payback_steps
from agents.selectors.network import Network
from agents.selectors.registry import resolve_selector
from agents.selectors.s2 import DEFAULT_KAPPA
from agents.selectors.search import check_exhaustible
from cran_env import Scenario, Task, encode_set, encode_swap
from cran_env.checks import check_positive
from cran_env.envs.actions import KEEP, count_swap_actions
from cran_env.envs.task import Observation
from cran_env.errors import InputError

Actor = Callable[[Observation], Any]

_SELECTOR_HINT = " A selector takes (gains, num_active, weights, power_limit)."


@dataclass(frozen=True)
class Kit:
    """What a policy is built from. The scenario only picks the tuned thresholds."""

    task: Task
    solver: CountingSolver
    rng: np.random.Generator
    scenario: Scenario


def action_for(task: Task, observation: Observation, antennas: np.ndarray) -> Any:
    """The action that leads to these antennas. In swap mode they are at most one swap away."""
    if task.action_mode == "scores":
        return encode_set(observation, antennas)
    active, wanted = set(task.active(observation).tolist()), set(antennas.tolist())
    if active == wanted:
        return KEEP
    (drop,), (add,) = active - wanted, wanted - active
    return encode_swap(observation, drop, add)


def keep(kit: Kit) -> Actor:
    return lambda observation: action_for(kit.task, observation, kit.task.active(observation))


def random_action(kit: Kit) -> Actor:
    task = kit.task
    if task.action_mode == "scores":
        return lambda _: kit.rng.uniform(-1, 1, task.num_antennas).astype(np.float32)
    return lambda _: int(kit.rng.integers(count_swap_actions(task.num_antennas, task.num_active)))


def greedy(kit: Kit, payback_steps: float | None = None) -> Actor:
    return _RuleActor(kit, heuristics.greedy, _swap_price(kit, "greedy", payback_steps), False)


def screened_greedy(kit: Kit, payback_steps: float | None = None) -> Actor:
    return _RuleActor(kit, heuristics.greedy, _swap_price(kit, "greedy", payback_steps), True)


def s2_lazy(kit: Kit, payback_steps: float | None = None, kappa: float = DEFAULT_KAPPA) -> Actor:
    selector = resolve_selector("s2", kit.rng, {"kappa": kappa})
    price = _swap_price(kit, "s2-lazy", payback_steps)
    return _RuleActor(kit, heuristics.follow_lazily, selector, kit.task, price)


def from_selector(source: Any, kit: Kit, **options: Any) -> Actor:
    if source == "exhaustive":
        check_exhaustible(kit.task.num_users, kit.task.num_antennas, kit.task.num_active)
    return _RuleActor(kit, heuristics.follow, resolve_selector(source, kit.rng, options), kit.task)


def from_object(source: Any, kit: Kit, **options: Any) -> Actor:
    """Adapt a user's model, class, factory, selector or plain function."""
    offered = {"task": kit.task, "solver": kit.solver, "rng": kit.rng}
    if not inspect.isclass(source) and hasattr(source, "predict"):
        if options:
            raise InputError(f"A model takes no options, but got {', '.join(options)}.")
        return lambda observation: source.predict(observation, deterministic=True)[0]
    if not callable(source):
        raise InputError(f"A policy is a name or a callable, but got a {type(source).__name__}.")
    parameters = parameters_of(source)
    required = [k for k, p in parameters.items() if p.default is p.empty and k not in offered]
    if inspect.isclass(source) or next(iter(parameters), None) in offered:
        check_call(maker := supply(source, offered, options))
        return from_object(maker(), kit)
    if len(required) >= 4 or next(iter(parameters), None) == "gains":
        return from_selector(source, kit, **options)
    actor: Any = supply(source, offered, options)
    check_call(actor, "observation", hint=_SELECTOR_HINT)
    if hasattr(source, "reset"):
        actor.reset = source.reset
    return actor


BUILT_IN: Mapping[str, Callable[..., Actor]] = {
    "keep": keep,
    "random": random_action,
    "greedy": greedy,
    "screened-greedy": screened_greedy,
    "s2-lazy": s2_lazy,
}


class _RuleActor:
    """Acts by a rule, which it builds anew for each episode so that nothing carries over."""

    def __init__(
        self, kit: Kit, build_rule: Callable[..., heuristics.Rule], *settings: Any
    ) -> None:
        self._kit, self._build_rule = kit, partial(build_rule, *settings)
        self.reset()

    def reset(self) -> None:
        self._rule = self._build_rule()

    def __call__(self, observation: Observation) -> Any:
        task, solver = self._kit.task, self._kit.solver
        network = Network(task.gains(observation), task.weights, task.power_limit, solver)
        return action_for(task, observation, self._rule(network, task.active(observation)))


def _swap_price(kit: Kit, policy: str, payback_steps: float | None) -> float:
    if payback_steps is None:
        payback_steps = tuned_payback_steps(policy, kit.scenario) or 1.0
    return kit.task.swap_cost / check_positive("payback_steps", payback_steps)
