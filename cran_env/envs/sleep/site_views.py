"""What each site sees when it is an agent of its own."""

from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.envs.forms import Form, Part
from cran_env.envs.task import Observation

# The parts that every site sees whole. All others have the sites on their last axis.
_SHARED = ("backlog_mbit", "demand_mbit_s", "queue_mbit")


def site_form(whole: Form) -> Form:
    parts = {key: part if key in _SHARED else _for_one(part) for key, part in whole.parts.items()}
    return Form(whole.name, parts)


def site_views(form: Form, parts: Observation) -> list[Any]:
    """Each site's observation in the `site_form`, in arrays of its own."""
    return [
        form.present({key: _seen_by(site, key, part) for key, part in parts.items()})
        for site in range(parts["on"].shape[-1])
    ]


def _seen_by(site: int, key: str, part: np.ndarray) -> np.ndarray:
    return part.copy() if key in _SHARED else part[..., site].flatten()


def _for_one(part: Part) -> Part:
    if not isinstance(space := part.space, spaces.Box):
        return part._replace(space=spaces.MultiBinary(1))
    return part._replace(
        space=spaces.Box(space.low[..., 0].flatten(), space.high[..., 0].flatten())
    )
