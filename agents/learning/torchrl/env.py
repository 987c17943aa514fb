"""The local view as one batched TorchRL env, with one group of agents."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from tensordict import TensorDict
from torchrl.data import Binary, Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from cran_env.checks import check_whole
from cran_env.envs.local.view import BOUND
from cran_env.envs.local.wrapper import VectorLocalView
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.errors import InputError

GROUP = "agents"


class AgentsEnv(EnvBase):
    def __init__(self, env: VectorLocalView) -> None:
        super().__init__(device="cpu", batch_size=[env.num_envs])
        self._env = env
        self._seed: int | None = None
        self._agents = env.num_envs, len(env.view.agents)
        self.group_map = {GROUP: env.view.agents}
        rows = Bounded(-BOUND, BOUND, env.observation_space.shape)
        # The keys of an info show only after a reset, and this env's first should be its user's.
        _, info = AntennaSelectionVectorEnv(1, env.env.scenario).reset(seed=0)
        by_key = {
            key: Unbounded((env.num_envs, *each.shape[1:]), dtype=each.dtype)
            for key, each in _tensors(info).items()
        }
        observed = self._in_group(observation=rows)
        observed["info"] = Composite(by_key, shape=self.batch_size)
        self.observation_spec = observed
        self.action_spec = self._in_group(action=_action_spec(env.view.choice_space, self._agents))
        self.reward_spec = self._in_group(reward=Unbounded((*self._agents, 1)))
        flag = Categorical(2, (env.num_envs, 1), dtype=torch.bool)
        flags = {key: flag.clone() for key in ("done", "terminated", "truncated")}
        self.done_spec = Composite(flags, shape=self.batch_size)

    def _set_seed(self, seed: int | None) -> None:
        """World n takes `seed + n` at the next reset."""
        self._seed = None if seed is None else check_whole("seed", seed, 0)

    def _reset(self, tensordict: TensorDict | None = None, start_s: Any = None) -> TensorDict:
        options = {"start_s": start_s}
        if tensordict is not None and "_reset" in tensordict:
            options["reset_mask"] = tensordict["_reset"].numpy().reshape(-1)
        rows, info = self._env.reset(seed=self._seed, options=options)
        self._seed = None
        return self._packed({"observation": rows}, np.zeros(len(rows), bool), info)

    def _step(self, tensordict: TensorDict) -> TensorDict:
        if "_step" in tensordict and not tensordict["_step"].all():
            raise InputError("All the worlds of a batch step together.")
        actions = tensordict[GROUP, "action"].detach().numpy()
        rows, reward, _, truncated, info = self._env.step(actions)
        paid = np.broadcast_to(reward.reshape(len(rows), -1, 1), (*self._agents, 1))
        return self._packed(
            {"observation": rows, "reward": paid.astype(np.float32)}, truncated, info
        )

    def _in_group(self, **specs: Any) -> Composite:
        return Composite({GROUP: Composite(specs, shape=self._agents)}, shape=self.batch_size)

    def _packed(self, group: dict[str, Any], truncated: np.ndarray, info: Any) -> TensorDict:
        """An episode only ever ends at its time limit."""
        ends = {"done": truncated, "truncated": truncated.copy(), "terminated": truncated & False}
        packed = {key: flags[:, None] for key, flags in _tensors(ends).items()}
        packed[GROUP] = TensorDict(_tensors(group), self._agents)
        packed["info"] = TensorDict(_tensors(info), self.batch_size)
        return TensorDict(packed, self.batch_size, self.device)


def _tensors(arrays: dict[str, np.ndarray]) -> dict[str, torch.Tensor]:
    """Without Gymnasium's presence masks."""
    return {key: torch.from_numpy(each) for key, each in arrays.items() if not key.startswith("_")}


def _action_spec(space: spaces.Space, agents: tuple[int, int]) -> Any:
    if isinstance(space, spaces.Discrete):
        return Categorical(int(space.n), agents)
    shape = *agents, spaces.flatdim(space)
    return Bounded(-1.0, 1.0, shape) if isinstance(space, spaces.Box) else Binary(shape=shape)
