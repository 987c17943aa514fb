"""Sleep as a PettingZoo environment. Only `cran_env.parallel_env` imports this module."""

from collections.abc import Mapping
from copy import copy, deepcopy
from os import PathLike
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from cran_env.envs.actions import check_actions
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.forms import Form
from cran_env.envs.sleep.site_views import site_form, site_views
from cran_env.errors import InputError, unknown_name
from cran_env.scenario import Scenario, load_scenario

ByAgent = dict[str, Any]


class SleepParallelEnv(ParallelEnv):
    """Each site is an agent, from "site_0" on, that decides whether to be up.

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
        self, scenario: str | PathLike | Scenario, *, render_mode: str | None = None, **fields: Any
    ) -> None:
        loaded = load_scenario(scenario, **fields)
        if loaded.task != "sleep":
            raise InputError(
                'parallel_env needs a scenario with traffic, such as "CRAN/Sleep-v0". '
                'Choose one, or set traffic, as in traffic="bursts".'
            )
        mode = "levels" if loaded.action_mode == "levels" else "binary"
        if "action_mode" in fields and loaded.action_mode != mode:
            raise InputError(
                f'action_mode "{loaded.action_mode}" cannot be used with parallel_env: an agent '
                'gives 0 or 1 ("binary"), or its level ("levels").'
            )
        self._env = env = AntennaSelectionEnv(loaded, render_mode=render_mode, action_mode=mode)
        self.scenario, self.world, self.task = env.scenario, env.world, env.task
        self.render_mode = render_mode
        assert env.task.form is not None
        parts = env.task.form.parts
        self._whole = Form("flat", parts)
        self._local = site_form(env.task.form)
        self.possible_agents = [f"site_{site}" for site in range(loaded.num_antennas)]
        self.agents: list[str] = []
        choices = int(getattr(env.action_space, "nvec", [2])[0])
        # A space of its own for each agent, so that seeding one leaves the others alone.
        self.observation_spaces = {a: deepcopy(self._local.space) for a in self.possible_agents}
        self.action_spaces = {agent: spaces.Discrete(choices) for agent in self.possible_agents}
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
        rewards, terminations, truncations = (
            dict.fromkeys(self.agents, value) for value in (reward, terminated, truncated)
        )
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
        self._parts = parts = self.task.as_dict(observation)
        views = site_views(self._local, parts)
        infos = ({key: copy(value) for key, value in info.items()} for _ in views)
        agents = self.possible_agents
        return dict(zip(agents, views, strict=True)), dict(zip(agents, infos, strict=True))
