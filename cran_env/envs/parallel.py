"""The PettingZoo environment. Only `cran_env.parallel_env` imports this module."""

from collections.abc import Mapping
from copy import copy, deepcopy
from os import PathLike
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from cran_env.envs.actions import check_actions
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.fixed import FixedScenario
from cran_env.envs.forms import Form
from cran_env.envs.local.wrapper import LocalView, viewed_fields
from cran_env.envs.sleep.site_views import site_form, site_views
from cran_env.errors import InputError, unknown_name
from cran_env.scenario import Scenario, load_scenario

ByAgent = dict[str, Any]


class SleepParallelEnv(FixedScenario, ParallelEnv):
    """Each site is an agent, from "site_0" on, that decides whether to be up.

    With `view="local"` the agents, observations and actions are those of `LocalView` instead.

    Observation:
        In the scenario's `observation` form. `state()` is the Gymnasium env's flat observation.

        - `snr_db`, `snr_change_db`, K: the site's own links
        - `backlog_mbit`, `demand_mbit_s`, K: the users' queues, the same for all agents
        - `on`, `wake_steps_left`, 1: the site's own state
        - `level`, 1, and `queue_mbit`, K × steps of age, where the Gymnasium env has them
        - `age`, 1: the steps since it measured, with `measurement="active"`

    Action:
        1 to be up and 0 to sleep, or a level with `action_mode="levels"`. All act in every step.

    Reward:
        All agents get the Gymnasium env's reward and a copy of its info, and are truncated with it.
    """

    metadata = AntennaSelectionEnv.metadata | {"name": "cran_sleep_v0"}

    def __init__(
        self,
        scenario: str | PathLike | Scenario,
        *,
        view: str | None = None,
        agent_reward: str = "team",
        **fields: Any,
    ) -> None:
        fields = viewed_fields(view, agent_reward, fields)
        env: Any = (AntennaSelectionEnv if view else _env_of_sites)(scenario, **fields)
        self._describe(env.dynamics)
        self.render_mode = env.render_mode
        self._whole = Form("flat", env.task.form.parts)
        self._local = None if view else site_form(env.task.form)
        self._env = env = LocalView(env, agent_reward) if view else env
        if self._local is None:
            names, seen, chosen = env.view.agents, env.view.row_space, env.view.choice_space
        else:
            names = [f"site_{site}" for site in range(env.task.num_antennas)]
            seen = self._local.space
            chosen = spaces.Discrete(int(getattr(env.action_space, "nvec", [2])[0]))
        self.possible_agents = names
        self.agents: list[str] = []
        # A space of its own for each agent, so that seeding one leaves the others alone.
        self.observation_spaces = {agent: deepcopy(seen) for agent in names}
        self.action_spaces = {agent: deepcopy(chosen) for agent in names}
        self.state_space = self._whole.space
        self._parts: Mapping[str, np.ndarray] | None = None

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """The only option is `start_s`. PettingZoo's API test demands that others be accepted."""
        observation, info = self._env.reset(
            seed=seed, options={"start_s": (options or {}).get("start_s")}
        )
        self.agents = self.possible_agents.copy()
        return self._share_out(observation, info)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise ResetNeeded("No episode is under way: call reset before step.")
        observation, reward, terminated, truncated, info = self._env.step(self._joint(actions))
        observations, infos = self._share_out(observation, info)
        paid = np.broadcast_to(reward, len(self.agents)).tolist()
        rewards = dict(zip(self.agents, paid, strict=True))
        terminations = dict.fromkeys(self.agents, terminated)
        truncations = dict.fromkeys(self.agents, truncated)
        if terminated or truncated:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def state(self) -> np.ndarray:
        if self._parts is None:
            raise ResetNeeded("The episode has not started: call reset before state.")
        return self._whole.flatten(self._parts)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise unknown_name("agent", agent, self.possible_agents)
        return agent

    def _joint(self, actions: ByAgent) -> np.ndarray:
        """The Gymnasium env's action."""
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions are a dict by agent, not {type(actions).__name__}.")
        checked = {}
        for agent, given in actions.items():
            space = self.action_space(agent)
            action = int(given) if isinstance(given, bool | np.bool_) else given
            try:
                checked[agent] = check_actions(space, self.scenario.action_mode, action, ())
            except InputError as error:
                raise InputError(f"{agent}: {error}") from None
        if missing := [agent for agent in self.possible_agents if agent not in checked]:
            raise InputError(f"Every agent acts in every step. Missing: {', '.join(missing)}.")
        return np.concatenate([checked[agent] for agent in self.possible_agents])

    def _share_out(self, observation: Any, info: dict[str, Any]) -> tuple[ByAgent, ByAgent]:
        """Each agent's observation, in arrays of its own, and its info."""
        self._parts = self.task.as_dict(observation if self._local else self._env.whole_observation)
        views = site_views(self._local, self._parts) if self._local else list(observation)
        infos = ({key: copy(value) for key, value in info.items()} for _ in views)
        agents = self.possible_agents
        return dict(zip(agents, views, strict=True)), dict(zip(agents, infos, strict=True))


def _env_of_sites(scenario: Any, render_mode: str | None = None, **fields: Any) -> gym.Env:
    loaded = load_scenario(scenario, **fields)
    if loaded.task != "sleep":
        raise InputError(
            'parallel_env needs a scenario with traffic, such as "CRAN/Sleep-v0". '
            'Choose one, or set traffic, as in traffic="bursts". For links, pass view="local".'
        )
    mode = "levels" if loaded.action_mode == "levels" else "binary"
    if "action_mode" in fields and loaded.action_mode != mode:
        raise InputError(
            f'action_mode "{loaded.action_mode}" cannot be used with parallel_env: an agent '
            'gives 0 or 1 ("binary"), or its level ("levels").'
        )
    return AntennaSelectionEnv(loaded, render_mode=render_mode, action_mode=mode)
