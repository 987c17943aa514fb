"""What a user's wrappers do to an env."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces, wrappers
from gymnasium.utils.env_checker import data_equivalence

from agents.common.seeding import seeded_globals
from cran_env import IdOrder, InputError, LocalView
from cran_env.envs.local.wrapper import VectorLocalView

# These watch an env and change nothing in it. Monitor is stable-baselines3's.
_ONLOOKERS = {
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Monitor"),
    *("RecordVideo", "HumanRendering", "RenderCollection"),
}
# These also leave a model's observations and actions alone.
# Its spaces show flattening, id order and the local view.
HARMLESS_TO_A_MODEL = _ONLOOKERS | {
    *("TimeLimit", "FlattenObservation", "NormalizeReward", "TransformReward", "ClipReward"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "_Shaping", "IdOrder", "LocalView"),
    "SB3VecEnvWrapper",  # SuperSuit's
}
_RESCALERS = wrappers.NormalizeObservation, wrappers.RescaleObservation
_PROBE_STEPS = 6
_PROBED_ACTIONS = 64


class Onlooker(gym.Wrapper):
    """One of our own wrappers, which change nothing."""


class _ActionLog(Onlooker):
    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.actions: list[Any] = []

    def step(self, action: Any) -> Any:
        self.actions.append(np.ravel(action).copy())
        return self.env.step(action)


class Wrapping:
    """The wrappers of an env that change something, as `layers` from the inside out.

    The built-in policies read the observation of the `readable` innermost layers, which keep the
    task's arrays, or only flatten them or put them in id order.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.layers = env, list[gym.Wrapper]()
        while isinstance(env, gym.Wrapper):
            if not _changes_nothing(env):
                self.layers.insert(0, env)
            env = env.env
        self.core, self.readable, self._flattened = env, 0, None
        self.is_in_id_order = any(isinstance(layer, IdOrder) for layer in self.layers)
        for layer in self.layers:
            inner = layer.env.observation_space
            if type(layer) is wrappers.FlattenObservation and isinstance(inner, spaces.Dict):
                self._flattened = inner
            elif isinstance(layer, _RESCALERS) or shapes(layer.observation_space) != shapes(inner):
                break
            self.readable += 1

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(type(layer).__name__ for layer in self.layers)

    def unflatten(self, observation: Any) -> Any:
        """An observation of the readable layers, in the form that the env itself gave it."""
        if self._flattened is None or not isinstance(observation, np.ndarray):
            return observation
        return spaces.unflatten(self._flattened, observation)

    def rebuild(self, keep: Callable[[gym.Wrapper], bool] = lambda layer: True) -> gym.Env:
        """A copy of the env that does not render, in copies of these layers."""
        env = copy.deepcopy(self.core)
        env.render_mode = None
        for layer in filter(keep, self.layers):
            env = copy.deepcopy(layer, {id(layer.env): env, id(self.core): env.unwrapped})
        return env

    def takes_the_tasks_actions(self) -> bool:
        outer, own = self.env.action_space, self.core.action_space
        is_open = isinstance(outer, spaces.Box) and not outer.bounded_above.any()
        return outer == own or (is_open and shapes(outer) == shapes(own))


def beneath_the_view(env: Any) -> tuple[Any, bool]:
    """The env inside a `LocalView` and True, or else the env itself and False."""
    layer = env
    outer: list[str] = []
    while isinstance(layer, gym.Wrapper | gym.vector.VectorWrapper):
        if isinstance(layer, LocalView | VectorLocalView):
            if outer:
                raise InputError(
                    f"LocalView must be the outermost wrapper, but lies in {', '.join(outer)}. "
                    "Pass the env without that, and do its work in your policy."
                )
            return layer.env, True
        outer += [] if _changes_nothing(layer) else [type(layer).__name__]
        layer = layer.env
    return env, False


def shapes(space: spaces.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: shapes(part) for key, part in space.items()}
    return space.shape


def remembers_episodes(env: gym.Env) -> bool:
    """Whether an episode depends on those before it. The env is used up by asking."""
    return not data_equivalence(_probe(env), _probe(env), exact=True)


def action_translator(env: gym.Env) -> str | None:
    """The name of a wrapper that gives actions another meaning, if any. The env is used up.

    A rival undoes `IdOrder` itself, and must bear a wrapper that is a part of the task.
    """
    logs = {layer: _ActionLog(layer.env) for layer in reversed(Wrapping(env).layers)}
    for layer, log in logs.items():
        layer.env = log
    space, is_over = env.unwrapped.action_space, True
    space.seed(0)
    for _ in range(_PROBED_ACTIONS):
        if is_over:
            env.reset(seed=0)
        for log in logs.values():
            log.actions.clear()
        given = space.sample()
        is_over = any(env.step(copy.copy(given))[2:4])
        for layer, log in logs.items():
            passed = log.actions[0] if log.actions else given
            if not (
                np.array_equal(np.ravel(passed), np.ravel(given)) or _may_change_actions(layer)
            ):
                return type(layer).__name__
            given = passed
    return None


def _may_change_actions(layer: gym.Wrapper) -> bool:
    is_known = isinstance(layer, IdOrder | wrappers.StickyAction)
    return is_known or getattr(layer, "is_part_of_the_task", False)


def show_the_same(first: gym.Env, second: gym.Env) -> bool:
    """Whether the same actions give the same observations, whatever the rewards."""
    if first.action_space != second.action_space:
        return False
    one, other = ([observation for observation, _ in _probe(env)] for env in (first, second))
    return data_equivalence(one, other, exact=True)


def _probe(env: gym.Env) -> Sequence[tuple[Any, float]]:
    env.action_space.seed(0)
    with seeded_globals(0):
        steps = [(copy.deepcopy(env.reset(seed=0)[0]), 0.0)]
        for _ in range(_PROBE_STEPS):
            observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
            steps.append((copy.deepcopy(observation), float(reward)))
            if terminated or truncated:
                break
    return steps


def _changes_nothing(layer: Any) -> bool:
    kind = type(layer)
    if kind is wrappers.TimeLimit:
        steps = getattr(getattr(layer.unwrapped, "task", None), "episode_steps", np.inf)
        return layer._max_episode_steps >= steps
    is_stock = kind.__module__.startswith(("gymnasium.", "stable_baselines3."))
    return isinstance(layer, Onlooker) or (is_stock and kind.__name__ in _ONLOOKERS)
