"""What `fit` teaches each task's network."""

from typing import Any

from agents.learning.training.teachers import selection, sleep

# Each has `Teacher`, `lesson_for`, `DISCOUNT`, `STEPS` and `UPDATES_IN_A_ROUND`.
TEACHERS: dict[str, Any] = {"selection": selection, "sleep": sleep}
