"""The site network as a stable-baselines3 policy."""

from typing import Any

import torch
from gymnasium import spaces
from torch import nn

from agents.learning.networks.sites import network
from agents.learning.networks.sites.features import Features, extract
from agents.learning.networks.sites.recollection import LAYER, MOST_SITES, fresh_rows, recollected
from agents.learning.sb3.policies import SAVED_AS, EquivariantPolicy
from agents.learning.torch_weights import Network
from cran_env.errors import InputError

# The entropy of the choice among antenna levels counts this many times more. Few sites are on, so
# without it one level takes over before the policy has learned where each pays.
ANTENNA_VARIETY = 10


def levels_of(observation_space: spaces.Space, action_space: spaces.Space) -> int:
    """How many levels the policy chooses among."""
    parts = getattr(observation_space, "spaces", {})
    if "snr_db" not in parts:
        raise InputError('The site network needs the observation "dict" or "boxes", unwrapped.')
    if isinstance(action_space, spaces.Box):
        raise InputError("The site network cannot train in scores mode. Choose another, or fit.")
    return action_space.nvec.item(0) if isinstance(action_space, spaces.MultiDiscrete) else 2


def recollected_sites(observation_space: Any) -> int:
    (num_sites,) = observation_space["age"].shape if "age" in observation_space.spaces else (0,)
    return num_sites if num_sites <= MOST_SITES else 0


class SitePolicy(EquivariantPolicy):
    """An actor-critic that judges every site with one small network.

    It is for tasks with traffic, and for selection with hidden gains. It reads the observation and
    nothing else. It fits any size, except that with hidden gains it learns how the gains of its
    own sites go together.

    `policy_kwargs` may set the network's `width` (a multiple of 8) and `depth`.

    >>> from stable_baselines3 import PPO
    >>> model = PPO(agents.SitePolicy, agents.make_vec_env("Sleep-v0"), n_steps=16, gamma=0.93)
    """

    __module__ = SAVED_AS
    first_on_level: int | None = None  # the spaces do not tell, so a trainer may

    def _build_networks(self, width: int, depth: int) -> None:
        self._levels = levels = levels_of(self.observation_space, self.action_space)
        self._recollects = M = recollected_sites(self.observation_space)
        self.network = Network(network.shapes(levels, width, depth, M), depth)
        if M:
            self.network.layers[LAYER].requires_grad_(False)
            self.network.layers[LAYER].load_state_dict(
                {"weight": torch.eye(M), "bias": torch.zeros(M)}
            )
            self.register_buffer("rows_seen", torch.zeros((), dtype=torch.float64))
        self.critic = nn.Sequential(nn.Linear(2 * width, 64), nn.ReLU(), nn.Linear(64, 1))
        for parameter in self.network.layers["heads"].parameters():
            parameter.data *= 0.01

    def _check_spaces(self) -> None:
        levels = levels_of(self.observation_space, self.action_space)
        if levels != getattr(self, "_levels", levels):
            raise InputError(f"The model chooses among {self._levels} levels, not {levels}.")
        own = getattr(self, "_recollects", 0)
        if own and own != recollected_sites(self.observation_space):
            raise InputError(f"The model has learned the hidden gains of its own {own} sites.")

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        """Only training calls this, once for each step."""
        if self._recollects and len(rows := fresh_rows(self._raw_arrays(obs))):
            self._learn_moments(torch.from_numpy(rows).to(self.device))
        return super().forward(obs, deterministic)

    def _learn_moments(self, rows: torch.Tensor) -> None:
        layer: Any = self.network.layers[LAYER]
        share = len(rows) / self.get_buffer("rows_seen").add_(len(rows)).item()
        shift = rows.mean(dim=0) - layer.bias
        among = rows.T.cov(correction=0) + (1 - share) * shift.outer(shift)
        layer.weight.lerp_(among, share)
        layer.bias.add_(share * shift)

    def _judge(self, obs: dict[str, torch.Tensor]) -> tuple[Any, torch.Tensor]:
        arrays: Any = self._raw_arrays(obs)
        if self._recollects:
            moments = (each.numpy(force=True) for each in self.network.layers[LAYER].parameters())
            arrays = recollected(arrays, *moments)
        if self._levels == 2 and "level" in arrays:  # it knows only up and asleep
            arrays["level"] = (arrays["on"] > 0) | (arrays["wake_steps_left"] > 0)
        extracted = extract(arrays, self._levels)
        features = Features(*(torch.from_numpy(array).to(self.device) for array in extracted))
        scores, _, summary = judged = network.judge(self.network, features)
        if not isinstance(self.action_space, spaces.Discrete):
            return _Choices(scores.swapaxes(1, 2), self.first_on_level), self.critic(summary)
        num_active = int(arrays["active"][0].sum()) if "active" in arrays else None
        logits = network.single_changes(torch, features, judged, num_active)
        return self.action_dist.proba_distribution(logits), self.critic(summary)


class _Choices:
    """M independent choices, from B × levels × M logits. The stock class loops over the sites."""

    def __init__(self, logits: torch.Tensor, first_on_level: int | None = None) -> None:
        self._log_chances, self._first_on_level = logits.log_softmax(dim=1), first_on_level

    def get_actions(self, deterministic: bool = False) -> torch.Tensor:
        if deterministic:
            return self._log_chances.argmax(dim=1)
        below = self._log_chances[:, :-1].exp().cumsum(dim=1)
        return (below < torch.rand_like(below[:, :1])).sum(dim=1)

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return self._log_chances.gather(1, actions.long()[:, None]).sum(dim=(1, 2))

    def entropy(self) -> torch.Tensor:
        entropy = _entropy(self._log_chances)
        if self._first_on_level:
            on = self._log_chances[:, self._first_on_level :]
            chance_on = on.detach().exp().sum(dim=1)
            entropy = entropy + ANTENNA_VARIETY * chance_on * _entropy(on.log_softmax(dim=1))
        return entropy.sum(dim=1)


def _entropy(log_chances: torch.Tensor) -> torch.Tensor:
    return -(log_chances.exp() * log_chances).sum(dim=1)
