"""The local view behind stable-baselines3's `VecEnv`: each agent of each world is one env to it."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cran_env.envs.fixed import refusal_to_set
from cran_env.envs.local.view import View
from cran_env.errors import InputError


class AgentRows(VecEnv):
    """The rows run by scenario, then by world, then by agent. Each has its world's info.

    `groups` holds each scenario's worlds, as a `BatchedVecEnv` behind that scenario's view.
    """

    def __init__(self, groups: Sequence[Any], views: Sequence[View]) -> None:
        for place, view in enumerate(views):
            if view.choice_space != views[0].choice_space:
                raise InputError(
                    f"An agent of scenario {place} chooses from {view.choice_space}, and one of "
                    f"the first from {views[0].choice_space}. All need the same mode and levels."
                )
        self._groups = groups
        self._views = views
        self._sizes = [len(view.agents) for view in views]
        self._ends = np.cumsum(self._sizes) * groups[0].num_envs
        super().__init__(int(self._ends[-1]), views[0].row_space, views[0].choice_space)

    def reset(self) -> np.ndarray:
        """World n takes the seed `seed + n`, as it does without the view."""
        each = self._groups[0].num_envs
        options = [rows.reshape(each, -1) for rows in self._split(np.array(self._options))]
        if any((rows != rows[:, :1]).any() for rows in options):
            raise InputError("The agents of a world need the same options.")
        for place, (group, rows) in enumerate(zip(self._groups, options, strict=True)):
            group._seeds = self._seeds[place * each : (place + 1) * each]
            group.set_options(rows[:, 0].tolist())
        observations = [group.reset() for group in self._groups]
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._for_each_agent([group.reset_infos for group in self._groups])
        return _as_rows(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        if self._actions.shape[:1] != (self.num_envs,):
            raise InputError(
                f"Got actions of shape {self._actions.shape}, for {self.num_envs} agents."
            )
        each, steps = self._groups[0].num_envs, []
        choices = [  # all are checked before any world steps
            view.checked(rows.reshape(each, -1, *rows.shape[1:]), (each,))
            for view, rows in zip(self._views, self._split(self._actions), strict=True)
        ]
        for group, own in zip(self._groups, choices, strict=True):
            seen, reward, done, infos = group.step(own)
            agents = seen.shape[:2]
            paid = np.broadcast_to(reward.reshape(len(seen), -1), agents)
            steps.append((seen, paid, np.broadcast_to(done[:, None], agents), infos))
        *arrays, by_group = zip(*steps, strict=True)
        observations, rewards, dones = map(_as_rows, arrays)
        if dones.any():
            self.reset_infos = self._for_each_agent([group.reset_infos for group in self._groups])
        return observations, rewards, dones, self._for_each_agent(by_group)

    def close(self) -> None:
        for group in self._groups:
            group.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        places = np.searchsorted(self._ends, list(self._get_indices(indices)), "right")
        return [self._groups[place].get_attr(attr_name, 0)[0] for place in places]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise refusal_to_set(attr_name)

    def env_method(self, method_name: str, *arguments: Any, **keywords: Any) -> list[Any]:
        raise InputError(f"The agents have no separate envs to call {method_name} on.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _split(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, self._ends[:-1])

    def _for_each_agent(self, by_group: Any) -> list[dict[str, Any]]:
        rows = []
        for size, infos in zip(self._sizes, by_group, strict=True):
            for info in infos:
                if (finals := info.get("terminal_observation")) is None:
                    rows += [info.copy() for _ in range(size)]
                else:
                    rows += [info | {"terminal_observation": final} for final in finals]
        return rows


def _as_rows(batches: Any) -> np.ndarray:
    return np.concatenate([batch.reshape(-1, *batch.shape[2:]) for batch in batches])
