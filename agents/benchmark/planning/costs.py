"""How long episodes will take, by a few timed steps or else from their sizes."""

from statistics import median
from time import process_time
from typing import Any

import numpy as np

from agents.policies import Policy
from agents.policies.registry import built_ins
from cran_env import Scenario
from cran_env.precoders.radio import Radio
from cran_env.radio.batch import Batch

LONGEST_DEFAULT_S = 60  # for one episode of a policy that nobody asked for by name
LONGEST_TIMED_S = 600  # an episode whose sizes promise more than this is not worth timing
_TIMED_STEPS, _MOST_HELD_STEPS, _ENOUGH_SLOW_STEPS = 8, 8, 3
_SLOW_SOLVE_S, _SLOW_S, _PLAINLY_SLOW_S = 3e-4, 0.3, 5
_SOLVE_S, _SOLVE_TERM_S = 12e-6, 12e-9  # a solve takes the first, plus the second × K² S
_LOCAL_S, _LOCAL_TERM_S, _OWN_S = 3e-7, 12e-9, 2e-4  # there the term is K S


def timed_episode_s(policy: Policy, env: Any) -> float:
    """In processor time, which a busy machine does not stretch. The policy is of no use afterwards.

    The first steps may compile, and queues take time to fill. So each action is held for some
    steps, and the later decisions count.
    """
    (observation, _), times_s = env.reset(seed=0), []
    policy._context.solver.solve_by(sampler := _Sampler())
    for _ in range(_TIMED_STEPS):
        started_s, sampler.spared_s = process_time(), 0.0
        observation, _, _, has_ended, _ = env.step(action := policy(observation))
        times_s.append(process_time() - started_s + sampler.spared_s)
        if sampler.spared_s > _PLAINLY_SLOW_S:
            return env.task.episode_steps * sampler.spared_s
        if len(slow_s := [each for each in times_s if each > _SLOW_S]) == _ENOUGH_SLOW_STEPS:
            return env.task.episode_steps * min(slow_s)
        for _ in range(min(env.task.episode_steps // (2 * _TIMED_STEPS), _MOST_HELD_STEPS)):
            observation, *_ = env.step(action)
        if has_ended:
            observation, _ = env.reset(seed=0)
            policy.reset()
    return env.task.episode_steps * median(times_s[_TIMED_STEPS // 2 :])


class _Sampler:
    """Solves one of the many sets of a slow search, so that timing a decision takes no minutes."""

    def __init__(self) -> None:
        self.spared_s, self._is_compiled = 0.0, False

    def __call__(self, radio: Radio, batch: Batch, *details: np.ndarray | None) -> np.ndarray:
        if (count := len(batch.sets)) < 2 or details or len(batch.gains) + len(batch.weights) > 2:
            return radio.rows(batch, *details)
        first = batch._replace(sets=batch.sets[:1], pilot_energy=batch.pilot_energy[:1])
        if not self._is_compiled:
            radio.rows(first)
            self._is_compiled = True
        started_s = process_time()
        row = radio.rows(first)
        if (one_s := process_time() - started_s) < _SLOW_SOLVE_S:
            self.spared_s -= one_s
            return radio.rows(batch)
        self.spared_s += one_s * (count - 1)
        return row.repeat(count, axis=0)


def guessed_episode_s(policy: str | None, scenario: Scenario) -> float:
    """From the solves that a rule says it makes. A user's own counts one for each active site."""
    users, sites = scenario.num_users, scenario.num_antennas
    if (on := scenario.num_active) is None:  # about a third of the users wait, with a site each
        users = on = min(1 + users // 3, sites)
    rule = built_ins(scenario).get(policy or "")
    solves = 1 + (rule.solves(on, sites - on) if rule else on)
    solve_s = _SOLVE_S + _SOLVE_TERM_S * users**2 * on
    if not scenario.radio.can("solve S1") and policy not in ("s2", "s2-lazy"):
        is_own = scenario.precoder in scenario.own_rules
        solve_s = (_OWN_S if is_own else _LOCAL_S) + _LOCAL_TERM_S * users * on
    return scenario.episode_steps * solves * solve_s


def in_words(seconds: float) -> str:
    for unit, size_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:,.0f} {unit}"
    return f"{seconds:.0f} s"
