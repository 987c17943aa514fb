"""Whether a model was trained behind `VecNormalize`, judged by the last observation that it saw.

stable-baselines3 records this nowhere else, so this file alone reads two of a model's private
fields. `tests/learning/test_private_parts.py` fails on a version that drops them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecNormalize

from cran_env.envs.local.view import BOUND
from cran_env.limits import SNR_FLOOR_DB


def last_observations(fields: Mapping[str, Any]) -> tuple[Any, Any]:
    """As the model saw it, and raw. `fields` are a model's attributes, or the data of its zip."""
    return fields.get("_last_obs"), fields.get("_last_original_obs")


def was_normalised(fields: Mapping[str, Any]) -> bool | None:
    """A model keeps the last observation that it saw, and under VecNormalize a raw one too.

    None if that settles nothing.
    """
    seen, raw = last_observations(fields)
    if raw is None:
        return None if seen is None else False
    if seen is None:  # loading with an env clears it. Only off-policy models always keep a raw one
        return None if "buffer_size" in fields else True
    space = fields["observation_space"]
    keys = list(space.keys()) if isinstance(space, spaces.Dict) else []
    for part, now, before in [(space[k], seen[k], raw[k]) for k in keys] or [(space, seen, raw)]:
        is_outside = isinstance(part, spaces.Box) and ((now < part.low) | (now > part.high)).any()
        # Gains in dB spread over tens, and their spread changes little from step to step.
        is_in_db = np.min(getattr(part, "low", 0)) == SNR_FLOOR_DB
        # In the local view, each place that is taken begins with an exact 1.
        is_viewed = np.min(getattr(part, "low", 0)) == -BOUND and (before == 1).any()
        has_lost_its_ones = is_viewed and not (now == 1).any()
        if is_outside or has_lost_its_ones or (is_in_db and now.std() < before.std() / 4):
            return True
    return None


def explains(statistics: VecNormalize, fields: Mapping[str, Any]) -> bool:
    """Whether they turn an off-policy model's last raw observation into about the one it saw."""
    seen, raw = last_observations(fields)
    if seen is None or raw is None or "buffer_size" not in fields:
        return True

    def miss(guess: Any) -> float:
        pairs = [(seen[k], guess[k]) for k in seen] if isinstance(seen, dict) else [(seen, guess)]
        return sum(float(np.square(one - other).sum()) for one, other in pairs)

    return miss(statistics.normalize_obs(raw)) <= miss(raw) / 4
