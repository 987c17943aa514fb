"""The batched env behind stable-baselines3's `VecEnv` interface."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from cran_env.envs.vector import AntennaSelectionVectorEnv, Observations
from cran_env.errors import InputError


def make_vec_env(scenario: Any = "CRAN/Grid-v0", num_envs: int = 64, **fields: Any) -> VecEnv:
    """A stable-baselines3 `VecEnv` that steps all its worlds in one batch.

    `scenario` is an id, a TOML file or a `Scenario`, and any of its fields is a keyword.

    >>> agents.make_vec_env("Grid-v0", num_envs=4).reset()["snr_db"].shape  # worlds × K × M
    (4, 8, 25)
    """
    if fields.get("render_mode") is not None:
        raise InputError(
            "The batched env does not render. For a VecEnv that does, use stable-baselines3's own: "
            'DummyVecEnv([lambda: gym.make("CRAN/Grid-v0", render_mode="rgb_array")]).'
        )
    return BatchedVecEnv(AntennaSelectionVectorEnv(num_envs, scenario, **fields))


class BatchedVecEnv(VecEnv):
    """It autoresets in the same step, as `DummyVecEnv` does: the step that ends an episode returns
    the next one's first observation, and the final one is in `info["terminal_observation"]`."""

    def __init__(self, env: AntennaSelectionVectorEnv) -> None:
        self._env = env
        self._actions = np.empty(0)
        self.task, self.scenario, self.dynamics = env.task, env.scenario, env.dynamics
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Observations:
        if any(self._options):
            raise InputError("reset takes no options.")
        observations, info = self._env.reset(seed=self._seeds)
        self.reset_infos = _unstack(info)
        self._reset_seeds()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observations, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, truncated, info = self._env.step(self._actions)
        infos = _unstack(info | {"TimeLimit.truncated": truncated})
        if truncated.any():  # then all are, since the worlds start together
            finals = _unstack(observations) if isinstance(observations, dict) else observations
            for one_info, final in zip(infos, finals, strict=True):
                one_info["terminal_observation"] = final
            observations, first_info = self._env.reset()
            self.reset_infos = _unstack(first_info)
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self._env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The worlds share one env, so each gives the same value."""
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError("A batched env's scenario is fixed. Make another env to change it.")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self._env.action_masks()[list(self._get_indices(indices))])
        raise InputError(f"A batched env has no separate envs to call {method_name} on.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _unstack(batch: Observations) -> list[dict[str, Any]]:
    """One dict for each world, without Gymnasium's presence masks."""
    keys = [key for key in batch if not key.startswith("_")]
    columns = [batch[key].tolist() if batch[key].ndim == 1 else batch[key] for key in keys]
    return [dict(zip(keys, values, strict=True)) for values in zip(*columns, strict=True)]
