"""Policies: an observation in, an action out."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from agents.common.extras import require_train_extra
from agents.common.plugins import import_named, is_import_name, split_options, supply
from agents.common.wrapping import Wrapping, beneath_the_view
from agents.learning.networks.checkpoint import Checkpoint, find_checkpoint
from agents.learning.networks.families import InOneWorld
from agents.learning.networks.grounds import strangeness, traits_of
from agents.learning.networks.shipped import choose
from agents.policies.adapters import from_object
from agents.policies.context import Actor, Context, TaskReader
from agents.policies.predictors import from_model, is_model, portable
from agents.policies.registry import BY_TASK, build, built_ins, from_selector
from agents.selectors.counting import CountingSolver
from agents.selectors.registry import EQUAL_POWER, SELECTORS
from agents.tasks import precoder_name
from cran_env.checks import check_whole
from cran_env.envs.dynamics import Dynamics
from cran_env.envs.task import Observation
from cran_env.errors import InputError, unknown_name

_RULES = dict.fromkeys(name for module in BY_TASK.values() for name in module.BUILT_IN)
NAMES = tuple(name for name in {**_RULES, **SELECTORS} if name != EQUAL_POWER)
# The shipped weights that a name plays. None stands for those of the task.
LEARNED = {"learned": None, "learned-ergodic": "ergodic"}

_POLICY_STREAM = 0x706F6C  # keeps a policy's draws apart from the world's under the same seed


class Policy:
    """Call it with an observation to get an action, and call `reset` before each episode.

    Attributes:
        is_tuned: False for a built-in rule that has no tuned settings for this scenario.
        made_for: the precoder that it plans with or was trained for, if the scenario has another.
        given: what one of our learners learned from: "labels", "gradient" or "rewards only".
        strangeness: in what the scenario lies outside all that the shipped weights have met, if
            anything.
        weights: the name and the digest of the checkpoint that plays, if one does.
        reads_the_task: whether it needs the task's own observations and gives its own actions.
    """

    def __init__(self, actor: Actor, context: Context, is_tuned: bool = True) -> None:
        self._actor, self._context, self.is_tuned = actor, context, is_tuned
        is_at_home = context.made_for == precoder_name(context.scenario)
        self.made_for = None if is_at_home else context.made_for
        self.given = context.given
        self.strangeness = context.strangeness
        self.weights = context.weights
        self.reads_the_task = isinstance(actor, TaskReader)

    def __call__(self, observation: Observation) -> Any:
        return self._actor(observation)

    @property
    def solver_calls(self) -> int:
        """The sets solved since the last `reset`."""
        return self._context.solver.calls

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode. A seed makes the policy's random draws repeatable."""
        if seed is not None:
            # In place, since the policy holds the generator. Setting its state would leave
            # `rng.spawn` unseeded.
            stream: Any = self._context.rng.bit_generator
            stream.__init__([check_whole("seed", seed, 0), _POLICY_STREAM])
        self._context.solver.calls = 0
        if (reset := getattr(self._actor, "reset", None)) is not None:
            supply(reset, {"seed": seed}, {})()


class BatchedPolicy(Policy):
    """A vector env's policy. Given a batch of observations, a copy of it plays each world.

    A copy is reset whenever its world has begun another episode.
    """

    def __init__(self, single: Policy, build: Callable[[], Policy], dynamics: Dynamics) -> None:
        super().__init__(single._actor, single._context, single.is_tuned)
        self._build, self._timeline, self._count = build, dynamics.timeline, dynamics.num_worlds
        self._copies: list[Policy] = []
        self._episodes: dict[int, Any] = {}  # in which each copy last acted
        self._seed: int | None = None

    def __call__(self, observation: Any) -> Any:
        is_dict = isinstance(observation, Mapping)
        shape = np.shape(observation.get("snr_db") if is_dict else observation)
        has_rows = is_dict or (self._context.has_view and not self.reads_the_task)
        if len(shape) != 2 + has_rows:
            return super().__call__(observation)
        if shape[0] != self._count:
            raise InputError(f"Got {shape[0]} observations for {self._count} envs.")
        if not self._copies:
            self._copies = [self._build() for _ in range(self._count)]
            self._reset_copies()
        actions = []
        for n, policy in enumerate(self._copies):
            episode = self._timeline.episodes.get(n)
            if self._episodes.get(n, episode) is not episode:
                policy.reset()
            self._episodes[n] = episode
            own = {key: part[n] for key, part in observation.items()} if is_dict else observation[n]
            actions.append(policy(own))
        return np.array(actions)

    @property
    def solver_calls(self) -> int:
        """The sets solved in all the worlds' present episodes."""
        return super().solver_calls + sum(policy.solver_calls for policy in self._copies)

    def reset(self, seed: int | None = None) -> None:
        """Reset every copy. That of world n takes `seed + n`, as the world does."""
        super().reset(seed)
        self._seed = seed
        self._reset_copies()

    def _reset_copies(self) -> None:
        self._episodes.clear()
        for n, policy in enumerate(self._copies):
            policy.reset(None if self._seed is None else self._seed + n)


