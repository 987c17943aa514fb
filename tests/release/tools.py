"""How the releases' programs turn what they get into plain data. Documented names only."""

import contextlib
import dataclasses
import inspect
import io
import re

import gymnasium as gym
import numpy as np

import agents
import cran_env.io
import cran_env.world
from agents.benchmark import Results
from agents.cli import main
from cran_env.seeds import BENCHMARK, TRAINING, VALIDATION


def exported(commands):
    """Every exported name with its parameters, and these commands' flags."""
    found = {"Results": _parameters(Results)}
    for module in (cran_env, cran_env.io, cran_env.world, agents):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _parameters(getattr(module, name))
    flags = {name: re.findall(r"--[a-z-]+", command(f"{name} --help")) for name in commands}
    return {
        "names": found,
        "flags": {name: dict.fromkeys(each, True) for name, each in flags.items()},
        "seeds": [[str(r.start), str(r.stop)] for r in (BENCHMARK, VALIDATION, TRAINING)],
        "ids": list(cran_env.SCENARIOS),
    }


def command(line):
    """What `cran-env LINE` prints."""
    stream = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with contextlib.redirect_stdout(stream):
        try:
            main(line.split())
        except SystemExit as stop:
            assert not stop.code, line
    return stream.buffer.getvalue().decode()


def plain(value):
    """The value as JSON would hold it, with numbers cut to 7 digits."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") if np.isfinite(value) else str(value)
    return value


def _parameters(thing):
    if hasattr(thing, "model_fields") and thing is not Results:
        return dict.fromkeys(thing.model_fields, True)
    found = {}
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        for place, (name, each) in enumerate(inspect.signature(thing).parameters.items()):
            if each.kind is not each.VAR_KEYWORD and not name.startswith("_"):
                default = "required" if each.default is each.empty else repr(each.default)
                found[name] = [None if each.kind is each.KEYWORD_ONLY else place, default]
    for owner in getattr(thing, "__mro__", ()):
        if owner.__module__.startswith(("cran_env", "agents")):
            public = [name for name in vars(owner) if not name.startswith(("_", "model_"))]
            found |= {f".{name}": _parameters(getattr(thing, name)) for name in public}
    return found


def outline(space):
    if isinstance(space, gym.spaces.Dict):
        return [[key, outline(part)] for key, part in space.items()]
    if isinstance(space, gym.spaces.MultiDiscrete):
        return ["MultiDiscrete", space.shape, str(space.dtype), space.nvec.max()]
    bounds = [space.low.min(), space.high.max()] if hasattr(space, "low") else space.n
    return [type(space).__name__, space.shape, str(space.dtype), bounds]


def summary(observation):
    return [
        [key, str(array.dtype), array.ravel() @ np.linspace(0, 2, array.size) / array.size]
        for key, array in sorted(observation.items())
    ]


def play(env, policy, steps=12):
    observation, total = env.reset(seed=VALIDATION[0])[0], 0.0
    policy.reset(seed=1)
    for _ in range(steps):
        observation, reward, _, _, info = env.step(policy(observation))
        total += reward
    return [total, info["active"], policy.solver_calls]


def untimed(row):
    return {key: value for key, value in plain(row).items() if key != "decision_s"}


def rows(results):
    return {f"{row.env} {row.policy}": untimed(row) for row in results.rows()}


def refusal(call):
    try:
        call()
    except cran_env.InputError as error:
        return isinstance(error, ValueError)
