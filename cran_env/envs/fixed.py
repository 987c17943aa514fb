"""Refusing a change to a built env, whose rules would go on with the old value."""

from typing import Any

from cran_env.envs.dynamics import Dynamics
from cran_env.envs.task import BaseTask
from cran_env.errors import InputError
from cran_env.scenario import Scenario
from cran_env.world import World

_BUILT = frozenset({"scenario", "world", "task"})
_FIELDS = frozenset(Scenario.model_fields)


class FixedScenario:
    """A base of every env, which shows what its rules were built from and refuses a change."""

    scenario: Scenario
    world: World
    task: BaseTask

    def _describe(self, dynamics: Dynamics) -> None:
        vars(self).update({name: getattr(dynamics, name) for name in _BUILT})

    def __setattr__(self, name: str, value: Any) -> None:
        # A user's subclass may keep something of its own under a field's name.
        if name in _FIELDS and type(self).__module__.startswith(("cran_env.", "agents.")):
            raise refusal_to_set(name)
        if name in _BUILT and name in vars(self):
            raise refusal_to_set(name)
        object.__setattr__(self, name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Gymnasium's `set_attr` ends here, if no wrapper has the name."""
        if name in _FIELDS and not hasattr(self, name):
            raise refusal_to_set(name)
        if is_set := force or hasattr(self, name):
            setattr(self, name, value)
        return is_set


def refusal_to_set(name: str) -> InputError:
    keyword = name if name in _FIELDS - _BUILT else "scenario"
    return InputError(
        f"Cannot set {name}: an env's scenario is fixed when it is made. Make another env, as in "
        f"gym.make(env_id, {keyword}=...). A stable-baselines3 model takes it with set_env."
    )
