"""All that acts in a cran-env world, or judges those who do."""

from typing import TYPE_CHECKING

from agents.common.lazy import load_on_use

if TYPE_CHECKING:
    from agents.benchmark import evaluate
    from agents.learning.link_rates import local_rates
    from agents.learning.policy import SitePolicy, SwapPolicy
    from agents.learning.sb3.vec_env import make_vec_env
    from agents.learning.torchrl import make_torchrl_env
    from agents.learning.training.differentiable_rate import weighted_sum_rate
    from agents.policies import make
    from agents.selectors import select

__all__ = [
    "SitePolicy",
    "SwapPolicy",
    "evaluate",
    "local_rates",
    "make",
    "make_torchrl_env",
    "make_vec_env",
    "select",
    "weighted_sum_rate",
]

# Loaded on first use, so that `--help` answers at once and the core runs without torch.
__getattr__ = load_on_use(
    __name__,
    {
        "SitePolicy": "learning.policy",
        "SwapPolicy": "learning.policy",
        "evaluate": "benchmark",
        "local_rates": "learning.link_rates",
        "make": "policies",
        "make_torchrl_env": "learning.torchrl",
        "make_vec_env": "learning.sb3.vec_env",
        "select": "selectors",
        "weighted_sum_rate": "learning.training.differentiable_rate",
    },
)
