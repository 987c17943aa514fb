"""Antenna selection in cloud radio access networks, as Gymnasium environments.

Importing this package registers the `CRAN/…` ids.
"""

from importlib.util import find_spec as _find_spec
from os import PathLike
from typing import TYPE_CHECKING, Any

import gymnasium

from cran_env import catalog, io, precoders, seeds, world  # noqa: F401  (documented paths)
from cran_env.envs.detail import StepDetail
from cran_env.envs.links.task import LinksTask
from cran_env.envs.local.wrapper import LocalView
from cran_env.envs.selection.actions import decode_swap, encode_set, encode_swap
from cran_env.envs.selection.id_order import IdOrder
from cran_env.envs.selection.task import Task
from cran_env.envs.sleep.task import SleepTask
from cran_env.errors import InputError
from cran_env.precoders.local import Served, serve_locally
from cran_env.precoders.power_control import best_power
from cran_env.radio.equivalent import deterministic_equivalent
from cran_env.radio.simulation import monte_carlo
from cran_env.scenario import REGISTERED as _REGISTERED
from cran_env.scenario import SCENARIOS, Scenario, load_scenario
from cran_env.solver import solve
from cran_env.solver.batch import Solutions, solve_sets
from cran_env.solver.problem import Solution
from cran_env.threads import get_num_threads, set_num_threads

if TYPE_CHECKING:
    from cran_env.envs.parallel import SleepParallelEnv

__version__ = "0.2.0"
__all__ = [
    "SCENARIOS",
    "IdOrder",
    "InputError",
    "LinksTask",
    "LocalView",
    "Scenario",
    "Served",
    "SleepTask",
    "Solution",
    "Solutions",
    "StepDetail",
    "Task",
    "best_power",
    "decode_swap",
    "deterministic_equivalent",
    "encode_set",
    "encode_swap",
    "get_num_threads",
    "load_scenario",
    "monte_carlo",
    "parallel_env",
    "serve_locally",
    "set_num_threads",
    "solve",
    "solve_sets",
]


def parallel_env(
    scenario: str | PathLike | Scenario = "CRAN/Sleep-v0",
    *,
    view: str | None = None,
    agent_reward: str = "team",
    render_mode: str | None = None,
    **fields: Any,
) -> "SleepParallelEnv":
    """Return a PettingZoo `ParallelEnv`, with an agent for each site, or on links for each user.

    Args:
        scenario: an id, a TOML file or a `Scenario`. Any of its fields is a keyword.
        view: "local" shows each agent its row of `LocalView`. Without it, the scenario must have
            traffic, and a site sees its own links and every queue.
        agent_reward: with the view, "own" pays each agent its share of the team's reward.

    >>> observations, infos = cran_env.parallel_env("Sleep-v0", view="local").reset(seed=0)
    >>> len(observations), observations["site_0"].shape
    (25, (81,))
    """
    if not _find_spec("pettingzoo"):
        raise InputError(
            "parallel_env needs pettingzoo. Install the `multi-agent` extra, or run "
            "pip install pettingzoo."
        )
    from cran_env.envs.parallel import SleepParallelEnv  # loads pettingzoo

    how: dict[str, Any] = {"view": view, "agent_reward": agent_reward, "render_mode": render_mode}
    return SleepParallelEnv(scenario, **how | fields)


for _id in _REGISTERED:
    gymnasium.register(
        _id,
        entry_point="cran_env.envs.env:AntennaSelectionEnv",
        vector_entry_point="cran_env.envs.vector:AntennaSelectionVectorEnv",
        kwargs={"base": _id},
        # The env checks its own order of calls, and the tests run Gymnasium's full checker. The
        # passive one would break an env whose first reset is refused.
        order_enforce=False,
        disable_env_checker=True,
    )
