"""Playing an object that has stable-baselines3's `predict`, as its own loop would."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from agents.common.plugins import parameters_of
from agents.common.wrapping import shapes
from agents.policies.context import Context
from cran_env.envs.forms import Form
from cran_env.errors import InputError

if TYPE_CHECKING:
    from agents.learning.sb3.user_models import Model

Stage = Callable[[Any], Any]


class Predictor:
    """Acts deterministically. It carries a recurrent state, and passes on the env's masks."""

    def __init__(
        self, network: Any, context: Context, pipeline: Callable[[], list[Stage]] = list
    ) -> None:
        self._predict, self._build_pipeline = network.predict, pipeline
        parameters = parameters_of(network.predict)
        self._state_keys = [key for key in ("state", "episode_start") if key in parameters]
        env, self._masks = context.wrapping.env, None
        if "action_masks" in parameters and hasattr(env, "get_wrapper_attr"):
            self._masks = env.get_wrapper_attr("action_masks")
        self.reset()

    def reset(self) -> None:
        self._pipeline = self._build_pipeline()
        self._memory: dict[str, Any] = {"state": None, "episode_start": np.ones(1, bool)}

    def __call__(self, observation: Any) -> Any:
        for stage in self._pipeline:
            observation = stage(observation)
        more = {key: self._memory[key] for key in self._state_keys}
        if self._masks:
            more["action_masks"] = self._masks()
        action, *rest = self._predict(observation, deterministic=True, **more)
        state = rest[0] if rest else None
        self._memory = {"state": state, "episode_start": np.zeros(1, bool)}
        return action


def portable(source: Any) -> Any:
    """A stable-baselines3 model as a `Model`, and anything else as it is."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    if base is None or not isinstance(source, base.BaseAlgorithm):
        return source
    from agents.learning.sb3.user_models import describe_model

    return describe_model(source)


def is_model(source: Any) -> bool:
    models = sys.modules.get("agents.learning.sb3.user_models")
    return models is not None and isinstance(source, models.Model)


def from_model(model: "Model", context: Context) -> Predictor:
    wrapping = context.wrapping
    if missing := [name for name in model.trained_behind if name not in wrapping.names]:
        raise InputError(
            f"The model was trained behind {', '.join(missing)}, which this env lacks. "
            "Pass an env that is wrapped in the same way."
        )
    if hasattr(model.network, "resized") and not model.stages and not wrapping.layers:
        own = _form(context, "dict").space, context.action_space
        network = model.network.resized(*own)
        model = replace(model, network=network, observation_space=own[0], action_space=own[1])
    if model.action_space != context.action_space:
        raise InputError(
            "The model was trained on other sizes or in another action mode: its actions are "
            f"{model.action_space}, and this env's are {context.action_space}. Score it on the "
            "scenario that it was trained on (--env)."
        )
    for space, convert in _offers(context):
        if _are_alike(space, model.observation_space):
            return Predictor(model.network, context, partial(_pipeline, convert, model))
    raise InputError(
        "The model was trained on other sizes, or behind a wrapper such as a frame stack: it takes "
        f"observations of shape {shapes(model.observation_space)}, with bounds of their own, and "
        f"this env gives {shapes(context.observation_space)}. Pass an env that is wrapped as in "
        "training, or the model itself with its VecEnv."
    )


def _pipeline(convert: Stage, model: "Model") -> list[Stage]:
    return [convert, *model.pipeline()]


def _offers(context: Context) -> Iterator[tuple[spaces.Space, Stage]]:
    """The env's own observations, then every other form in which they could have been given."""
    yield context.observation_space, lambda observation: observation
    if context.wrapping.readable < len(context.wrapping.layers):
        return
    for name in ("dict", "boxes", "flat"):
        form = _form(context, name)

        def present(observation: Any, form: Form = form) -> Any:
            return form.present(dict(context.task.as_dict(context.wrapping.unflatten(observation))))

        def flatten(observation: Any, form: Form = form, present: Stage = present) -> Any:
            return spaces.flatten(form.space, present(observation))

        yield form.space, present
        yield spaces.flatten_space(form.space), flatten


def _form(context: Context, name: str) -> Form:
    return Form(name, context.task.form.parts)


def _are_alike(first: spaces.Space, second: spaces.Space) -> bool:
    """Upper bounds follow a scenario's prices. Lower ones differ only if the numbers do."""
    if type(first) is not type(second) or shapes(first) != shapes(second):
        return False
    if isinstance(first, spaces.Dict):
        return all(_are_alike(part, second[key]) for key, part in first.items())  # type: ignore[index]
    return np.array_equal(getattr(first, "low", 0), getattr(second, "low", 0))
