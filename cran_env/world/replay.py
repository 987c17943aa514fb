"""Users who follow a recorded trace."""

from typing import Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io import TraceFile
from cran_env.world.geometry import Area
from cran_env.world.mobility import Scene
from cran_env.world.streams import pick


class TraceMobility(TraceFile):
    """A CSV or SUMO trace. The seed picks a window, and users who are present throughout it."""

    kind: Literal["trace"] = "trace"


class Replay:
    """The windows of a (T, U, 2) trace, NaN where a user is absent, that can fill an episode."""

    def __init__(self, trace_m: np.ndarray, num_users: int, episode_steps: int) -> None:
        present = ~np.isnan(trace_m[..., 0])
        frames = episode_steps + 1
        seen = np.pad(present.cumsum(axis=0, dtype=np.int32), ((1, 0), (0, 0)))
        self._trace_m = trace_m
        self._stays = seen[frames:] - seen[:-frames] == frames  # (first frame, user)
        self._starts = np.flatnonzero(self._stays.sum(axis=1) >= num_users)
        if len(trace_m) < frames:
            raise InputError(
                f"The trace lasts {len(trace_m) - 1} steps, but episode_steps is {episode_steps}. "
                "Lower episode_steps or step_s."
            )
        if not len(self._starts):
            raise InputError(
                f"At most {self._stays.sum(axis=1).max()} of the trace's {trace_m.shape[1]} users "
                f"are present together for {episode_steps} steps, but num_users is {num_users}. "
                "Lower num_users, episode_steps or step_s."
            )
        self.num_windows = len(self._starts)
        self.bounds = Area.around(trace_m[present])

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        start = pick(rng, self._starts, 1).item()
        users = np.flatnonzero(self._stays[start])
        chosen = np.sort(users[np.argsort(rng.random(len(users)))[: scene.num_users]])
        return self._trace_m[start : start + scene.episode_steps + 1, chosen]
