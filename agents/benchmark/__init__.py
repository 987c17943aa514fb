"""Policies against a baseline on the same episodes: playing, statistics and reports."""

from typing import TYPE_CHECKING

from agents.common.lazy import load_on_use

if TYPE_CHECKING:
    from agents.benchmark.evaluation import evaluate
    from agents.benchmark.reports.results import Results

__all__ = ["Results", "evaluate"]

# Loaded on first use, so that a worker process does not pay for the reports.
__getattr__ = load_on_use(__name__, {"Results": "reports.results", "evaluate": "evaluation"})
