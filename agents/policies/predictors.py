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
from agents.policies.context import Actor, Context, TaskReader, in_another_order, through_the_view
from cran_env import SleepTask, Task
from cran_env.envs.forms import Form
from cran_env.envs.local.view import BOUND, View
from cran_env.envs.local.wrapper import view_of
from cran_env.envs.selection.id_order import by_id, id_order_form
from cran_env.envs.sleep.site_views import site_form, site_views
from cran_env.errors import InputError
from cran_env.scenario.tasks.sleep import USUAL

if TYPE_CHECKING:
    from agents.learning.sb3.user_models import Model

Stage = Callable[[Any], Any]

_HIGHEST_FOLLOWING_BOUND = 8 * 2**0.5  # the unit is the power of two nearest to an eighth of it


class Predictor:
    """Acts deterministically. It carries a recurrent state, and passes on the env's masks."""

    _rows = 1  # of the batch that the network is given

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
        self._memory: dict[str, Any] = {"state": None, "episode_start": np.ones(self._rows, bool)}

    def __call__(self, observation: Any) -> Any:
        observation = _through(self._pipeline, observation)
        more = {key: self._memory[key] for key in self._state_keys}
        if self._masks:
            more["action_masks"] = self._masks()
        action, *rest = self._predict(observation, deterministic=True, **more)
        state = rest[0] if rest else None
        self._memory = {"state": state, "episode_start": np.zeros(self._rows, bool)}
        return action


class SharedBySites(Predictor):
    """Plays a model that was trained as every agent of `parallel_env`, on all the sites at once."""

    def __init__(self, model: "Model", context: Context, form: Form, finish: Stage) -> None:
        self._task, self._model, self._form, self._finish = context.task, model, form, finish
        self._rows = context.task.num_antennas
        super().__init__(model.network, context, self._stages)
        self._masks = None  # the env's are for all the sites together

    def __call__(self, observation: Any) -> Any:
        chosen, task = super().__call__(observation), self._task
        is_binary = self._model.action_space == spaces.Discrete(2)
        return task.action_at(observation, task.levels_for(chosen) if is_binary else chosen)

    def _stages(self) -> list[Stage]:
        """Each site has frames of its own to stack."""
        pipelines = [[self._finish, *self._model.pipeline()] for _ in range(self._rows)]

        def batch_of_views(observation: Any) -> Any:
            views = site_views(self._form, self._task.as_dict(observation))
            views = list(map(_through, pipelines, views))
            if isinstance(views[0], np.ndarray):
                return np.array(views)
            return {key: np.array([view[key] for view in views]) for key in views[0]}

        return [batch_of_views]


class OnTheView(Predictor):
    """Plays a model that was trained on the local view: on each agent's row, or on all as one."""

    def __init__(self, model: "Model", context: Context, view: View) -> None:
        self._model, self._view = model, view
        is_shared = model.observation_space == view.row_space
        self._rows = len(view.agents) if is_shared else 1
        if model.action_space != (own := view.choice_space if is_shared else view.action_space):
            raise InputError(
                f"The model was trained on the local view with the actions {model.action_space}, "
                f"and this env's are {own}. Score it in the action mode, and with the levels, that "
                "it was trained on (--env)."
            )
        super().__init__(model.network, context, self._stages)
        self._masks = None  # the env's are for the task's own actions

    def __call__(self, observation: Any) -> Any:
        return np.reshape(super().__call__(observation), self._view.action_space.shape or ())

    def _stages(self) -> list[Stage]:
        """Each row has frames of its own to stack."""
        pipelines = [self._model.pipeline() for _ in range(self._rows)]
        shape = self._rows, *(self._model.observation_space.shape or ())
        return [lambda rows: np.array(list(map(_through, pipelines, rows.reshape(shape))))]


def _through(pipeline: list[Stage], observation: Any) -> Any:
    for stage in pipeline:
        observation = stage(observation)
    return observation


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


def from_model(model: "Model", context: Context) -> Actor:
    if missing := [name for name in model.trained_behind if name not in context.wrapping.names]:
        raise InputError(
            f"The model was trained behind {', '.join(missing)}, which this env lacks. Pass a "
            "function that calls predict and does what those wrappers do. If they leave the "
            "actions alone, you may instead pass an env that is wrapped in the same way."
        )
    if view := _view_known_to(model, context):
        actor = OnTheView(model, context, view)
        if context.has_view:
            return actor
        return TaskReader(through_the_view(actor, context.task), context)
    whole = _on_the_whole(model, context)
    return TaskReader(whole, context) if context.has_view else whole


def _view_known_to(model: "Model", context: Context) -> View | None:
    """No other observation of ours has the view's bounds."""
    space, wrapping = model.observation_space, context.wrapping
    if not isinstance(space, spaces.Box) or (space.low != -BOUND).any():
        return None
    if _are_alike(context.observation_space, space) or wrapping.readable < len(wrapping.layers):
        return None
    view = view_of(context.task)
    whole = view.observation_space
    if space not in (view.row_space, whole, spaces.flatten_space(whole)):
        raise InputError(
            f"The model seems trained on the local view of another task or size: it takes the "
            f"shape {space.shape}, and this env's view has {whole.shape}."
        )
    return view


