"""The link network as a stable-baselines3 policy, for `cran-env train`."""

from typing import Any

import torch
from torch import nn
from torch.distributions import Bernoulli, Distribution, Normal

from agents.learning.networks.links import network
from agents.learning.networks.links.features import Features, extract
from agents.learning.sb3.policies import EquivariantPolicy
from agents.learning.torch_weights import Network
from cran_env import InputError, LinksTask

SHARPNESS = 16.0  # logits for each unit of a link's advantage
SPREAD = 0.35  # of an amplitude, as a share of it


class LinkPolicy(EquivariantPolicy):
    """Its inputs need the radio's constants, which no space tells, so it is given the task."""

    def __init__(self, *arguments: Any, task: LinksTask, chooses: str, **keywords: Any) -> None:
        if chooses != task.action_mode:
            raise InputError(f'PPO can train these weights only with action_mode "{chooses}".')
        self._task = task
        super().__init__(*arguments, **keywords)

    def _build_networks(self, width: int, depth: int) -> None:
        self.network = Network(network.shapes(self._task.action_mode, width, depth), depth)
        self.critic = nn.Sequential(nn.Linear(width, 64), nn.ReLU(), nn.Linear(64, 1))
        for name in self.network.layers.keys() & {"heads", "mend"}:
            for parameter in self.network.layers[name].parameters():
                parameter.data *= 0.01

    def _judge(self, obs: dict[str, torch.Tensor]) -> tuple[Any, torch.Tensor]:
        arrays = {key: value.cpu().numpy() for key, value in obs.items()}
        features = Features(
            *map(torch.from_numpy, extract(self._task, arrays, self._task.action_mode))
        )
        scores, users = network.judge(self.network, features)
        choice: Distribution
        if self._task.action_mode == "power":
            q = network.amplitudes(self.network, features, scores, users).flatten(1)
            choice = Normal(q, SPREAD * q + 1e-6, validate_args=False)
        else:
            logits = SHARPNESS * network.advantage(features, scores).flatten(1)
            choice = Bernoulli(logits=logits, validate_args=False)
        return _OpenLinks(choice, features.is_open.flatten(1)), self.critic(users.mean(1).detach())


class _OpenLinks:
    """An independent choice for each link that is open. The others are not held."""

    def __init__(self, choice: Any, is_open: torch.Tensor) -> None:
        self._choice, self._is_open = choice, is_open

    def get_actions(self, deterministic: bool = False) -> torch.Tensor:
        if deterministic and isinstance(self._choice, Bernoulli):
            return self._is_open * (self._choice.logits > 0)
        return self._is_open * (self._choice.mean if deterministic else self._choice.sample())

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return (self._is_open * self._choice.log_prob(actions.float())).sum(dim=1)

    def entropy(self) -> torch.Tensor:
        return (self._is_open * self._choice.entropy()).sum(dim=1)
