"""The native Gymnasium vector environment: N worlds, stepped in one batch."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cran_env.checks import check_whole
from cran_env.envs.actions import check_actions
from cran_env.envs.detail import StepDetail
from cran_env.envs.fixed import FixedScenario
from cran_env.envs.registry import build_dynamics
from cran_env.envs.timeline import Starts
from cran_env.envs.undoing import undrawn_on_failure
from cran_env.errors import InputError
from cran_env.scenario import Scenario
from cran_env.seeds import draw_training_seed

Observations = dict[str, np.ndarray]


class AntennaSelectionVectorEnv(FixedScenario, VectorEnv):
    """What `gym.make_vec` returns. It gives the episodes and rewards of `num_envs` single envs.

    It autoresets on the next step, as Gymnasium's own vector envs do: the step that truncates
    returns the final observation, and the following one ignores its action and returns the new
    episode's first observation with a reward of 0.

    >>> gym.make_vec("CRAN/Grid-v0", num_envs=4).reset(seed=0)[0]["snr_db"].shape
    (4, 8, 25)
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | PathLike | Scenario | None = None,
        *,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **fields: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                "The batched env does not render: pass vectorization_mode='sync' to gym.make_vec."
            )
        self.num_envs = check_whole("num_envs", num_envs, 1)
        if max_episode_steps is not None:
            limit = check_whole("max_episode_steps", max_episode_steps, 1)
            if fields.setdefault("episode_steps", limit) != limit:
                raise InputError("max_episode_steps and episode_steps differ. Set only one.")
        self.dynamics = dynamics = build_dynamics(scenario, fields, (self.num_envs,))
        self._describe(dynamics)
        self.single_observation_space = dynamics.observation_space
        self.single_action_space = dynamics.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Env i takes `seed + i`, or `seed[i]`.

        The option `reset_mask` resets only some. `start_s` is one number, or one for each env, and
        holds for these episodes alone.
        """
        seeds, chosen = self._check_seeds(seed), self._check_mask(options or {})
        starts_s = self._check_starts((options or {}).get("start_s"))
        self._begin({n: seeds[n] for n in np.flatnonzero(chosen).tolist()}, starts_s)
        super().reset(seed=seeds[0])
        return self.dynamics.observe(), self._info(chosen)

    def step(
        self, actions: Any
    ) -> tuple[Observations, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._generators:
            raise ResetNeeded("No episode has started: call reset before step.")
        mode = self.scenario.action_mode
        checked = check_actions(self.single_action_space, mode, actions, (self.num_envs,))
        over = self._is_over()
        rewards = np.zeros(self.num_envs)
        if not over.any():
            rewards[:] = self.dynamics.step(checked)
        elif over.all():
            self._begin(dict.fromkeys(range(self.num_envs)))
        else:
            with self.dynamics.all_or_nothing():  # a reset can fail after the others have stepped
                np.copyto(rewards, self.dynamics.step(checked), where=~over)
                self._begin(dict.fromkeys(np.flatnonzero(over).tolist()))
        terminated, everyone = np.zeros(self.num_envs, bool), np.ones(self.num_envs, bool)
        return self.dynamics.observe(), rewards, terminated, self._is_over(), self._info(everyone)

    def last_step(self, index: int) -> StepDetail:
        """The powers, α and positions of one env's last step."""
        return self.dynamics.detail(check_whole("index", index, 0, self.num_envs - 1))

    def action_masks(self) -> np.ndarray:
        return self.dynamics.action_masks()

    def _is_over(self) -> np.ndarray:
        return self.dynamics.timeline.steps() >= self.task.episode_steps

    def _begin(self, seeds: dict[int, int | None], starts_s: Starts | None = None) -> None:
        """Seed each world exactly as a single env would seed itself."""
        generators = self._generators | {
            n: seeding.np_random(seed)[0]
            for n, seed in seeds.items()
            if seed is not None or n not in self._generators
        }
        unseeded = {n: generators[n] for n, seed in seeds.items() if seed is None}
        with undrawn_on_failure(unseeded.values()):
            drawn = {n: draw_training_seed(rng) for n, rng in unseeded.items()}
            self.dynamics.reset(
                {n: drawn[n] if s is None else s for n, s in seeds.items()}, starts_s
            )
        self._generators = generators

    def _info(self, present: np.ndarray) -> dict[str, Any]:
        info = self.dynamics.batch_info()
        return info | {f"_{key}": present.copy() for key in info}

    def _check_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [check_whole("seed", seed, 0) + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} envs.")
        return [None if one is None else check_whole("seed", one, 0) for one in seed]

    def _check_starts(self, start_s: Any) -> Starts:
        if np.ndim(start_s) == 0:
            return dict.fromkeys(range(self.num_envs), start_s)
        if len(start_s) != self.num_envs:
            raise InputError(f"Got {len(start_s)} values of start_s for {self.num_envs} envs.")
        return dict(enumerate(start_s))

    def _check_mask(self, options: dict[str, Any]) -> np.ndarray:
        if unknown := options.keys() - {"reset_mask", "start_s"}:
            raise InputError(
                f"The reset options are reset_mask and start_s, not {sorted(unknown)}."
            )
        mask = np.array(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not all False.")
        if not self._generators and not mask.all():
            raise ResetNeeded("The first reset must start every env.")
        return mask
