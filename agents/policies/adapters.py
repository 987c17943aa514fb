"""A user's object as a function from observation to action."""

import inspect
from typing import Any

from agents.common.plugins import check_call, parameters_of, supply
from agents.policies.context import Actor, Context
from agents.policies.predictors import Predictor, from_model, is_model, portable
from agents.policies.registry import from_selector
from cran_env.errors import InputError

_SELECTOR_HINT = " A selector takes (gains, num_active, weights, power_limit)."


def from_object(source: Any, context: Context, **options: Any) -> Actor:
    """Adapt a user's model, class, factory, selector or plain function."""
    offered = {"task": context.task, "solver": context.solver, "rng": context.rng}
    source = portable(source)
    if is_model(source) or (not inspect.isclass(source) and hasattr(source, "predict")):
        if options:
            raise InputError(f"A model takes no options, but got {', '.join(options)}.")
        return from_model(source, context) if is_model(source) else Predictor(source, context)
    if not callable(source):
        raise InputError(f"A policy is a name or a callable, but got a {type(source).__name__}.")
    parameters = parameters_of(source)
    required = [k for k, p in parameters.items() if p.default is p.empty and k not in offered]
    if inspect.isclass(source) or next(iter(parameters), None) in offered:
        check_call(factory := supply(source, offered, options))
        return from_object(factory(), context)
    if len(required) >= 4 or next(iter(parameters), None) == "gains":
        return from_selector(source, context, **options)
    actor: Any = supply(source, offered, options)
    check_call(actor, "observation", hint=_SELECTOR_HINT)
    if hasattr(source, "reset"):
        actor.reset = source.reset
    return actor
