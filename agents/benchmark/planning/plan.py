"""Which policies meet which episodes. All of it is checked before anything runs."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product
from typing import Any, NamedTuple

from agents.benchmark.planning.cases import Case, name_cases
from agents.benchmark.planning.costs import (
    LONGEST_DEFAULT_S,
    LONGEST_TIMED_S,
    guessed_episode_s,
    timed_episode_s,
)
from agents.benchmark.planning.entries import Entry, list_entries
from agents.benchmark.planning.goal import Aim, Goal
from agents.benchmark.planning.options import Audit, Options
from agents.common.digests import Identity
from agents.common.plugins import import_named, split_options
from agents.policies import Policy, make
from agents.policies.registry import built_ins, knobs_of
from agents.policies.tuned import shipped_settings
from agents.tasks import profile_of
from cran_env.checks import check_whole
from cran_env.errors import InputError
from cran_env.scenario import registered_id
from cran_env.seeds import BENCHMARK

_REMARKS = "made_for", "given", "weights", "strangeness"
MAX_EPISODES = 10_000


class Job(NamedTuple):
    """One episode: an env's name, a place in the plan's entries, and a seed.

    `settings` are tuned options for the policy. In tuning, `source` may play in its place.
    """

    env: str
    entry: int
    seed: int
    settings: tuple[tuple[str, Any], ...] = ()
    source: str | None = None


@dataclass
class Plan:
    """A benchmark before it runs.

    Attributes:
        lineups: each env's places in `entries`.
        baselines: each env's label from which leads are measured.
        left_out: for each env, the places of the default policies that would take too long.
        files: for each env, the digests of its data files and own models.
        costs_s: for the pairs of an env and a place, the work of one episode.
        aims: for each env, the goal in its measures, if there is one.
        untuned: the pairs whose rule has no tuned settings there, or is to be tuned to the goal.
        remarks: for such a pair, what its policy says of itself, as fields of a `Run`.
    """

    cases: dict[str, Case]
    entries: tuple[Entry, ...]
    lineups: dict[str, tuple[int, ...]]
    baselines: dict[str, str]
    files: dict[str, dict[str, str]]
    has_defaults: bool
    seeds: tuple[int, ...]
    audit: Audit | None
    measures: Mapping[str, Callable[[Any], Any]]
    trust_pickle: bool
    goal: Goal | None
    aims: Mapping[str, Aim]
    left_out: dict[str, tuple[int, ...]] = field(default_factory=dict)
    costs_s: dict[tuple[str, int], float] = field(default_factory=dict)
    untuned: list[tuple[str, int]] = field(default_factory=list)
    remarks: dict[tuple[str, int], dict[str, Any]] = field(default_factory=dict)

    def jobs(self) -> Iterator[Job]:
        """Policies take turns, so that a busy spell of the machine slows them all alike."""
        for env, seed in product(self.cases, self.seeds):
            yield from (Job(env, entry, seed) for entry in self.lineups[env])

    def audit_of(self, env: str) -> Audit | None:
        """The audit judges the task's own reward, which wrappers may have replaced, by the DE."""
        case = self.cases[env]
        return self.audit if case.scenario.radio.can("simulate") and not case.wrappers else None

    def estimate_s(self, job: Job) -> float:
        return self.costs_s[job.env, job.entry]


def make_plan(
    policies: Any, envs: Any, episodes: Any, options: Options, timed: bool = False
) -> Plan:
    """With `policies` None, each env meets the default policies of its task.

    Their costs are then timed, as they are if `timed`. The sizes of the registered ids suffice.
    """
    cases, every, draws = name_cases(envs, options), options.audit_every, options.audit_draws
    usual = {name: profile_of(case.scenario).baseline for name, case in cases.items()}
    baselines = {name: options.baseline or own for name, own in usual.items()}
    if policies is None:
        labels = {name: _defaults(case) for name, case in cases.items()}
        entries = list_entries([each for own in labels.values() for each in own])
    else:
        entries = list_entries(policies, set(usual.values()))
        labels = {name: [entry.label for entry in entries] for name in cases}
    for baseline in dict.fromkeys(baselines.values()):
        if all(entry.label != baseline for entry in entries):
            entries = (*list_entries({baseline: baseline}), *entries)
    goal = options.goal
    aims = {
        name: goal.aim(name, profile_of(case.scenario), options.measures)
        for name, case in cases.items()
        if goal
    }
    plan = Plan(
        cases=cases,
        entries=entries,
        lineups={name: _lineup(entries, labels[name], baselines[name]) for name in cases},
        baselines=baselines,
        files={name: dict(Identity.of(case.scenario).digests) for name, case in cases.items()},
        has_defaults=policies is None,
        seeds=_choose_seeds(episodes),
        audit=Audit(every=every, draws=draws) if every else None,
        measures={name: _own_measure(name, given) for name, given in options.measures.items()},
        trust_pickle=options.trust_pickle,
        goal=goal,
        aims=aims,
    )
    _try_every_policy(plan, timed or plan.has_defaults, bool(goal and options.tunes))
    return plan


