"""Models of stable-baselines3 and its kin, with all that stood between them and their env."""

import pickle
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)
from stable_baselines3.common.vec_env.stacked_observations import StackedObservations

from agents.common.wrapping import HARMLESS_TO_A_MODEL, Wrapping, show_the_same
from agents.learning.sb3.normalisation import explains, was_normalised
from cran_env.errors import InputError

STATISTICS_FILE = "vecnormalize.pkl"
_WITHOUT_STATISTICS = "was trained behind VecNormalize, and would be misled by raw observations"


class FrameStack(NamedTuple):
    frames: int
    space: spaces.Space
    channels_order: Any


@dataclass(frozen=True)
class Model:
    """What a trained model needs to play. Unlike the model, it can be sent to a worker.

    Attributes:
        network: it has `predict`.
        observation_space: what the env gave, before the `stages`.
        stages: each `VecNormalize` and `FrameStack`, from the env outwards.
        trained_behind: the Gymnasium wrappers without which it would see or do something else.
    """

    network: Any
    observation_space: spaces.Space
    action_space: spaces.Space
    stages: tuple[Any, ...] = ()
    trained_behind: tuple[str, ...] = ()

    def pipeline(self) -> list[Callable[[Any], Any]]:
        """What each observation of one episode goes through. The statistics stay frozen."""
        return [
            _stacker(stage) if isinstance(stage, FrameStack) else stage.normalize_obs
            for stage in self.stages
        ]


def describe_model(model: Any) -> Model:
    stages, env = list[Any](), model.get_env()
    while isinstance(env, VecEnvWrapper):
        if type(env) is VecNormalize:
            stages.append(env)
        elif type(env) is VecFrameStack:
            stages.append(_frame_stack(env))
        elif type(env).__name__ not in HARMLESS_TO_A_MODEL:
            raise InputError(
                f"The model was trained behind {type(env).__name__}, which cannot be repeated "
                "here. Pass a function that prepares an observation and calls predict."
            )
        env = env.venv
    has_statistics = any(isinstance(stage, VecNormalize) for stage in stages)
    if not has_statistics and was_normalised(vars(model)):
        raise InputError(
            f"The model {_WITHOUT_STATISTICS}. Load it with env=VecNormalize.load(...), or pass "
            f"the path of its zip, with {STATISTICS_FILE} beside it."
        )
    is_stock = type(model).predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))
    return Model(
        model.policy if is_stock else model,
        (env or model).observation_space,
        model.action_space,
        _that_change_observations(stages[::-1]),
        _wrappers_that_matter(env),
    )


def load_model(path: Path, trust_pickle: bool) -> Model:
    if not trust_pickle:
        raise InputError(
            f"{path} is a stable-baselines3 zip. It holds pickles, so loading it can run any code "
            "on this machine. If you trust it, pass --trust-pickle (trust_pickle=True in Python)."
        )
    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        both = data["observation_space"], data["action_space"]
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        network = data["policy_class"](*both, lambda _: 0.0, **options)
        network.load_state_dict(weights["policy"])
        is_normalised = was_normalised(data)
        found = _statistics_beside(path) if is_normalised is not False else []
        statistics = [pickle.loads(file.read_bytes()) for file in found[:1]]
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"Cannot load {path}: {type(error).__name__}: {error}") from error
    if is_normalised and not statistics:
        raise InputError(f"{path} {_WITHOUT_STATISTICS}. Put its {STATISTICS_FILE} beside it.")
    if statistics and getattr(statistics[0], "observation_space", None) != both[0]:
        raise InputError(
            f"{found[0]} does not fit {path}: it is another model's, or frames were stacked after "
            "it. Pass the model itself, loaded with its wrapped env."
        )
    if statistics and is_normalised is None and not explains(statistics[0], data):
        raise InputError(
            f"{path} does not seem to have been trained behind {found[0]}. Move that file away if "
            "it is another model's, or else pass the model itself, loaded with its wrapped env."
        )
    return Model(network, *both, _that_change_observations(statistics))


def _that_change_observations(stages: list[Any]) -> tuple[Any, ...]:
    return tuple(stage for stage in stages if isinstance(stage, FrameStack) or stage.norm_obs)


def _statistics_beside(path: Path) -> list[Path]:
    """Where SB3's checkpoint callback, a user's own script, and rl-baselines3-zoo put them."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1.pkl", path.stem)
    places = [path.with_name(checkpoint), path.with_suffix("") / STATISTICS_FILE]
    places += [path.with_name(STATISTICS_FILE)]
    places += [args.with_name(STATISTICS_FILE) for args in path.parent.glob("*/args.yml")]
    return [place for place in places if place.suffix == ".pkl" and place.is_file()]


def _wrappers_that_matter(env: Any) -> tuple[str, ...]:
    if isinstance(env, SubprocVecEnv) and not env.closed:  # only their names can be had
        *names, _ = re.findall(r"<(\w+)(?=[< ])", env.env_method("__str__", indices=0)[0])
        return tuple(name for name in names if name not in HARMLESS_TO_A_MODEL)
    if sites := getattr(getattr(env, "vec_envs", [None])[0], "par_env", None):  # SuperSuit's
        return () if sites is sites.unwrapped else (type(sites).__name__,)
    if not isinstance(env, DummyVecEnv):
        return ()
    wrapping = Wrapping(env.envs[0])
    doubtful = [
        layer for layer in wrapping.layers if type(layer).__name__ not in HARMLESS_TO_A_MODEL
    ]
    if not any(isinstance(layer, gym.ActionWrapper) or _masks(layer) for layer in doubtful):
        try:
            plain = wrapping.rebuild(lambda layer: layer not in doubtful)
            if not doubtful or show_the_same(wrapping.rebuild(), plain):
                return ()
        except Exception:  # a wrapper that cannot be copied or tried stays in doubt
            pass
    return tuple(type(layer).__name__ for layer in doubtful)


def _masks(layer: gym.Wrapper) -> bool:
    return hasattr(type(layer), "action_masks") or "action_masks" in vars(layer)


def _frame_stack(env: VecFrameStack) -> FrameStack:
    stack = env.stacked_obs
    parts = getattr(stack, "sub_stacked_observations", None)
    order = {key: _order(part) for key, part in parts.items()} if parts else _order(stack)
    return FrameStack(stack.n_stack, env.venv.observation_space, order)


def _order(stack: Any) -> str:
    return "first" if stack.channels_first else "last"


def _stacker(stage: FrameStack) -> Callable[[Any], Any]:
    stack: Any = StackedObservations(1, *stage)  # type: ignore[arg-type]

    def push(observation: Any) -> Any:
        stacked, _ = stack.update(_each(lambda array: array[None], observation), [False], [{}])
        return _each(lambda array: array[0].copy(), stacked)

    return push


def _each(change: Callable[[np.ndarray], np.ndarray], observation: Any) -> Any:
    if isinstance(observation, Mapping):
        return {key: change(array) for key, array in observation.items()}
    return change(observation)
