"""All that acts in a cran-env world, or judges those who do."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.benchmark import evaluate
    from agents.learning.policy import SwapPolicy
    from agents.learning.vec_env import make_vec_env
    from agents.policies import make
    from agents.selectors import select

__all__ = ["SwapPolicy", "evaluate", "make", "make_vec_env", "select"]

# Loaded on first use, so that `--help` answers at once and the core runs without torch.
_HOMES = {
    "SwapPolicy": "agents.learning.policy",
    "evaluate": "agents.benchmark",
    "make": "agents.policies",
    "make_vec_env": "agents.learning.vec_env",
    "select": "agents.selectors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
