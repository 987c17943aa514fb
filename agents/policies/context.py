"""What a policy is built from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from gymnasium import spaces

from agents.common.wrapping import Wrapping
from agents.selectors.counting import CountingSolver
from cran_env import Scenario
from cran_env.envs.local.wrapper import view_of
from cran_env.envs.selection.id_order import active_first
from cran_env.envs.task import BaseTask, Observation
from cran_env.world import World

Actor = Callable[[Observation], Any]
AnyTask = TypeVar("AnyTask", bound=BaseTask)


@dataclass
class Context(Generic[AnyTask]):
    """A user's policy is offered the task, the solver and the generator, and nothing else.

    A built-in one may survey the world's training episodes. It is never told the present one.
    """

    task: AnyTask
    solver: CountingSolver
    rng: np.random.Generator
    scenario: Scenario
    world: World
    wrapping: Wrapping
    observation_space: spaces.Space  # as the wrappers leave them
    action_space: spaces.Space
    has_view: bool = False  # a `LocalView` lies outside the wrappers, for users' policies
    made_for: str | None = None  # set by a policy that plans with a precoder of its own
    given: str = ""  # what a learner learned from: "labels", "gradient" or "rewards only"
    weights: str = ""  # the name and the digest of the checkpoint that plays
    strangeness: str = ""  # in what the scenario is unlike all that the shipped weights have met


class TaskReader:
    """An actor that needs the task's own observation, whatever form the wrappers give it."""

    def __init__(self, actor: Actor, context: Context) -> None:
        self._actor, self._unflatten = actor, context.wrapping.unflatten
        if context.wrapping.is_in_id_order:
            self._actor = in_another_order(actor, context.task, active_first)
        self.reset = getattr(actor, "reset", None)
        self._form = context.task.form

    def __call__(self, observation: Any) -> Any:
        observation = self._unflatten(observation)
        if self._form:
            self._form.check_shapes(observation)
        return self._actor(observation)


def through_the_view(actor: Actor, task: BaseTask) -> Actor:
    """Show an actor the local view of the task's observation, as `LocalView` would."""
    view = view_of(task)

    def act(observation: Any) -> Any:
        rows, places = view.see(view.read(observation))
        return view.actions(view.checked(actor(rows[0]), ()), places)[0]

    act.reset = getattr(actor, "reset", None)  # type: ignore[attr-defined]
    return act


def in_another_order(
    actor: Actor, task: BaseTask, reorder: Callable[[Observation], Observation]
) -> Actor:
    """Show an actor the columns in the order that it knows, and put its scores back in theirs."""

    def act(observation: Any) -> Any:
        given = task.as_dict(observation)
        action = actor(shown := reorder(given))
        if not np.ndim(action):
            return action
        return np.asarray(action)[np.argsort(shown["antenna"])[given["antenna"].astype(np.intp)]]

    act.reset = getattr(actor, "reset", None)  # type: ignore[attr-defined]
    return act
