"""Looking into an episode as it is played, beneath and between a user's wrappers."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gymnasium as gym

from agents.benchmark.planning.options import Audit
from agents.common.wrapping import Onlooker
from agents.tasks import profile_of
from agents.tasks.profile import Step
from cran_env import StepDetail
from cran_env.errors import InputError


class StepLog(Onlooker):
    """Keeps the task's own steps, and simulates those that the audit asks for."""

    def __init__(self, env: Any, audit: Audit | None) -> None:
        super().__init__(env)
        self._core, self._audit, self._profile = env, audit, profile_of(env.scenario)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        self.steps: list[Step] = []
        count = self._core.task.episode_steps
        self._audited = self._audit.steps(seed or 0, count) if self._audit else range(0)
        return self._core.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        core, audit = self._core, self._audit if len(self.steps) in self._audited else None
        before = self._profile.snapshot(core) if audit else None
        observation, reward, terminated, truncated, info = core.step(action)
        simulated = core.dynamics.simulate(audit.draws)[0] if audit else None
        noticed = self._profile.notice(core, before, simulated)
        self.steps.append(Step(reward, info | noticed, simulated))
        return observation, reward, terminated, truncated, _copy(info)


class Tap(Onlooker, gym.ObservationWrapper):
    """Keeps the `latest` observation that passed."""

    def observation(self, observation: Any) -> Any:
        self.latest = _copy(observation)
        return observation


@dataclass(frozen=True)
class MeasuredStep:
    """What a user's measure is given: the step's action and what it returned, and its `detail`."""

    action: Any
    observation: Any
    reward: float
    info: dict[str, Any]
    task: Any
    _look: Callable[[], StepDetail]

    @cached_property
    def detail(self) -> StepDetail:
        return self._look()


def read_measure(name: str, function: Callable[[MeasuredStep], Any], step: MeasuredStep) -> float:
    value = function(step)
    try:
        if not isinstance(value, str) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"The measure {name} must give one finite number, not {value!r}.")


@contextmanager
def no_training_mode() -> Iterator[None]:
    """Refuse a torch layer that acts otherwise than it will in use, and may change as it plays."""
    if not (torch := sys.modules.get("torch")):
        yield
        return

    def check(module: Any, _: Any) -> None:
        drops = isinstance(module, torch.nn.modules.dropout._DropoutNd) and module.p > 0
        if module.training and (drops or isinstance(module, torch.nn.modules.batchnorm._BatchNorm)):
            raise InputError(
                f"The network's {type(module).__name__} is in training mode. Call .eval() on it."
            )

    with torch.nn.modules.module.register_module_forward_pre_hook(check):
        yield


def _copy(values: Any) -> Any:
    """So that a wrapper which works in place cannot change what was kept."""
    if isinstance(values, dict):
        return {key: _copy(value) for key, value in values.items()}
    return values.copy() if hasattr(values, "copy") else values
