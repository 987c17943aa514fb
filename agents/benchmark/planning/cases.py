"""The envs of a benchmark: scenarios as given, changed or swept, and users' wrapped envs."""

import json
import math
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from itertools import product
from numbers import Real
from os import PathLike, fspath
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]
import gymnasium as gym

from agents.benchmark.planning.entries import as_list, free_name
from agents.benchmark.planning.options import Options
from agents.common.digests import PATH_KEYS, Identity, digest_object
from agents.common.fields import nest
from agents.common.seeding import seeded_globals
from agents.common.wrapping import Wrapping, action_translator, beneath_the_view, remembers_episodes
from agents.tasks import profile_of
from cran_env import LocalView, Scenario, load_scenario
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.errors import InputError
from cran_env.precoders import Precoder
from cran_env.scenario import registered_id
from cran_env.scenario.models import SLOTS
from cran_env.scenario.objectives import OwnPower
from cran_env.settings import to_builtin

MAX_CASES = 200


class Case(NamedTuple):
    """One env of a benchmark.

    Attributes:
        origin: the scenario before any change, whose tuned settings are where tuning starts.
        family, swept: in a sweep, the name of what was swept, and this point's values.
        wrappers: the names of the user's wrappers, from the inside out.
        packed_env: the wrapped env, of which each policy gets a copy.
        remembers: whether its episodes depend on those before them.
        has_view: whether users' functions are shown the local view. It changes no episode.
    """

    scenario: Scenario
    origin: Scenario
    family: str = ""
    swept: tuple[tuple[str, Any], ...] = ()
    wrappers: tuple[str, ...] = ()
    packed_env: bytes | None = None
    remembers: bool = False
    has_view: bool = False

    def build(self) -> gym.Env:
        return (
            pickle.loads(self.packed_env) if self.packed_env else AntennaSelectionEnv(self.scenario)
        )

    def shown(self, env: gym.Env) -> gym.Env:
        """A built env, as the policies are made for it."""
        return LocalView(env) if self.has_view else env


def name_cases(envs: Any, options: Options) -> dict[str, Case]:
    cases: dict[str, Case] = {}
    seen: list[Any] = []
    file_names: list[str] = []
    peeled = [beneath_the_view(each) for each in as_list(envs)]
    if len({has_view for _, has_view in peeled}) > 1:
        raise InputError("Give every env in LocalView, or none: a function takes one or the other.")
    for given, has_view in peeled:
        wrapping = _wrapping_of(given)
        source = getattr(getattr(given, "unwrapped", None), "scenario", given)
        origin = load_scenario(source)
        scored = origin.model_copy(update={"reward": "rate"})
        if _is_listed(key := given if wrapping.layers else Identity.of(scored), seen):
            continue
        seen.append(key)
        base = registered_id(origin) or f"scenario {len(seen)}"
        if isinstance(source, str | PathLike) and not registered_id(origin):
            file_names.append(base := free_name(Path(source).name, file_names))
        for name, case in _wrapped(base, wrapping, options) or _points(base, origin, options):
            if other := cases.get(name):
                if not (case.wrappers or other.wrappers) and case.scenario == other.scenario:
                    continue
                name = f"{name} ({len(seen)})"
            cases[name] = case._replace(has_view=has_view)
    if not cases:
        raise InputError("Give at least one env.")
    return cases


def describe(scenario: Scenario) -> dict[str, Any]:
    """The scenario's fields, with each data file by name alone: its folder is the machine's."""
    described = scenario.describe()
    for value in described.values():
        for key in PATH_KEYS:
            if isinstance(value, dict) and value.get(key):
                value[key] = Path(value[key]).name
    return described


def spell(settings: Mapping[str, Any]) -> str:
    """As in "step_s=1, mobility=still"."""
    return ", ".join(f"{key}={spell_value(value)}" for key, value in settings.items())


