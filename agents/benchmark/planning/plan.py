"""Which policies meet which episodes. All of it is checked before anything runs."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any, NamedTuple

from agents.benchmark.planning.cases import Case, name_cases
from agents.benchmark.planning.costs import LONGEST_DEFAULT_S, episode_s
from agents.benchmark.planning.entries import Entry, list_entries
from agents.benchmark.planning.options import Audit, Options
from agents.common.plugins import import_named
from agents.policies import Policy, make
from agents.policies.tuned import shipped_settings
from agents.tasks import profile_of
from cran_env.checks import check_whole
from cran_env.errors import InputError
from cran_env.seeds import BENCHMARK

MAX_EPISODES = 10_000
OWN = "own_"  # before the name of a user's own measure, where it is stored


class Job(NamedTuple):
    """One episode: an env's name, a place in the plan's entries, and a seed.

    `settings` are tuned options for the policy. In tuning, `source` may play in its place.
    """

    env: str
    entry: int
    seed: int
    settings: tuple[tuple[str, Any], ...] = ()
    source: str | None = None


@dataclass(frozen=True)
class Plan:
    """A benchmark before it runs.

    Attributes:
        lineups: each env's places in `entries`.
        baselines: each env's label from which leads are measured.
        left_out: for each env, the default policies that would take too long.
        untuned: the pairs of an env and a place whose rule has no tuned settings there.
        made_for: for such a pair, the precoder that its policy is for, if the env has another.
    """

    cases: dict[str, Case]
    entries: tuple[Entry, ...]
    lineups: dict[str, tuple[int, ...]]
    baselines: dict[str, str]
    left_out: dict[str, tuple[str, ...]]
    seeds: tuple[int, ...]
    audit: Audit | None
    measures: Mapping[str, Callable[[Any], Any]]
    trust_pickle: bool
    untuned: tuple[tuple[str, int], ...] = ()
    made_for: Mapping[tuple[str, int], str] = field(default_factory=dict)

    def jobs(self) -> Iterator[Job]:
        """Policies take turns, so that a busy spell of the machine slows them all alike."""
        for env, seed in product(self.cases, self.seeds):
            yield from (Job(env, entry, seed) for entry in self.lineups[env])

    def audit_of(self, env: str) -> Audit | None:
        """The audit judges the task's own reward, which wrappers may have replaced, by the DE."""
        case = self.cases[env]
        return self.audit if case.scenario.radio.is_the_papers and not case.wrappers else None

    def estimate_s(self, job: Job) -> float:
        return episode_s(self.entries[job.entry].built_in_name, self.cases[job.env].scenario)


def make_plan(policies: Any, envs: Any, episodes: Any, options: Options) -> Plan:
    """With `policies` None, each env meets the default policies of its task."""
    cases, every, draws = name_cases(envs, options), options.audit_every, options.audit_draws
    usual = {name: profile_of(case.scenario).baseline for name, case in cases.items()}
    baselines = {name: options.baseline or own for name, own in usual.items()}
    left_out = {
        name: _too_slow(case, baselines[name]) if policies is None else ()
        for name, case in cases.items()
    }
    if policies is None:
        labels = {name: _defaults(case, left_out[name]) for name, case in cases.items()}
        entries = list_entries([each for own in labels.values() for each in own])
    else:
        entries = list_entries(policies, set(usual.values()))
        labels = {name: [entry.label for entry in entries] for name in cases}
    for baseline in dict.fromkeys(baselines.values()):
        if all(entry.label != baseline for entry in entries):
            entries = (*list_entries({baseline: baseline}), *entries)
    plan = Plan(
        cases=cases,
        entries=entries,
        lineups={name: _lineup(entries, labels[name], baselines[name]) for name in cases},
        baselines=baselines,
        left_out=left_out,
        seeds=_choose_seeds(episodes),
        audit=Audit(every=every, draws=draws) if every else None,
        measures={name: _own_measure(name, given) for name, given in options.measures.items()},
        trust_pickle=options.trust_pickle,
    )
    built = {key: (policy.is_tuned, policy.made_for) for key, policy in _try_every_policy(plan)}
    return replace(
        plan,
        untuned=tuple(key for key, (is_tuned, _) in built.items() if not is_tuned),
        made_for={key: precoder for key, (_, precoder) in built.items() if precoder},
    )


def _too_slow(case: Case, baseline: str) -> tuple[str, ...]:
    names = [name for name in _defaults(case, ()) if name != baseline]
    return tuple(name for name in names if episode_s(name, case.scenario) > LONGEST_DEFAULT_S)


def _defaults(case: Case, left_out: tuple[str, ...]) -> list[str]:
    """Where no levels ship for `fixed`, its search would take longer than the whole run."""
    if not shipped_settings("fixed levels", case.scenario):
        left_out += ("fixed",)
    return [name for name in profile_of(case.scenario).default_policies if name not in left_out]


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


def _try_every_policy(plan: Plan) -> Iterator[tuple[tuple[str, int], Policy]]:
    """Refuse one that cannot be built."""
    for name, case in plan.cases.items():
        env = case.build()
        observation, _ = env.unwrapped.reset(seed=0)
        for place in plan.lineups[name]:
            entry = plan.entries[place]
            try:
                policy = make(entry.source, env, trust_pickle=plan.trust_pickle)
                if entry.built_in_name not in (None, entry.source):
                    policy(observation)  # a selector checks its options when it first runs
            except (Exception, SystemExit) as error:  # a user's constructor can raise anything
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                raise InputError(f"Cannot use {entry.label!r} on {name}. {kind}{error}") from error
            yield (name, place), policy
