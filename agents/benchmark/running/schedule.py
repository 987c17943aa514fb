"""Playing all that a plan still lacks: checks on stored episodes, tuning, and then the rest."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from agents.benchmark.planning.cases import Case
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.journal import Journal, Key
from agents.benchmark.running.local import Outcomes
from agents.benchmark.running.places import Play
from agents.benchmark.running.tally import is_repeat
from agents.benchmark.running.tuning import Settings, tune_entry

# Hears what is under way, the jobs done and their total, and the share of the work that they are.
Progress = Callable[[str, int, int, float], None]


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
    costs_s = {key: plan.estimate_s(Job(*key, 0)) for key in journal.tallies}
    work_s, done_s = sum(costs_s[job.env, job.entry] for job in jobs), 0.0
    progress("Episodes", 0, len(jobs), 0.0)
    with closing(play(jobs)) as coming:
        for done, (job, outcome) in enumerate(coming, 1):
            journal.add(job, outcome)
            done_s += costs_s[job.env, job.entry]
            progress("Episodes", done, len(jobs), done_s / work_s)

    if options.workers > 1 or options.cluster:  # here the order of episodes is not the plain one
        own = [key for key in journal.tallies if not plan.entries[key[1]].built_in_name]
        for key in _not_repeated(play, journal, own):
            journal.tallies[key].repeats = False


def _tune_rivals(play: Play, plan: Plan, journal: Journal, progress: Progress) -> None:
    known: dict[Job, Settings] = {}
    waiting = [key for key in plan.untuned if key not in journal.tuned]
    for done, key in enumerate(waiting):
        progress("Tuning rivals", done, len(waiting), done / len(waiting))
        hours = _at_every_start(plan, key[0])
        tuned = tune_entry(partial(_in_turn, play, hours), plan, hours[0], key[1], known)
        journal.add_tuned(key, tuned)


def _at_every_start(plan: Plan, env: str) -> list[str]:
    """The points of a sweep that differ from this one only in `start_s`. They share settings."""

    def rest(case: Case) -> tuple[str, dict[str, Any]]:
        return case.family, dict(case.swept) | {"start_s": None}

    own = plan.cases[env]
    return [name for name, case in plan.cases.items() if own.swept and rest(case) == rest(own)] or [
        env
    ]


def _in_turn(play: Play, envs: list[str], jobs: list[Job]) -> Outcomes:
    """Play each job on the env that its seed picks."""
    moved = {job._replace(env=envs[job.seed % len(envs)]): job for job in jobs}
    with closing(play(list(moved))) as coming:
        yield from ((moved[job], outcome) for job, outcome in coming)


def _not_repeated(play: Play, journal: Journal, keys: list[Key]) -> list[Key]:
    """Play one finished episode of each again, and return those that came out otherwise."""
    stored = {
        _with_settings(Job(*key, min(episodes)), journal): episodes[min(episodes)]
        for key in keys
        if (episodes := journal.tallies[key].episodes)
    }
    outcomes = play(list(stored)) if stored else ()
    return [(job.env, job.entry) for job, now in outcomes if not is_repeat(stored[job], now)]


def _with_settings(job: Job, journal: Journal) -> Job:
    return job._replace(settings=tuple(journal.tuned.get((job.env, job.entry), {}).items()))
