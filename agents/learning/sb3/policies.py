"""The base of our stable-baselines3 policies, the swap policy, and the stock MLPs' inputs."""

import copy
import os
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from agents.learning.networks.checkpoint import DEFAULT_DEPTH, DEFAULT_WIDTH
from agents.learning.networks.selection import network as swaps
from agents.learning.networks.selection.features import NUM_FEATURES, Features, Rules, extract
from agents.learning.torch_weights import Network
from cran_env.errors import InputError

SAVED_AS = "agents.learning.policy"  # the module that a pickle names
SHARPNESS = 8.0  # logits for each bit/s/Hz of advantage
PAIR_COPIES, LINK_COPIES = 7, 14  # of their vectors, at the peak of a backward pass
_COUNTS = {"active", "age", "antenna", "level", "on", "wake_steps_left"}
_AMOUNTS = _COUNTS | {"backlog_mbit", "demand_mbit_s", "queue_mbit", "swap_cost", "weights"}


def check_memory(
    batch: int, num_users: int, num_antennas: int, num_active: int, width: int
) -> None:
    """Refuse a gradient that this machine cannot hold. It takes a vector for every swap."""
    pairs, links = num_active * (num_antennas - num_active), num_users * num_antennas
    needed_gb = 4e-9 * batch * width * (PAIR_COPIES * pairs + LINK_COPIES * links)
    is_known = hasattr(os, "sysconf")
    held_gb = 1e-9 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if is_known else 32
    if needed_gb > held_gb:
        raise InputError(
            f"PPO on {batch} observations of {pairs:,} swaps each needs about {needed_gb:.0f} GB, "
            "more than this machine has. Use a smaller batch, or cran-env train --algorithm fit."
        )


class SwapNetwork(Network):
    """Selection's network alone, as `SwapPolicy` holds it."""

    __module__ = SAVED_AS

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(swaps.shapes(NUM_FEATURES, width, depth), depth)
        self.width = width


class EquivariantPolicy(MultiInputActorCriticPolicy):
    """An actor-critic with no weight for any one user or site, so that it fits any size."""

    def __init__(
        self,
        *arguments: Any,
        width: int = DEFAULT_WIDTH,
        depth: int = DEFAULT_DEPTH,
        **keywords: Any,
    ) -> None:
        self._shape = {"width": width, "depth": depth}
        if not isinstance(keywords.get("observation_space") or arguments[0], spaces.Dict):
            raise InputError('This policy needs the observation "dict" or "boxes", not a flat one.')
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        # The stock method would add a dense action layer, whose size depends on the task.
        self._check_spaces()
        self._build_networks(**self._shape)
        self.optimizer = self.optimizer_class(
            self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs}
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._shape

    def resized(self, observation_space: spaces.Space, action_space: spaces.Space) -> Self:
        """The same weights, for a task of any size."""
        if (observation_space, action_space) == (self.observation_space, self.action_space):
            return self
        twin = copy.copy(self)
        twin.observation_space, twin.action_space = observation_space, action_space
        twin._check_spaces()
        return twin

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        distribution, values = self._judge(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[Any, Any, Any]:
        distribution, values = self._judge(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._judge(obs)[0]

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._judge(obs)[1]

    def _raw_arrays(self, obs: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
        """The features need the env's own units. Normalising shows in amounts and in flags."""
        arrays = {key: value.cpu().numpy() for key, value in obs.items()}
        for key, array in arrays.items():
            is_negative = key in _AMOUNTS and array.min() < 0
            if is_negative or (key in _COUNTS and (array != array.round()).any()):
                raise InputError(
                    f"{type(self).__name__} needs the env's own observations, but {key} has been "
                    "rescaled. Give VecNormalize norm_obs=False, and drop any other normaliser."
                )
        return arrays

    def _build_networks(self, width: int, depth: int) -> None:
        raise NotImplementedError

    def _check_spaces(self) -> None:
        """Refuse spaces that the network cannot play in."""

    def _judge(self, obs: dict[str, torch.Tensor]) -> tuple[Distribution, torch.Tensor]:
        raise NotImplementedError


class SwapPolicy(EquivariantPolicy):
    """An actor-critic that is equivariant to the order of users and antennas, and fits any size.

    `policy_kwargs` may set the network's `width` (a multiple of 8) and `depth`.

    >>> from stable_baselines3 import PPO
    >>> model = PPO(agents.SwapPolicy, agents.make_vec_env("Grid-v0", reward="gain"), gamma=0)
    """

    __module__ = SAVED_AS

    def _build_networks(self, width: int, depth: int) -> None:
        self.network = SwapNetwork(width, depth)
        for parameter in self.network.layers["heads"].parameters():
            parameter.data *= 0.01  # start with every action about equally likely
        self.critic = nn.Sequential(nn.Linear(width + 1, 64), nn.ReLU(), nn.Linear(64, 1))

    def _check_spaces(self) -> None:
        if "antenna" not in getattr(self.observation_space, "spaces", ()):
            raise InputError(
                "The swap network needs selection's own observation. With traffic, use SitePolicy."
            )
        if not isinstance(self.action_space, spaces.Discrete):
            raise InputError(
                "The swap network trains in swap mode. Use fit or mlp-ppo in scores mode."
            )

    def _judge(self, obs: dict[str, torch.Tensor]) -> tuple[Distribution, torch.Tensor]:
        arrays = self._raw_arrays(obs)
        num_active = int(arrays["active"][0].sum())
        if torch.is_grad_enabled():
            count, num_users, num_antennas = arrays["snr_db"].shape
            check_memory(count, num_users, num_antennas, num_active, self.network.width)
        extracted = extract(arrays, Rules(num_active))
        features = Features(*(torch.from_numpy(array).to(self.device) for array in extracted))
        scores = swaps.score_swaps(self.network, features, num_active)
        advantage = nn.functional.pad(scores.advantage.flatten(1), (1, 0))  # keeping scores 0
        # Untrained, a swap scores minus its cost. Softer logits let it be tried all the same.
        logits = SHARPNESS * advantage / (1 + 2 * features.swap_cost[:, None])
        # The critic learns from the actor's view without bending it.
        expected = (logits.softmax(dim=1) * advantage).sum(dim=1, keepdim=True)
        values = self.critic(torch.cat([scores.summary, expected], dim=1).detach())
        return self.action_dist.proba_distribution(logits), values


class ScaledInputs(BaseFeaturesExtractor):
    """Flattens an observation into numbers near 1, which gives an MLP a fair chance."""

    __module__ = SAVED_AS

    def __init__(self, observation_space: spaces.Dict) -> None:
        # The order of the columns says what `antenna` and `active` do, and the cost is constant.
        used = observation_space.keys() - {"antenna", "active", "swap_cost"}
        inputs = sum(spaces.flatdim(observation_space[key]) for key in used)
        super().__init__(observation_space, inputs)
        self._sizes = {}
        for key in sorted(used - {"snr_db", "snr_change_db"}):
            highest = np.max(getattr(observation_space[key], "high", 1))
            self._sizes[key] = 1 if key == "weights" else max(highest / 8, 1)

    def forward(self, obs: dict[str, torch.Tensor]) -> torch.Tensor:
        snr = obs["snr_db"].clamp(-40, 60) / 15
        change = obs["snr_change_db"].clamp(-10, 10) / 5
        others = [obs[key].flatten(1) / size for key, size in self._sizes.items()]
        return torch.cat([snr.flatten(1), change.flatten(1), *others], dim=1)
