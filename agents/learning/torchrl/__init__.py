"""Working with TorchRL. It is loaded on use, so that `from agents import *` works without it."""

from importlib.util import find_spec
from typing import Any

from cran_env.envs.local.wrapper import VectorLocalView, viewed_fields
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.errors import InputError


def make_torchrl_env(
    scenario: Any = "CRAN/Sleep-v0",
    num_envs: int = 64,
    *,
    agent_reward: str = "team",
    **fields: Any,
) -> Any:
    """A TorchRL env that steps all its worlds in one batch, behind `LocalView`.

    The group "agents" holds `observation`, `action` and `reward`, each worlds × agents × …. The
    worlds' `done`, `terminated`, `truncated` and `info` lie beside it.

    Args:
        scenario: an id, a TOML file or a `Scenario`, with traffic or links.
        agent_reward: "own" pays each agent its share of the team's reward.
        fields: any of a scenario's.

    >>> agents.make_torchrl_env("Sleep-v0", num_envs=4).rollout(3)["agents", "observation"].shape
    torch.Size([4, 3, 25, 81])
    """
    if not find_spec("torchrl"):
        raise InputError("make_torchrl_env needs torchrl. Run pip install torchrl.")
    from agents.learning.torchrl.env import AgentsEnv

    if fields.get("info", "arrays") != "arrays":
        raise InputError('Tensors have fixed shapes, so info must be "arrays".')
    worlds = AntennaSelectionVectorEnv(num_envs, scenario, **viewed_fields("local", "team", fields))
    return AgentsEnv(VectorLocalView(worlds, agent_reward))