def _on_the_whole(model: "Model", context: Context) -> Actor:
    wrapping, is_sleep = context.wrapping, isinstance(context.task, SleepTask)
    if hasattr(model.network, "resized") and not model.stages and not wrapping.layers:
        own = _form(context, "dict").space, context.action_space
        network = model.network.resized(*own)
        model = replace(model, network=network, observation_space=own[0], action_space=own[1])
    for form, finish in _fitting(model, context, site_form if is_sleep else None):
        _check_a_sites_actions(model.action_space, context.task)
        return TaskReader(SharedBySites(model, context, form, finish), context)
    if model.action_space != context.action_space:
        raise InputError(
            "The model was trained on other sizes or in another action mode: its actions are "
            f"{model.action_space}, and this env's are {context.action_space}. Score it on the "
            "scenario that it was trained on (--env). If a wrapper converted its actions, pass a "
            "function that calls predict and converts them."
        )
    if _are_alike(context.observation_space, model.observation_space):
        _check_backlog_scale(model, context, context.task.form, context.observation_space)
        return Predictor(model.network, context, model.pipeline)
    for form, finish in _fitting(model, context, lambda form: form):
        return TaskReader(_converting(model, context, form, finish), context)
    in_id_order = id_order_form if isinstance(context.task, Task) else None
    for form, finish in _fitting(model, context, in_id_order):
        actor = _converting(model, context, form, finish)
        return TaskReader(in_another_order(actor, context.task, by_id), context)
    raise InputError(
        "The model was trained on other sizes, or behind a wrapper such as a frame stack: it takes "
        f"observations of shape {shapes(model.observation_space)}, with bounds of their own, and "
        f"this env gives {shapes(context.observation_space)}. Pass an env that is wrapped as in "
        "training, or the model itself with its VecEnv."
    )


def _converting(model: "Model", context: Context, form: Form, finish: Stage) -> Predictor:
    def convert(observation: Any) -> Any:
        return finish(form.present(dict(context.task.as_dict(observation))))

    return Predictor(model.network, context, lambda: [convert, *model.pipeline()])


def _fitting(
    model: "Model", context: Context, change: Callable[[Form], Form] | None
) -> Iterator[tuple[Form, Stage]]:
    """The forms, so changed, in which the model could have been trained, with any flattening."""
    if change is None or context.wrapping.readable < len(context.wrapping.layers):
        return
    for name in ("dict", "boxes", "flat"):
        form = change(_form(context, name))
        flattened = spaces.flatten_space(form.space), partial(spaces.flatten, form.space)
        for space, finish in ((form.space, lambda observation: observation), flattened):
            if _are_alike(space, model.observation_space):
                _check_backlog_scale(model, context, form, space)
                yield form, finish


def _check_a_sites_actions(space: spaces.Space, task: SleepTask) -> None:
    has_levels = task.action_mode == "levels" and space == spaces.Discrete(task.top + 1)
    if task.action_mode == "toggle" or not (has_levels or space == spaces.Discrete(2)):
        raise InputError(
            f"The model gives each site an action from {space}, which does not fit this env's "
            f"{task.top + 1} levels in {task.action_mode} mode. Score it on the scenario that it "
            "was trained on (--env), in binary or levels mode."
        )


def _check_backlog_scale(model: "Model", context: Context, form: Form, space: spaces.Space) -> None:
    """A flat backlog's unit follows the buffer up to the usual one. It once did so without end.

    A stored model shows only the backlog's bound in that unit, which is low while the unit follows.
    """
    task = context.task
    if form.name != "flat" or not isinstance(task, SleepTask):
        return
    ours, theirs, whole = (
        np.asarray(getattr(spaces.flatten_space(each), "high", ()))
        for each in (space, model.observation_space, _form(context, "flat").space)
    )
    bound = whole[2 * task.num_users * task.num_antennas]
    is_fixed = theirs[(ours == bound) & (theirs != bound)] > _HIGHEST_FOLLOWING_BOUND
    is_small = task.buffer_mbit < USUAL["buffer_mbit"]
    if (bound > _HIGHEST_FOLLOWING_BOUND and not is_fixed.all()) or (is_small and is_fixed.any()):
        raise InputError(
            'The model may know the "flat" backlog in another unit than this env gives at a '
            f"buffer_mbit of {task.buffer_mbit:g}. It was trained with another buffer, or by an "
            "earlier release, in which a large buffer shrank the backlog. Score it with the buffer "
            "that it was trained on, and train it again if that is this one."
        )


def _form(context: Context, name: str) -> Form:
    return Form(name, context.task.form.parts)


def _are_alike(first: spaces.Space, second: spaces.Space) -> bool:
    """Upper bounds follow a scenario's prices. Lower ones differ only if the numbers do."""
    if type(first) is not type(second) or shapes(first) != shapes(second):
        return False
    if isinstance(first, spaces.Dict):
        return all(_are_alike(part, second[key]) for key, part in first.items())  # type: ignore[index]
    return np.array_equal(getattr(first, "low", 0), getattr(second, "low", 0))
