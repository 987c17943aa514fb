"""Playing one episode, and measuring it."""

import hashlib
import random
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from agents.benchmark.plan import Job, Plan
from agents.benchmark.records import Episode, Failure, Record, Timeline
from agents.benchmark.running.audit import Auditor
from agents.benchmark.suite import HEURISTICS
from agents.policies import Policy, make
from cran_env.envs.env import AntennaSelectionEnv

MAX_USER_RATES = 1200  # of an episode: all of them in the suite, or else evenly spaced quantiles
MAX_TIMELINE_STEPS = 500
MAX_MESSAGE_LENGTH = 400
_OUR_FOLDERS = tuple(Path(__file__).parents[3] / name for name in ("agents", "cran_env"))


class Played(Record):
    """An episode, and the detail that is pooled before it reaches `results.json`."""

    episode: Episode
    user_rates: tuple[float, ...]
    timeline: Timeline | None


Outcome = Played | Failure


class _Step(NamedTuple):
    reward: float
    decision_s: float
    info: dict[str, Any]


class Player:
    """Plays a plan's jobs. `announce` hears each step's number before the policy is asked."""

    def __init__(self, plan: Plan, announce: Callable[[int], None] = lambda step: None) -> None:
        self._plan, self._announce = plan, announce
        self._envs: dict[str, AntennaSelectionEnv] = {}
        self._warm: set[tuple[str, int]] = set()
        self._step: int | None = None
        load_kernels()

    def play(self, job: Job) -> Outcome:
        self._step = None
        try:
            with _seeded_globals(policy_seed(job.seed)):
                return self._play(job)
        except (Exception, SystemExit) as error:  # a user's policy can raise anything
            return Failure(seed=job.seed, step=self._step, message=explain(error))

    def _play(self, job: Job) -> Played:
        plan = self._plan
        if job.env not in self._envs:
            self._envs[job.env] = AntennaSelectionEnv(plan.scenarios[job.env])
        env = self._envs[job.env]
        # Built anew, so that nothing carries over from whichever episode this process played last.
        policy = make(plan.entrants[job.entrant].source, env, trust_pickle=plan.trust_pickle)
        policy.reset(seed=policy_seed(job.seed))
        auditor = Auditor(plan.audit, env.task, job.seed)
        steps = list(self._steps(env, policy, auditor, job.seed))

        rates = np.array([step.info["weighted_sum_rate"] for step in steps])
        swaps = np.array([step.info["swaps"] for step in steps])
        means = {
            "mean_reward": np.mean([step.reward for step in steps]),
            "mean_rate": rates.mean(),
            "swaps": swaps.mean(),
            "solver_calls": policy.solver_calls / len(steps),
            "decision_s": self._decision_s(job, steps),
            **auditor.rewards(env.task.swap_cost * swaps.mean()),
        }
        episode = Episode(
            seed=job.seed,
            unconverged=sum(not step.info["converged"] for step in steps),
            **{name: float(f"{value:.10g}") for name, value in means.items()},
        )
        timeline = Timeline(
            rates=rates[:MAX_TIMELINE_STEPS].round(3).tolist(),
            swaps=swaps[:MAX_TIMELINE_STEPS].tolist(),
        )
        return Played(
            episode=episode,
            user_rates=_thin(np.concatenate([step.info["rates"] for step in steps])),
            timeline=timeline if job.seed == plan.seeds[0] else None,
        )

    def _steps(
        self, env: AntennaSelectionEnv, policy: Policy, auditor: Auditor, seed: int
    ) -> Iterator[_Step]:
        observation, _ = env.reset(seed=seed)
        for step in range(env.task.episode_steps):
            self._step = step
            self._announce(step)
            auditor.see(step, observation)
            started = perf_counter()
            action = policy(observation)
            decision_s = perf_counter() - started
            observation, reward, _, _, info = env.step(action)
            auditor.score(step, info["active"])
            yield _Step(reward, decision_s, info)

    def _decision_s(self, job: Job, steps: list[_Step]) -> float:
        """The mean time, less a policy's first call in this process, which may load or compile."""
        key = job.env, job.entrant
        is_warm = key in self._warm or self._plan.entrants[job.entrant].built_in_name in HEURISTICS
        self._warm.add(key)
        timed = steps if is_warm else steps[1:] or steps
        return float(f"{np.mean([step.decision_s for step in timed]):.4g}")


def policy_seed(episode_seed: int) -> int:
    """A 32-bit seed for the policy. The episode's own would let it rebuild the future."""
    return int.from_bytes(hashlib.sha256(f"policy {episode_seed}".encode()).digest()[:4])


def load_kernels() -> None:
    """Compile, or load from the cache, what the env and the built-in policies use."""
    env = AntennaSelectionEnv("CRAN/Tiny-v0")
    observation, _ = env.reset(seed=0)
    for name in ("s2", "screened-greedy"):
        observation, *_ = env.step(make(name, env)(observation))


def explain(error: BaseException) -> str:
    """The error and the user's line that raised it, without this machine's folders."""
    message = f"{type(error).__name__}: {error}"[:MAX_MESSAGE_LENGTH]
    for folder, short in ((Path.cwd(), "."), (Path.home(), "~")):
        if folder.name:
            message = message.replace(str(folder), short)
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if not any(path.is_relative_to(folder) for folder in _OUR_FOLDERS):
            return f"{message} ({path.name}, line {frame.lineno})"
    return message


@contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Make a policy that draws from `random` or `np.random` repeatable, then restore both."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def _thin(user_rates: np.ndarray) -> tuple[float, ...]:
    if len(user_rates) > MAX_USER_RATES:
        user_rates = np.quantile(user_rates, (np.arange(MAX_USER_RATES) + 0.5) / MAX_USER_RATES)
    return tuple(user_rates.round(3).tolist())
