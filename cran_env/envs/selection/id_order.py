"""Selection with each site always in the same column."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from cran_env.envs.actions import check_actions
from cran_env.envs.forms import Form
from cran_env.envs.selection.task import Task
from cran_env.envs.task import Observation
from cran_env.errors import InputError

_BY_COLUMN = ("snr_db", "snr_change_db", "antenna", "active", "age")


class IdOrder(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts the columns of a selection env in the order of their ids, for agents with a memory.

    `active` then marks the sites that are on, and a scores action has a score for each id. A swap
    action keeps its meaning: `1 + i·(M−S) + j` swaps the i-th active site for the j-th idle one.

    >>> env = cran_env.IdOrder(gym.make("CRAN/Tiny-v0"))
    >>> observation, info = env.reset(seed=0)
    >>> np.array_equal(np.flatnonzero(observation["active"]), info["active"])
    True
    """

    def __init__(self, env: gym.Env) -> None:
        task = getattr(getattr(env, "unwrapped", None), "task", None)
        if not isinstance(env, gym.Env) or not isinstance(task, Task):
            raise InputError(
                "IdOrder wraps a single env of selection. Elsewhere the columns are in id order "
                'already. For a vector env, use vectorization_mode="sync" and wrappers=[IdOrder].'
            )
        core = env.unwrapped
        if (env.observation_space, env.action_space) != (core.observation_space, core.action_space):
            raise InputError("IdOrder must lie inside any wrapper that changes the env's spaces.")
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        assert task.form is not None
        self._form, self._columns = task.form, np.arange(task.num_antennas)
        self.observation_space = id_order_form(task.form).space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation), info

    def step(self, action: Any) -> Any:
        if isinstance(self.action_space, spaces.Box):
            (scores,) = check_actions(self.action_space, "scores", action, ())
            action = scores[self._columns]
        observation, *rest = self.env.step(action)
        return self._show(observation), *rest

    def _show(self, observation: Any) -> Any:
        parts = self._form.as_dict(observation)
        self._columns = parts["antenna"].astype(np.intp)
        return self._form.present(by_id(parts))


def id_order_form(form: Form) -> Form:
    """The bounds of `antenna` differ, so that even a stored model shows which order it knows."""
    part = form.parts["antenna"]
    ids = np.arange(spaces.flatdim(part.space))
    space = spaces.Box(ids, len(ids), dtype=np.int64)
    return Form(form.name, form.parts | {"antenna": part._replace(space=space)})


def by_id(parts: Observation) -> dict[str, np.ndarray]:
    return _in_order(parts, np.argsort(parts["antenna"]))


def active_first(parts: Observation) -> dict[str, np.ndarray]:
    """From id order back to the env's own."""
    return _in_order(parts, np.argsort(parts["active"] < 0.5, kind="stable"))


def _in_order(parts: Observation, columns: np.ndarray) -> dict[str, np.ndarray]:
    return {k: part.take(columns, -1) if k in _BY_COLUMN else part for k, part in parts.items()}
