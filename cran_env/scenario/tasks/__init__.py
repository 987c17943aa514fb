"""The list of the tasks. A task's rules are in the folder of its name in `cran_env/envs/`.

Each module here has:
    Fields: the scenario's fields that are for this task alone.
    SHARED: those that it shares with the world or with other tasks, but that some task refuses.
    ACTION_MODES: the usual one first.
    follow(before, after), if it needs one: the settings that a layer's choices bring with them.
    check(scenario): refuses what the task cannot honour.
"""

from collections.abc import Mapping
from typing import Any

from cran_env.scenario.tasks import links, selection, sleep

TASKS: Mapping[str, Any] = {"selection": selection, "sleep": sleep, "links": links}


class TaskFields(links.Fields, sleep.Fields, selection.Fields):
    """Those of every task, so that a scenario's keywords are flat."""


# What a field holds in a task that has no use for it.
UNUSED: dict[str, Any] = {key: field.default for key, field in TaskFields.model_fields.items()}
UNUSED |= dict.fromkeys(("num_active", "weights", "traffic", "power_model")) | {"swap_cost": 0.0}


def task_in(fields: Mapping[str, Any]) -> str:
    """The task of a scenario's fields. Where they name none, traffic decides."""
    return fields.get("task") or ("selection" if fields.get("traffic") is None else "sleep")


def fields_of(task: str) -> tuple[str, ...]:
    return *TASKS[task].Fields.model_fields, *TASKS[task].SHARED
