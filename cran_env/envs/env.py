"""The Gymnasium environment."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from cran_env.checks import check_whole
from cran_env.envs.actions import check_actions
from cran_env.envs.detail import StepDetail
from cran_env.envs.fixed import FixedScenario
from cran_env.envs.gymnasium_internals import limit_given_to_make
from cran_env.envs.registry import build_dynamics
from cran_env.envs.undoing import undrawn_on_failure
from cran_env.errors import InputError, unknown_name
from cran_env.scenario import Scenario
from cran_env.seeds import draw_training_seed
from cran_env.viewer.moment import RENDER_FPS, Moment

if TYPE_CHECKING:
    from cran_env.viewer import Viewer


class AntennaSelectionEnv(FixedScenario, gym.Env):
    """Choose which of M sites serve K moving users.

    This is the paper's task, in which S are on. `docs/tasks.md` says what fair weights, hidden
    gains, traffic and links change.

    One step is one period over which large-scale fading holds still. The agent sees the gains
    and acts, S1 is solved for the new set on those same gains, and then the users move.

    Observation:
        Columns are antennas: the active ones first, then the idle ones, each group by id.

        - `snr_db`, K × M: gain × the antenna's power limit; −150 means no link
        - `snr_change_db`, K × M: its change since the last step
        - `weights`, K: the users' weights
        - `antenna`, M: the id of each column's antenna
        - `active`, M: 1 for the first S columns
        - `swap_cost`, 1: the price of bringing an antenna in

    Action:
        With `action_mode="swap"`, 0 keeps the set and `1 + i·(M−S) + j` swaps column `i` for column
        `S + j`. With `"scores"`, a score from −1 to 1 for each column: the best S are switched on.

    Reward:
        The weighted sum-rate in bit/s/Hz, less `swap_cost` for each antenna brought in. The rate is
        the deterministic equivalent (`reward="rate"`), that less what keeping would have earned
        (`"gain"`), or simulated (`"ergodic"`).

    Episode:
        It starts from the `strongest` set and is truncated after `episode_steps`. Its gains depend
        on the seed alone.

    Args:
        scenario: an id, a TOML file or a `Scenario`.
        render_mode: "rgb_array", "human" or "ansi".
        fields: any of the scenario's.

    >>> env = gym.make("CRAN/Grid-v0", num_users=6)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(0)
    >>> observation["snr_db"].shape, info["rates"].shape
    ((6, 25), (6,))
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: str | PathLike | Scenario | None = None,
        *,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.dynamics = dynamics = build_dynamics(scenario, fields, (), limit_given_to_make(self))
        self._describe(dynamics)
        self.observation_space = dynamics.observation_space
        self.action_space = space = dynamics.action_space
        self._num_choices = int(space.n) if isinstance(space, gym.spaces.Discrete) else 0
        self._action = np.zeros(1, np.intp)
        self._steps_left: int | None = None
        self._moments: list[Moment] = []
        self._viewer: Viewer | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        if unknown := (options or {}).keys() - {"start_s"}:
            raise InputError(f"reset takes no options but start_s, and got {list(unknown)}.")
        starts_s = {0: (options or {}).get("start_s")}
        if seed is None:
            with undrawn_on_failure([self.np_random]):
                self.dynamics.reset({0: draw_training_seed(self.np_random)}, starts_s)
        else:
            seed = check_whole("seed", seed, 0)
            self.dynamics.reset({0: seed}, starts_s)
            super().reset(seed=seed)
        self._steps_left = self.task.episode_steps
        self._moments = []
        if self.render_mode:
            self._record()
        return self.dynamics.observe(), self.dynamics.info(0)

    def step(self, action: Any) -> tuple[dict[str, np.ndarray], float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            state = "has not started" if self._steps_left is None else "is over"
            raise ResetNeeded(f"The episode {state}: call reset before step.")
        if type(action) in (int, np.int64) and 0 <= action < self._num_choices:
            actions = self._action  # the usual case, spared the cost of the general check
            actions[0] = action
        else:
            actions = check_actions(self.action_space, self.scenario.action_mode, action, ())
        reward = self.dynamics.step(actions).item(0)
        if self.render_mode:
            self._record()
        self.__dict__["_steps_left"] -= 1  # spared the cost of `__setattr__`
        truncated = self._steps_left == 0
        return self.dynamics.observe(), reward, False, truncated, self.dynamics.info(0)

    def last_step(self) -> StepDetail:
        """The powers, α and positions of the last step. Nothing is computed until you ask."""
        return self.dynamics.detail(0)

    def action_masks(self) -> np.ndarray:
        """For MaskablePPO. Every action is valid, so all are True."""
        return self.dynamics.action_masks()

    @property
    def spec(self) -> EnvSpec | None:
        return self.__dict__.get("_spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if (limit := limit_given_to_make(self) or 0) > self.task.episode_steps:
            raise InputError(
                f"max_episode_steps is {limit}, but the entry point made an env whose episodes end "
                f"after {self.task.episode_steps} steps. Give it episode_steps={limit} instead."
            )
        # A limit in the registry would cut short every scenario that has longer episodes.
        self._spec = spec and replace(spec, max_episode_steps=self.task.episode_steps)

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("Nothing to render: pass render_mode to gym.make.")
            return None
        if self._steps_left is None:
            raise ResetNeeded("The episode has not started: call reset before render.")
        if self._viewer is None:
            from cran_env.viewer import make_viewer  # loads matplotlib

            self._viewer = make_viewer(self.render_mode, self.world)
        return self._viewer.draw(self.dynamics.timeline.episodes[0], self._moments)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def _record(self) -> None:
        self._moments.append(self.dynamics.moment(0))
        if self.render_mode == "human":
            self.render()
