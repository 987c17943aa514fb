"""`LocalView`, around a single or a vector env."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space

from cran_env.envs.links.task import LinksTask
from cran_env.envs.local.sites import SiteView
from cran_env.envs.local.users import UserView
from cran_env.envs.local.view import View
from cran_env.envs.sleep.task import SleepTask
from cran_env.errors import InputError, unknown_name

AGENT_REWARDS = "team", "own"


def view_of(task: Any) -> View:
    if not isinstance(task, SleepTask | LinksTask):
        raise InputError(
            'The local view is for the tasks with traffic or links, such as "CRAN/Sleep-v0" and '
            '"CRAN/Handover-v0". For a sync or async vector env, pass wrappers=[LocalView].'
        )
    return SiteView(task) if isinstance(task, SleepTask) else UserView(task)


def viewed_fields(view: str | None, agent_reward: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Check an adapter's keywords. Behind the view, infos have fixed shapes."""
    if view not in (None, "local"):
        raise unknown_name("view", view, ["local"])
    if view is None and agent_reward != "team":
        raise InputError(f'agent_reward={agent_reward!r} needs view="local".')
    return {"info": "arrays"} | fields if view else fields


class _Viewing:
    """What the two wrappers share."""

    env: Any
    whole_observation: Any = None

    def _set_up(self, env: Any, agent_reward: str) -> None:
        core = getattr(env, "unwrapped", env)
        self.view = view_of(getattr(core, "task", None))
        if agent_reward not in AGENT_REWARDS:
            raise unknown_name("agent_reward", agent_reward, AGENT_REWARDS)
        if (env.observation_space, env.action_space) != (core.observation_space, core.action_space):
            raise InputError("LocalView must lie inside any wrapper that changes the env's spaces.")
        if agent_reward == "own" and env is not core:
            raise InputError(
                'With agent_reward="own", LocalView shares out the reward of the env itself. Put '
                f"{type(env).__name__} outside it."
            )
        self.agent_reward = agent_reward
        self._batch = core.dynamics.batch

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation), info

    def step(self, action: Any) -> Any:
        if self.whole_observation is None:
            raise ResetNeeded("The episode has not started: call reset before step.")
        view, before = self.view, self._parts
        actions = view.actions(view.checked(action, self._batch), self._places)
        observation, reward, *ends, info = self.env.step(actions if self._batch else actions[0])
        rows = self._show(observation)
        if self.agent_reward == "own":
            shares = view.shares(before, self._parts, info)
            shares[self.env.dynamics.timeline.steps() == 0] = 0  # a step that only reset
            reward = shares if self._batch else shares[0]
        return rows, reward, *ends, info

    def _show(self, observation: Any) -> np.ndarray:
        self._parts = self.view.read(observation)
        rows, self._places = self.view.see(self._parts)
        self.whole_observation = observation
        return rows if self._batch else rows[0]


class LocalView(_Viewing, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Gives each site, or each user on the links task, a row of numbers about its neighbourhood.

    The observation is agents × numbers, and the action has an entry for each agent. How many
    numbers there are depends on neither K nor M, so one shared network plays at any size.
    `whole_observation` is the observation from which the latest rows were made.

    Args:
        env: a single or a vector env with traffic or links.
        agent_reward: "team" keeps the env's reward. "own" makes it an array of the agents'
            shares, which add up to it.

    >>> env = cran_env.LocalView(gym.make("CRAN/Sleep-v0"))
    >>> env.reset(seed=0)[0].shape, env.action_space.shape
    ((25, 81), (25,))
    """

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return VectorLocalView(env, *arguments, **keywords)
        return super().__new__(cls)

    def __init__(self, env: Any, agent_reward: str = "team") -> None:
        self._set_up(env, agent_reward)
        gym.utils.RecordConstructorArgs.__init__(self, agent_reward=agent_reward)
        gym.Wrapper.__init__(self, env)
        self.observation_space = self.view.observation_space
        self.action_space = self.view.action_space


class VectorLocalView(_Viewing, gym.vector.VectorWrapper):
    """What `LocalView` gives for a vector env."""

    def __init__(self, env: Any, agent_reward: str = "team") -> None:
        self._set_up(env, agent_reward)
        gym.vector.VectorWrapper.__init__(self, env)
        self.single_observation_space = self.view.observation_space
        self.single_action_space = self.view.action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