def _defaults(case: Case) -> list[str]:
    """Where no levels ship for `fixed`, its search would take longer than the whole run."""
    has_fixed = shipped_settings("fixed", case.scenario)
    names = profile_of(case.scenario).default_policies
    return [name for name in names if name != "fixed" or has_fixed]


def _lineup(entries: tuple[Entry, ...], labels: list[str], baseline: str) -> tuple[int, ...]:
    return tuple(place for place, each in enumerate(entries) if each.label in (*labels, baseline))


def _choose_seeds(episodes: Any) -> tuple[int, ...]:
    if isinstance(episodes, str) or not isinstance(episodes, Iterable):
        return tuple(BENCHMARK[: check_whole("episodes", episodes, 1, MAX_EPISODES)])
    seeds = tuple(check_whole("A seed", seed, 0) for seed in islice(episodes, MAX_EPISODES + 1))
    check_whole("The number of seeds", len(seeds), 1, MAX_EPISODES)
    if len(set(seeds)) < len(seeds):
        raise InputError("A seed appears twice, which would narrow the intervals falsely.")
    return seeds


def _own_measure(name: str, given: Any) -> Callable[[Any], Any]:
    if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
        raise InputError(f"A measure's name is up to 40 letters, digits and _, not {name!r}.")
    function = import_named(given) if isinstance(given, str) else given
    if not callable(function):
        raise InputError(f"The measure {name} must be a function of a step, or MODULE:FUNCTION.")
    return function


def _try_every_policy(plan: Plan, timed: bool, retunes: bool) -> None:
    """Refuse one that cannot be built, and leave out the default ones that would take too long."""
    for name, case in plan.cases.items():
        env, is_new, kept = case.build(), not registered_id(case.scenario), []
        for place in plan.lineups[name]:
            entry, key = plan.entries[place], (name, place)
            is_optional = plan.has_defaults and is_new and entry.label != plan.baselines[name]
            plan.costs_s[key] = guessed_episode_s(entry.built_in_name, case.scenario)
            if (is_endless := plan.costs_s[key] > LONGEST_TIMED_S) and is_optional:
                continue
            policy = _build(plan, entry, name, env)
            if timed and is_new and entry.built_in_name and not is_endless:
                with suppress(Exception):  # of a user's own model, which the episodes will report
                    plan.costs_s[key] = timed_episode_s(policy, env.unwrapped)
            if not is_optional or plan.costs_s[key] <= LONGEST_DEFAULT_S:
                kept.append(place)
                if not policy.is_tuned or (retunes and _can_tune(entry, case)):
                    plan.untuned.append(key)
                plan.remarks[key] = {each: getattr(policy, each) or "" for each in _REMARKS}
        plan.left_out[name] = tuple(place for place in plan.lineups[name] if place not in kept)
        plan.lineups[name] = tuple(kept)


def _can_tune(entry: Entry, case: Case) -> bool:
    """Whether it is a rule with a setting that its name leaves open."""
    if not (rule := built_ins(case.scenario).get(entry.built_in_name or "")):
        return False
    name, given = split_options(entry.source)
    return any(given.get(key) is None for key in knobs_of(rule.borrows or name, case.scenario))


def _build(plan: Plan, entry: Entry, name: str, env: Any) -> Policy:
    observation, _ = env.unwrapped.reset(seed=0)
    try:
        policy = make(entry.source, plan.cases[name].shown(env), trust_pickle=plan.trust_pickle)
        if entry.built_in_name not in (None, entry.source):
            policy(observation)  # a selector checks its options when it first runs
    except (Exception, SystemExit) as error:  # a user's constructor can raise anything
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"Cannot use {entry.label!r} on {name}. {kind}{error}") from error
    return policy
