"""A fixed layer of sites that covers the area, and further sites that join it as the load rises."""

from functools import lru_cache
from typing import Any

import numpy as np

from agents.policies.context import Context
from agents.policies.sleep import timeout
from agents.policies.sleep.rollout import Rollout
from agents.policies.survey import survey_gains_db
from agents.policies.tuned import Knob, has_depths
from cran_env import InputError, SleepTask
from cran_env.envs.sleep.state import State
from cran_env.envs.task import Observation
from cran_env.world import World

KNOBS = timeout.KNOBS | {
    "pattern_share": Knob(0.2, 0.03, 1),
    "growth_db": Knob(1.5, 0, 5),
    "memory_steps": Knob(60.0, 5, 300),
    "watch_steps": Knob(2, 0, 10),
}
MOST_GROWTH_DB = 60
SMOOTHING, FLOOR_DB = 10, -20.0  # of the survey
TWICE_AS_BAD_DB = 14  # a place that is this much weaker counts double in choosing the pattern
MOVES_FOR_A_SITE = 4


class Layered(timeout.Timeout):
    """`timeout`, with a fixed pattern of `pattern_share` of the sites always ready.

    Another site is kept out of deep sleep only for a user who has no good one ready. What is good
    enough rises from `near_enough_db`, by `growth_db` for each Mbit/s of a user's mean demand over
    about `memory_steps`. No site sleeps deeply until that has been watched for `watch_steps`.
    """

    def __init__(self, context: Context[SleepTask], **settings: Any) -> None:
        if not has_depths(context.scenario):
            raise InputError(
                'layered needs several depths of sleep, and action_mode "levels". Use timeout.'
            )
        size = np.clip(settings["pattern_share"], 0, 1) * context.task.num_antennas
        self.pattern = covering_sites(context.world, max(round(size), 1))
        self._growth_db = settings["growth_db"]
        self._watch_steps = settings["watch_steps"]
        self._kept_share = np.exp(-1 / settings["memory_steps"])
        super().__init__(context, **settings)

    def reset(self, num_worlds: int = 1) -> None:
        super().reset(num_worlds)
        self._summed_mbit_s = np.zeros(num_worlds)
        self._summed_steps = 0.0
        self._step = 0

    def to_keep_ready(self, parts: Observation, snr_db: np.ndarray, state: State) -> np.ndarray:
        rise_db = np.minimum(self._growth_db * self._watch_load(parts), MOST_GROWTH_DB)
        lowered_db = snr_db - rise_db.astype(np.float32)[:, None, None]
        self._unneeded[:, self.pattern] = -1  # as if a user relied on them already
        is_kept = super().to_keep_ready(parts, lowered_db, state)
        is_kept[:, self.pattern] = True
        return is_kept | (self._step <= self._watch_steps)

    def _watch_load(self, parts: Observation) -> np.ndarray:
        """A user's mean demand in each world. The observed one starts at 0, so it shows a share."""
        shown_share = 1 - (1 - self.task.demand_pace) ** self._step
        demand_mbit_s = parts["demand_mbit_s"].mean(axis=-1, dtype=float)
        self._summed_mbit_s = self._kept_share * self._summed_mbit_s + demand_mbit_s
        self._summed_steps = self._kept_share * self._summed_steps + shown_share
        self._step += 1
        return self._summed_mbit_s / (self._summed_steps or 1)


class LayeredRollout(Rollout, Layered):
    """`rollout`, with `layered` in the place of `timeout`."""


@lru_cache(maxsize=64)
def covering_sites(world: World, count: int) -> np.ndarray:
    """The ids of the sites that together best cover the places where users go.

    It goes by surveyed gains, so the sites need lie on no grid, and need have no positions. Sites
    are added one by one, and then each in turn moves to its best place beside the others.
    """
    weakness = np.exp2(-survey_gains_db(world, SMOOTHING, FLOOR_DB) / TWICE_AS_BAD_DB)
    chosen: list[int] = []
    for _ in range((1 + MOVES_FOR_A_SITE) * count):
        others = chosen[len(chosen) == count :]
        so_far = weakness[:, others].min(axis=1, initial=np.inf, keepdims=True)
        costs = np.minimum(so_far, weakness).mean(axis=0)
        costs[others] = np.inf
        chosen = [*others, int(costs.argmin())]
    return np.sort(chosen)
