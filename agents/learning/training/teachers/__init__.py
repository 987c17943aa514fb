"""What `fit` teaches each family of networks, in the module of its name."""

from importlib import import_module
from typing import Any


def teaching(family: str) -> Any:
    """It has `Teacher`, `lesson_for`, `DISCOUNT`, `STEPS` and `UPDATES_IN_A_ROUND`."""
    return import_module(f"{__name__}.{family}")
