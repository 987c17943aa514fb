"""Policies against S2 on the same episodes: running them, the statistics and the reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.benchmark.evaluation import evaluate
    from agents.benchmark.results import Results

__all__ = ["Results", "evaluate"]

# Loaded on first use, so that a worker process does not pay for the reports.
_HOMES = {"Results": "results", "evaluate": "evaluation"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
