"""Checking stored results, by playing some of their episodes again."""

import random
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from agents.benchmark.planning.entries import Entry
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Job, make_plan
from agents.benchmark.planning.suite import SEEDS
from agents.benchmark.results.merging import TOLERANCE
from agents.benchmark.results.records import EnvResults, ResultsFile, Run
from agents.benchmark.running.episode import EpisodeRunner
from agents.benchmark.running.outcomes import Failure
from agents.benchmark.running.tally import changes
from agents.common.digests import Identity
from agents.common.fields import nest
from agents.common.plugins import split_options
from cran_env import Scenario
from cran_env.errors import InputError, unknown_name
from cran_env.scenario import REGISTERED, registered_id

Outcome = Literal["passed", "differs", "not checked"]


class Check(NamedTuple):
    env: str
    policy: str
    outcome: Outcome
    detail: str


class AtHand(NamedTuple):
    """What the user supplies, since no code that a results file names is ever imported.

    Attributes:
        policies: for a label, a source for each of its runs.
        fields: own models and data files, as `--set` gives them.
    """

    policies: Mapping[str, list[Any]]
    fields: Mapping[str, Any]
    trust_pickle: bool


def check_results(results: ResultsFile, at_hand: AtHand, episodes: int) -> Iterator[Check]:
    """A check for each run. Its sample is new each time, so that no edit can steer clear of it."""
    _check_supplied(results, at_hand)
    for env in results.envs:
        try:
            scenario = _rebuild(env, at_hand.fields)
        except InputError as error:
            yield from (
                Check(env.name, name, "not checked", str(error)) for name in env.by_policy()
            )
            continue
        if claim := _false_claim(env, scenario):
            yield from (Check(env.name, name, "differs", claim) for name in env.by_policy())
            continue
        for label, runs in env.by_policy().items():
            for run, source in zip(
                runs, at_hand.policies.get(label, [None] * len(runs)), strict=True
            ):
                found = _replay(env, scenario, run, source, episodes, at_hand.trust_pickle)
                yield Check(env.name, label, *found)


def _check_supplied(results: ResultsFile, at_hand: AtHand) -> None:
    groups = [each for env in results.envs for each in env.by_policy().items()]
    for label, sources in at_hand.policies.items():
        if not (counts := {len(runs) for name, runs in groups if name == label}):
            raise unknown_name("label", label, dict(groups))
        if counts != {len(sources)}:
            raise InputError(
                f"{label} has {' or '.join(map(str, counts))} run(s), but {len(sources)} were "
                "given. Give --policy once for each, in their order."
            )
    for key in at_hand.fields:
        if not any(key.partition(".")[0] in _not_stored(env) for env in results.envs):
            raise InputError(f"--set is for own models and data files, and {key} is neither here.")


def _false_claim(env: EnvResults, scenario: Scenario) -> str:
    """Episodes can replay well, and yet not be those that the report names."""
    if env.id in REGISTERED and "[" not in env.name and registered_id(scenario) != env.id:
        return f"The stored scenario is not that of {env.id}."
    if env.suite and env.seeds != tuple(SEEDS):
        return f"The stored seeds are not those of {env.suite}."
    return ""


def _not_stored(env: EnvResults) -> set[str]:
    """The fields of which results hold only a name."""
    return {*env.identity.own_models, *(key.partition(".")[0] for key, _ in env.files or ())}


def _rebuild(env: EnvResults, supplied: Mapping[str, Any]) -> Scenario:
    if env.wrappers:
        raise InputError("Its wrappers are not stored.")
    wanted = {k: v for k, v in supplied.items() if k.partition(".")[0] in _not_stored(env)}
    if missing := [field for field in env.identity.own_models if field not in wanted]:
        raise InputError(f"Its own {missing[0]} is not at hand. Add --set {missing[0]}=FILE:NAME.")
    scenario = Scenario(**nest(env.scenario | wanted))
    try:
        differing = env.identity.differences(Identity.of(scenario))
    except OSError as error:
        raise InputError(f"A data file cannot be read: {error}") from None
    if differing:
        raise InputError(f"Its {differing[0]} is not at hand as it was. Give it with --set.")
    return scenario


def _replay(
    env: EnvResults, scenario: Scenario, run: Run, source: Any, count: int, trust_pickle: bool
) -> tuple[Outcome, str]:
    if run.failures:
        return "not checked", "It has no score."
    audit: dict = {f"audit_{key}": value for key, value in env.audit or [("every", 0)]}
    sample = random.SystemRandom().sample(run.episodes, min(count, len(run.episodes)))
    try:
        if source is None and not Entry(run.policy, run.source).built_in_name:
            raise InputError("Its code or weights are not at hand. Add --policy LABEL=POLICY.")
        label = f"{run.policy} (to check)"  # a baseline's own label is reserved
        options = Options(baseline=label, trust_pickle=trust_pickle, **audit)
        plan = make_plan({label: source or run.source}, scenario, 1, options)
        settings = split_options(f"tuned[{run.tuned}]")[1]
    except InputError as error:
        if source is not None:
            raise
        return "not checked", str(error)
    (name,), runner = plan.cases, EpisodeRunner(plan)
    if source is None and run.weights not in ("", plan.remarks[name, 0]["weights"]):
        return "not checked", f"The weights {run.weights} are not at hand."
    for stored in sample:
        outcome = runner.play(Job(name, 0, stored.seed, tuple(settings.items())))
        if isinstance(outcome, Failure):
            return "differs", f"Seed {stored.seed} failed: {outcome.message}"
        for key, (before, now) in changes(stored, outcome.episode, TOLERANCE).items():
            return "differs", f"Seed {stored.seed} has {key} {now:.7g}, but {before:.7g} is stored."
    # A label proves nothing: a weak rule could be stored under a strong one's name.
    player = "" if (source or run.source) == run.policy else f", by {source or run.source}"
    return "passed", f"{len(sample)} of {len(run.episodes)} episodes were played again{player}."
