"""What the agent sees."""

import numpy as np
from gymnasium import spaces

from cran_env.envs.dynamics import Dynamics
from cran_env.envs.kernels import fill_observations
from cran_env.envs.task import Task
from cran_env.limits import SNR_CEILING_DB, SNR_FLOOR_DB


def observation_space(task: Task) -> spaces.Dict:
    links, span_db = (task.num_users, task.num_antennas), SNR_CEILING_DB - SNR_FLOOR_DB
    return spaces.Dict(
        {
            "snr_db": spaces.Box(SNR_FLOOR_DB, SNR_CEILING_DB, links),
            "snr_change_db": spaces.Box(-span_db, span_db, links),
            "weights": spaces.Box(0, np.float32(max(1, task.weights.max())), links[:1]),
            "antenna": spaces.Box(0, task.num_antennas - 1, links[1:], np.int64),
            "active": spaces.MultiBinary(task.num_antennas),
            "swap_cost": spaces.Box(0, np.float32(max(1, task.swap_cost)), (1,)),
        }
    )


class Observer:
    """Builds observations from fresh arrays, so that a stored one never changes."""

    def __init__(self, dynamics: Dynamics) -> None:
        task, count = dynamics.task, dynamics.num_worlds
        self._dynamics = dynamics
        self._weights = task.weights.astype(np.float32)
        self._active = (np.arange(task.num_antennas) < task.num_active).astype(np.int8)
        self._swap_cost = np.array([task.swap_cost], np.float32)
        self._links_shape = 2, count, task.num_users, task.num_antennas
        self._antenna_shape = count, task.num_antennas

    def single(self) -> dict[str, np.ndarray]:
        """The observation of the only world."""
        antenna, links = self._gather()
        return {
            "snr_db": links[0, 0],
            "snr_change_db": links[1, 0],
            "weights": self._weights.copy(),
            "antenna": antenna[0],
            "active": self._active.copy(),
            "swap_cost": self._swap_cost.copy(),
        }

    def batch(self) -> dict[str, np.ndarray]:
        """The observations of all the worlds, stacked."""
        antenna, links = self._gather()
        return {
            "snr_db": links[0],
            "snr_change_db": links[1],
            "weights": self._weights[None].repeat(len(antenna), axis=0),
            "antenna": antenna,
            "active": self._active[None].repeat(len(antenna), axis=0),
            "swap_cost": self._swap_cost[None].repeat(len(antenna), axis=0),
        }

    def _gather(self) -> tuple[np.ndarray, np.ndarray]:
        antenna = np.empty(self._antenna_shape, np.int64)
        links = np.empty(self._links_shape, np.float32)
        dynamics = self._dynamics
        time = dynamics.timeline
        fill_observations(time.frames, time.origin, time.clock, dynamics.active, antenna, links)
        return antenna, links
