"""What `fit` teaches each task's network."""

from typing import Any

from agents.learning.training.teachers import selection, sites, sleep

# Each has `Teacher`, `lesson_for`, `DISCOUNT`, `STEPS` and `UPDATES_IN_A_ROUND`.
TEACHERS: dict[str, Any] = {"selection": selection, "sleep": sleep}


def teaching(task: str, levels: int) -> Any:
    """With `levels` the network is the site network, and else the task's own."""
    return sites if levels else TEACHERS[task]
