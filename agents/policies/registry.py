"""Each task's built-in policies, and how they get their settings."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from agents.common.plugins import check_options, parameters_of
from agents.policies.context import Actor, Context, TaskReader
from agents.policies.tuned import BuiltIn, Knob, shipped_settings, untuned_settings
from cran_env import Scenario
from cran_env.scenario.tasks import TASKS

# The folder of a task's name has `BUILT_IN`, and `from_selector` to play a selector.
BY_TASK: Mapping[str, Any] = {task: import_module(f"agents.policies.{task}") for task in TASKS}


def built_ins(scenario: Scenario) -> Mapping[str, BuiltIn]:
    return BY_TASK[scenario.task].BUILT_IN


def from_selector(source: Any, context: Context, **options: Any) -> Actor:
    if source == "screened-search":
        context.task.radio.require("solve S1", source, "local-search")
    context.made_for = "rzf" if source == "s2" else None
    actor = BY_TASK[context.scenario.task].from_selector(source, context, **options)
    return TaskReader(actor, context)


def knobs_of(name: str, scenario: Scenario) -> dict[str, Knob]:
    """Those of the policy itself that have an effect in this scenario."""
    knobs = built_ins(scenario)[name].knobs.items()
    return {key: knob for key, knob in knobs if knob.needs(scenario)}


def build(name: str, context: Context, options: Mapping[str, Any]) -> tuple[Actor, bool]:
    """The policy, and whether each of its settings is either tuned or given."""
    scenario, table = context.scenario, built_ins(context.scenario)
    policy = table[name]
    owners = [owner for owner in (policy.borrows, name) if owner]
    knobs = {key: knob for owner in owners for key, knob in table[owner].knobs.items()}
    parameters = parameters_of(policy.build).values()
    check_options(options, [*knobs, *(p.name for p in parameters if p.default is not p.empty)])

    settings = {k: v for owner in owners for k, v in shipped_settings(owner, scenario).items()}
    settings |= {key: value for key, value in options.items() if value is not None}
    is_tuned = all(key in settings for key in knobs_of(policy.borrows or name, scenario))
    untuned = {k: v for owner in owners for k, v in untuned_settings(owner, scenario).items()}
    settings |= {
        key: knob.check(key, settings.get(key, untuned.get(key, knob.default)))
        for key, knob in knobs.items()
    }
    context.made_for = policy.plans_with
    return TaskReader(policy.build(context, **settings), context), is_tuned
