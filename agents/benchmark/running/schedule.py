"""Playing all that a plan still lacks: checks on stored episodes, tuning, and then the rest."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import count
from typing import Any

from agents.benchmark.planning.cases import Case
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.journal import Journal, Key
from agents.benchmark.running.local import Outcomes
from agents.benchmark.running.outcomes import Failure
from agents.benchmark.running.places import Play
from agents.benchmark.running.tally import changes
from agents.benchmark.running.tuning import Settings, tune_entry
from cran_env.errors import InputError
from cran_env.own_models import HAS_STATE

# Hears what is under way, how far that has come, and the share of its kind of work that is done.
Progress = Callable[[str, str, float], None]


def play_all(
    play: Play, plan: Plan, options: Options, journal: Journal, progress: Progress
) -> None:
    if options.tunes:
        _tune_rivals(play, plan, journal, progress)
    # Whatever a policy loads may have changed since, in ways that no digest of it shows.
    for key in _not_repeated(play, journal, list(journal.tallies)):
        journal.void(key)

    jobs = [
        _with_settings(job, journal)
        for job in plan.jobs()
        if job.seed not in journal.tallies[job.env, job.entry].episodes
    ]
    work_s, done_s = sum(map(plan.estimate_s, jobs)), 0.0
    progress("Episodes", f"0 of {len(jobs)}", 0.0)
    with closing(play(jobs)) as coming:
        for done, (job, outcome) in enumerate(coming, 1):
            if isinstance(outcome, Failure) and HAS_STATE in outcome.message:
                raise InputError(f"No score on {job.env} would hold. {outcome.message}")
            journal.add(job, outcome)
            done_s += plan.estimate_s(job)
            progress("Episodes", f"{done} of {len(jobs)}", done_s / (work_s or 1))

    if options.workers > 1 or options.cluster:  # here the order of episodes is not the plain one
        own = [key for key in journal.tallies if not plan.entries[key[1]].built_in_name]
        for key in _not_repeated(play, journal, own):
            journal.tallies[key].repeats = False


def _tune_rivals(play: Play, plan: Plan, journal: Journal, progress: Progress) -> None:
    known: dict[Job, Settings] = {}
    waiting = [key for key in plan.untuned if key not in journal.tuned]
    for done, key in enumerate(waiting):
        stage = f"Tuning {plan.entries[key[1]].label} on {key[0]} ({done + 1} of {len(waiting)})"
        tell = partial(_tell, progress, stage, done / len(waiting), count())
        hours = _at_every_start(plan, key[0])
        tuned = tune_entry(partial(_in_turn, play, hours, tell), plan, hours[0], key[1], known)
        journal.add_tuned(key, tuned)


def _at_every_start(plan: Plan, env: str) -> list[str]:
    """The points of a sweep that differ from this one only in `start_s`. They share settings."""

    def rest(case: Case) -> tuple[str, dict[str, Any]]:
        return case.family, dict(case.swept) | {"start_s": None}

    if not (own := plan.cases[env]).swept:
        return [env]
    return [name for name, case in plan.cases.items() if rest(case) == rest(own)]


def _in_turn(play: Play, envs: list[str], tell: Callable[[], None], jobs: list[Job]) -> Outcomes:
    """Play each job on the env that its seed picks, and `tell` of each."""
    moved = {job._replace(env=envs[job.seed % len(envs)]): job for job in jobs}
    with closing(play(list(moved))) as coming:
        for job, outcome in coming:
            tell()
            yield moved[job], outcome


def _tell(progress: Progress, stage: str, share: float, played: Iterator[int]) -> None:
    progress(stage, f"episode {next(played) + 1:,}", share)


def _not_repeated(play: Play, journal: Journal, keys: list[Key]) -> list[Key]:
    """Play one finished episode of each again, and return those that came out otherwise.

    Where an edited file would otherwise go unnoticed, all of them are played.
    """
    stored = {
        _with_settings(Job(*key, seed), journal): journal.tallies[key].episodes[seed]
        for key in keys
        for seed in sorted(journal.tallies[key].episodes)[: None if key[0] in journal.unsure else 1]
    }
    outcomes = play(list(stored)) if stored else ()
    differing = (
        (job.env, job.entry)
        for job, now in outcomes
        if isinstance(now, Failure) or changes(stored[job], now.episode, 1e-7)
    )
    return sorted(set(differing))


def _with_settings(job: Job, journal: Journal) -> Job:
    return job._replace(settings=tuple(journal.tuned.get((job.env, job.entry), {}).items()))