def spell_value(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _is_listed(key: Any, seen: list[Any]) -> bool:
    """A key is a wrapped env, or the identity of a scenario."""
    if not isinstance(key, Identity):
        return key in seen
    return any(isinstance(each, Identity) and not key.differences(each) for each in seen)


def _points(base: str, origin: Scenario, options: Options) -> Iterator[tuple[str, Case]]:
    mode = {"action_mode": options.action_mode} if options.action_mode else {}
    keys = [*options.set, *options.sweep, *mode]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is given twice. Either set it or sweep it.")
    if ignored := {"reward", "ergodic_draws"}.intersection(keys):
        raise InputError(f'{ignored.pop()} has no effect: a score is always by reward="rate".')
    fixed = {key: _label(key, value) for key, value in options.set.items()}
    for point, swept in _grid(options.sweep):
        scenario = load_scenario(origin, **nest(options.set | point | mode), reward="rate")
        usual = scenario.action_mode == profile_of(scenario).default_action_mode
        suffix = (
            "" if usual or "action_mode" in options.set | point else f" ({scenario.action_mode})"
        )
        family, name = (
            base + (f" [{spell(changes)}]" if changes else "") + suffix
            for changes in (fixed, fixed | swept)
        )
        yield name, Case(scenario, origin, family if swept else "", tuple(swept.items()))


def _grid(sweep: Mapping[str, tuple[Any, ...]]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each point's values, and their labels."""
    if (points := math.prod(map(len, sweep.values()))) > MAX_CASES:
        raise InputError(f"A sweep may have {MAX_CASES} points at most, not {points}.")
    labels = [_labels(key, values) for key, values in sweep.items()]
    for point, names in zip(product(*sweep.values()), product(*labels), strict=True):
        yield dict(zip(sweep, point, strict=True)), dict(zip(sweep, names, strict=True))


def _labels(key: str, values: tuple[Any, ...]) -> list[Any]:
    """Files of one name in different folders are numbered, as are models that read the same."""
    if not values:
        raise InputError(f"The sweep of {key} has no values.")
    typed, labels = [_plain(value, digest_object) for value in values], list[Any]()
    plain_labels = [_label(key, value) for value in values]
    for place, (value, label) in enumerate(zip(values, plain_labels, strict=True)):
        if typed[place] in typed[:place]:
            raise InputError(f"The sweep of {key} has a value twice, or two that read the same.")
        if plain_labels.count(label) > 1 and label == type(value).__name__:
            label = _with_numbers(value)
        labels.append(free_name(spell_value(label), labels) if label in labels else label)
    return labels


def _label(key: str, value: Any) -> Any:
    """A value to name a point by, with a file's name in place of its path."""
    value = _plain(value, _name_of)
    if isinstance(value, dict):
        return {inner: _label(inner, each) for inner, each in value.items()}
    is_file = isinstance(value, str) and key.rpartition(".")[2] in (*PATH_KEYS, *SLOTS)
    return PureWindowsPath(value).name if is_file else value  # which knows both separators


def _plain(value: Any, name_of: Callable[[Any], str]) -> Any:
    """Safe for JSON. A user's own object goes by `name_of`."""

    def convert(part: Any) -> Any:
        if isinstance(part, PathLike):
            return fspath(part)
        return name_of(part) if (builtin := to_builtin(part)) is part else builtin

    return json.loads(json.dumps(value, default=convert))


def _name_of(model: Any) -> str:
    """Its class. A dataclass that sets the rules always adds its numbers."""
    is_rule = isinstance(model, Precoder | OwnPower) and is_dataclass(model)
    return _with_numbers(model) if is_rule else type(model).__name__


def _with_numbers(model: Any) -> str:
    values = getattr(model, "__dict__", {})
    if is_dataclass(model):
        values = {each.name: getattr(model, each.name, None) for each in fields(model)}
    numbers = {key: to_builtin(value) for key, value in values.items() if isinstance(value, Real)}
    return type(model).__name__ + (f"({spell(numbers)})" if numbers else "")


def _wrapping_of(given: Any) -> Wrapping:
    is_vector = hasattr(given, "num_envs")
    if is_vector and getattr(given, "unwrapped", given) is not given:
        raise InputError(
            f"The wrappers of a vector env ({type(given).__name__}) cannot be played through. Pass "
            "a single env. A model brings its own VecNormalize and VecFrameStack."
        )
    return Wrapping(given)


def _wrapped(base: str, wrapping: Wrapping, options: Options) -> list[tuple[str, Case]]:
    if not wrapping.layers:
        return []
    names = ", ".join(wrapping.names)
    if options.set or options.sweep or options.action_mode:
        raise InputError(
            f"An env in wrappers ({names}) is played as it is, so set, sweep and action_mode "
            "cannot change it. Make and wrap an env for each setting, and pass the list."
        )
    if not wrapping.takes_the_tasks_actions():
        raise InputError(
            f"The wrappers ({names}) change the action space, so no rival can play through them. "
            "Pass the env without that wrapper, and convert the action in your policy."
        )
    try:
        packed_env = cloudpickle.dumps(wrapping.rebuild())
        remembers = remembers_episodes(pickle.loads(packed_env))
        with seeded_globals(0):
            translator = action_translator(pickle.loads(packed_env))
    except Exception as error:  # a wrapper's own code can raise anything
        raise InputError(
            f"Each policy needs a copy of the wrapped env ({names}), but copying and stepping it "
            f"failed. {type(error).__name__}: {error}"
        ) from error
    if translator:
        raise InputError(
            f"{translator} changes the actions, so the rivals' would be misread. Pass the env "
            "without it, and convert the action in your policy. If every policy should bear it, "
            "like a fault or a delay, give the wrapper the attribute is_part_of_the_task = True."
        )
    if remembers and (options.workers > 1 or options.cluster or options.resume or options.tunes):
        raise InputError(
            f"The wrappers ({names}) carry something from one episode to the next, such as running "
            "statistics or a generator of their own. So the episodes must be played in order, "
            "with no workers, cluster, resume or tuning. Or draw from self.np_random."
        )
    scenario = wrapping.core.scenario
    case = Case(scenario, scenario, "", (), wrapping.names, packed_env, remembers)
    return [(f"{base} in {names}", case)]
