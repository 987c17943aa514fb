"""Playing one episode, and measuring it."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from time import monotonic, perf_counter
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.planning.goal import OWN
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.outcomes import Episode, Failure, Outcome, Played, Timeline
from agents.benchmark.running.watching import (
    MeasuredStep,
    StepLog,
    Tap,
    no_training_mode,
    read_measure,
)
from agents.common.plugins import explain
from agents.common.seeding import policy_seed, seeded_globals
from agents.common.wrapping import Wrapping
from agents.policies import LEARNED, Policy, make
from agents.policies.context import through_the_view
from agents.policies.registry import built_ins
from agents.tasks import profile_of
from agents.tasks.profile import fairness
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.errors import InputError
from cran_env.limits import MAX_EPISODE_STEPS
from cran_env.scenario import REGISTERED

MAX_USER_RATES = 1200  # of an episode: all of them up to this, or else evenly spaced quantiles
MAX_TIMELINE_STEPS = 500
# What a runner shows of itself: its step or NO_STEP, and since when it has waited for the policy.
STEP, WAITING_SINCE_S = range(2)
NO_STEP = -1


class Stage(NamedTuple):
    """An env as the policies meet it, with a log beneath the wrappers.

    If the outer ones hide the task's arrays, the built-in policies look in at the `tap`.
    """

    env: Any
    log: StepLog
    tap: Tap | None


class EpisodeRunner:
    """Plays a plan's jobs, and keeps `status` up to date for whoever watches it."""

    def __init__(self, plan: Plan, status: Any = None) -> None:
        self._plan, self._status = plan, [NO_STEP, 0.0] if status is None else status
        self._stages: dict[Any, Stage] = {}
        self._warm: set[tuple[str, int]] = set()

    def play(self, job: Job) -> Outcome:
        self._status[STEP], had_torch = NO_STEP, "torch" in sys.modules
        try:
            stage = self._stage_for(job)
            if (job.env, job.entry) not in self._warm:
                self._make(job, stage)  # so that importing it cannot reseed the episode
                had_torch = "torch" in sys.modules
            played = self._play(job, stage)
            # A policy that loads torch only when it first acts has just drawn from it unseeded.
            is_unseeded = not had_torch and "torch" in sys.modules
            return self._play(job, stage) if is_unseeded else played
        except (Exception, SystemExit) as error:  # a user's policy can raise anything
            return Failure(seed=job.seed, step=step_in(self._status), message=explain(error))

    def _stage_for(self, job: Job) -> Stage:
        case = self._plan.cases[job.env]
        key = job.env, job.entry if case.wrappers else None  # wrappers may keep state
        if key not in self._stages:
            wrapping = Wrapping(case.build())
            log = StepLog(wrapping.core, self._plan.audit_of(job.env))
            layers, tap = wrapping.layers, None
            if layers:
                layers[0].env = log
            if wrapping.readable < len(layers):
                layers[wrapping.readable].env = tap = Tap(layers[wrapping.readable].env)
            self._stages[key] = Stage(wrapping.env if layers else log, log, tap)
        return self._stages[key]

    def _make(self, job: Job, stage: Stage) -> Policy:
        source = job.source or self._plan.entries[job.entry].source
        env = self._plan.cases[job.env].shown(stage.env)
        return make(source, env, trust_pickle=self._plan.trust_pickle, **dict(job.settings))

    def _play(self, job: Job, stage: Stage) -> Played:
        seed = policy_seed(job.seed)
        with seeded_globals(seed):
            # Built anew, so that nothing carries over from the episode that was played last.
            policy = self._make(job, stage)
            with self._waiting():
                policy.reset(seed=seed)
            rewards, times_s, *own = np.transpose(list(self._steps(stage, policy, job)))
        core, steps = stage.env.unwrapped, stage.log.steps
        profile = profile_of(core.scenario)
        user_rates = profile.user_rates(steps)
        figures: dict[str, Any] = {
            "mean_reward": rewards.mean(),
            "solver_calls": policy.solver_calls / len(rewards),
            "decision_s": self._decision_s(job, times_s),
            **profile.measure(core, steps),
            **fairness(user_rates),
            **{OWN + name: row.mean() for name, row in zip(self._plan.measures, own, strict=True)},
        }
        figures = {name: float(f"{value:.10g}") for name, value in figures.items()}
        unconverged = sum(not step.info["converged"] for step in steps)
        curves = profile.timeline(steps[:MAX_TIMELINE_STEPS])
        timeline = Timeline(**{name: curve.round(3).tolist() for name, curve in curves.items()})
        return Played(
            episode=Episode(seed=job.seed, unconverged=unconverged, **figures),
            user_rates=_thin(user_rates[~np.isnan(user_rates)]),
            timeline=timeline if job.seed == self._plan.seeds[0] else None,
        )

    def _steps(self, stage: Stage, policy: Policy, job: Job) -> Iterator[Sequence[float]]:
        """Each step's reward, the seconds that its decision took, and the user's own measures."""
        env, core = stage.env, stage.env.unwrapped
        sees_rows = self._plan.cases[job.env].has_view and not policy.reads_the_task
        act = through_the_view(policy, core.task) if sees_rows else policy
        observation, _ = env.reset(seed=job.seed)
        for step in range(MAX_EPISODE_STEPS):
            self._status[STEP] = step
            seen = stage.tap.latest if stage.tap and policy.reads_the_task else observation
            with self._waiting(), nullcontext() if step else no_training_mode():
                started = perf_counter()
                action = act(seen)
                decision_s = perf_counter() - started
            observation, reward, terminated, truncated, info = env.step(action)
            if not np.isfinite(reward := float(reward)):
                raise InputError(f"A wrapper gave the reward {reward}.")
            shown = MeasuredStep(action, observation, reward, info, core.task, core.last_step)
            own = [read_measure(*measure, shown) for measure in self._plan.measures.items()]
            yield reward, decision_s, *own
            if terminated or truncated:
                return
        raise InputError(
            f"The wrappers keep an episode going for over {MAX_EPISODE_STEPS:,} steps."
        )

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self._status[WAITING_SINCE_S] = monotonic()
        try:
            yield
        finally:
            self._status[WAITING_SINCE_S] = 0.0

    def _decision_s(self, job: Job, times_s: np.ndarray) -> float:
        """The mean time, less a policy's first call in this process, which may load or compile."""
        key = job.env, job.entry
        timed = times_s if key in self._warm or len(times_s) == 1 else times_s[1:]
        self._warm.add(key)
        return float(f"{np.mean(timed):.4g}")


def step_in(status: Any) -> int | None:
    return None if status[STEP] == NO_STEP else int(status[STEP])


def load_kernels(plan: Plan) -> None:
    """Compile, or load from the cache, what the plan's tasks and their built-in policies use."""
    for task in {case.scenario.task for case in plan.cases.values()}:
        scenario = next(each for each in REGISTERED.values() if each.task == task)
        env = AntennaSelectionEnv(scenario)
        observation, _ = env.reset(seed=0)
        named = {entry.built_in_name for entry in plan.entries}
        for name in (built_ins(scenario).keys() | LEARNED.keys()) & named:
            with suppress(InputError):  # some need other fields, and share their kernels
                make(name, env)(observation)
        env.step(env.action_space.sample())
        if scenario.radio.can("simulate"):
            env.dynamics.simulate(1)


def _thin(user_rates: np.ndarray) -> tuple[float, ...]:
    if len(user_rates) > MAX_USER_RATES:
        user_rates = np.quantile(user_rates, (np.arange(MAX_USER_RATES) + 0.5) / MAX_USER_RATES)
    return tuple(user_rates.round(3).tolist())