def make(policy: Any, env: Any, *, trust_pickle: bool = False, **options: Any) -> Policy:
    """Build a policy for an env. It gets the task's constants and a solver, never the env.

    Args:
        policy: a name such as "s2" or "s2[kappa=0.5]", "module:attribute", a training run's
            folder, a stable-baselines3 model, a selector, or a callable from observation to
            action. A callable or class that has a parameter named `task`, `solver` or `rng` is
            given it.
        env: a cran-env environment, wrapped or not. For a vector env the policy also takes a batch
            of observations, and keeps a copy of itself for each world. Behind `LocalView`, one
            that `reads_the_task` still takes the whole observation and gives the task's action.
        trust_pickle: allow a stable-baselines3 zip file, whose loading can run any code.
        options: the policy's own, such as `kappa` or `payback_steps`.

    >>> env = gym.make("CRAN/Grid-v0")
    >>> policy = agents.make("s2", env, kappa=0.5)
    >>> env.action_space.contains(policy(env.reset(seed=0)[0]))
    True
    """
    single = _make_one(policy, env, trust_pickle, options)
    if not (dynamics := getattr(env, "unwrapped", env).dynamics).batch:
        return single

    def build_copy() -> Policy:
        # A stable-baselines3 model's state is kept outside it. Other objects may hold their own.
        source = model if is_model(model := portable(policy)) else deepcopy(policy)
        return _make_one(source, env, trust_pickle, options)

    return BatchedPolicy(single, build_copy, dynamics)


def _make_one(policy: Any, env: Any, trust_pickle: bool, options: dict[str, Any]) -> Policy:
    context = make_context(env)
    if isinstance(policy, str) and not Path(policy).exists():
        policy, named_options = split_options(policy)
        options = named_options | options
    if isinstance(policy, str) and policy in built_ins(context.scenario):
        actor, is_tuned = build(policy, context, options)
        return Policy(actor, context, is_tuned)
    return Policy(supply(_builder(policy, context, trust_pickle), {}, options)(context), context)


def make_context(env: Any) -> Context:
    core = getattr(env, "unwrapped", env)
    if not isinstance(rules := getattr(core, "dynamics", None), Dynamics):
        raise InputError(f"Expected a cran-env environment, not a {type(core).__name__}.")
    env, has_view = beneath_the_view(env)
    outer = env if isinstance(env, gym.Env) else rules
    spaces = outer.observation_space, outer.action_space
    solver, rng = CountingSolver(rules.task.radio), np.random.default_rng()
    return Context(
        rules.task, solver, rng, rules.scenario, rules.world, Wrapping(env), *spaces, has_view
    )


def _builder(source: Any, context: Context, trust_pickle: bool) -> Callable[..., Actor]:
    if isinstance(source, PathLike):
        return partial(_from_weights, Path(source), trust_pickle)
    if not isinstance(source, str):
        return partial(from_object, source)
    if source == EQUAL_POWER:
        raise InputError(
            f"{EQUAL_POWER!r} is for `select` only, since the env always sets the powers with S1. "
            "Use the policy 'strongest'."
        )
    if source in LEARNED:
        return partial(_from_shipped, LEARNED[source])
    if source in SELECTORS:
        return partial(from_selector, source)
    if source.endswith(".py"):
        raise InputError(f"Name the function or class in that file: {source}:NAME.")
    if source and Path(source).exists():
        return partial(_from_weights, Path(source), trust_pickle)
    if is_import_name(source):
        return partial(from_object, import_named(source))
    own = [name for name in NAMES if name in built_ins(context.scenario) or name in SELECTORS]
    if tasks := " or ".join(task for task, module in BY_TASK.items() if source in module.BUILT_IN):
        raise InputError(f"{source} is for the {tasks} task. Choose from: {', '.join(own)}.")
    raise unknown_name("policy", source, [*own, "MODULE:ATTRIBUTE", "a run's folder"])


def _from_weights(path: Path, trust_pickle: bool, context: Context) -> Actor:
    if path.suffix.lower() != ".zip":
        return _from_checkpoint(find_checkpoint(path), context)
    require_train_extra("A stable-baselines3 model")
    from agents.learning.sb3.user_models import load_model  # loads torch

    return from_model(load_model(path, trust_pickle), context)


def _from_shipped(usual: str | None, context: Context, weights: str | None = None) -> Actor:
    traits = traits_of(context.world)
    checkpoint = choose(traits, weights or usual)
    context.strangeness = strangeness(checkpoint.header.notes["met"], traits)
    return _from_checkpoint(checkpoint, context)


def _from_checkpoint(checkpoint: Checkpoint, context: Context) -> Actor:
    header = checkpoint.header
    context.made_for, context.given = header.precoder, header.given
    context.weights = checkpoint.label
    if header.family != "stock":
        return TaskReader(InOneWorld(checkpoint, context.scenario, context.task), context)
    require_train_extra("A stock network")
    from agents.learning.sb3.algorithms import stock_actor  # loads torch

    return TaskReader(stock_actor(checkpoint, context.task, context.action_space), context)
