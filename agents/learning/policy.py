"""The path by which saved models name our classes. It never changes, wherever they are written."""

import sys

from agents.learning.sb3.policies import ScaledInputs, SwapNetwork, SwapPolicy
from agents.learning.sb3.site_policy import SitePolicy

__all__ = ["ScaledInputs", "SitePolicy", "SwapNetwork", "SwapPolicy"]

# A policy that an earlier release pickled whole, as `torch.save` does, looks for its network there.
sys.modules["agents.learning.network"] = sys.modules[__name__]
