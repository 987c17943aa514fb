"""Running a benchmark from start to end."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Plan, make_plan
from agents.benchmark.planning.suite import EPISODES
from agents.benchmark.reports.results import OUTPUT_FILES, Results, remove_reports
from agents.benchmark.results.assembly import env_results, provenance
from agents.benchmark.running.journal import JOURNAL_FILE, open_journal
from agents.benchmark.running.places import open_place
from agents.benchmark.running.schedule import Progress, play_all
from cran_env.errors import InputError


def evaluate(
    policies: Any,
    env: Any = "CRAN/Grid-v0",
    episodes: int | Iterable[int] = EPISODES,
    **options: Any,
) -> Results:
    """Score policies against a baseline on the same episodes, as `cran-env benchmark` does.

    A score is the mean reward for each step with `reward="rate"`, whatever the scenario says. A
    policy that fails gets no score, a warning, and an entry in the result's `failures`.

    Args:
        policies: whatever `agents.make` takes, a list of such, or a dict from labels to them.
            A list under one label is a group of training runs of one method. None stands for
            the default policies of each env's task.
        env: an id, a TOML file, a `Scenario` or an env, or a list of them. Every policy plays
            through an env's wrappers, and the score is then the reward that they give. In
            `LocalView`, only your own functions and models see the view.
        episodes: how many of the benchmark's seeds to play, or the seeds themselves.

    Keyword Args:
        baseline: the label, or the built-in policy, from which leads are measured. It always
            plays. By default it is "s2", and "timeout" where sites have several levels.
        action_mode: in place of each scenario's own, such as "scores".
        set: fields to change in every scenario, such as {"mobility.max_speed_m_s": 30}.
        sweep: fields with the values to run, such as {"total_power_db": [0, 10, 20]}.
        budgets: the worst mean allowed of some measures, such as {"dropped": 0.01}: a cap, or a
            floor where more is better. A policy that breaks one cannot win.
        rank_by: a measure, such as "power_w", to replace the reward in the ranking and the leads.
        tune: fit the built-in rivals' settings on validation seeds wherever none ship, or to
            `budgets` and `rank_by` everywhere. A sweep does so unless this is False.
        measures: further columns, as names with functions from a step to a number.
        timeout_s: the longest that a decision may take. It needs a worker process, and starts one.
        audit_every: simulate one step in this many (5). 0 switches the audit off.
        audit_draws: fading draws for each simulated step (200).
        trust_pickle: allow a stable-baselines3 zip file, whose loading can run any code.
        workers: the number of local processes. The default, 0, plays in this one.
        cluster: the address of a Dask scheduler to play on.
        out: a folder for the journal, the results and the reports. By default nothing is written.
        resume, overwrite: what to do if `out` holds a run.

    >>> results = agents.evaluate({"still": lambda observation: 0}, "Tiny-v0", episodes=3)
    >>> results.row("still").difference.mean < 0  # in bit/s/Hz, against S2
    True
    """
    settings = Options(**options)
    results = run_plan(make_plan(policies, env, episodes, settings), settings)
    if failures := results.failures:
        warnings.warn(f"{len(failures)} episode(s) failed. First: {failures[0]}", stacklevel=2)
    return results


def run_plan(plan: Plan, options: Options, progress: Progress = lambda *_: None) -> Results:
    if options.out:
        _check_folder(options.out, options)
    with (
        open_place(plan, options) as play,
        open_journal(options.out, plan, options.resume, options.tunes) as journal,
    ):
        if options.out and options.overwrite:  # or a killed run would show the old one's results
            remove_reports(options.out)
        play_all(play, plan, options, journal, progress)
        results = Results(
            provenance=(provenance(options),),
            envs=tuple(env_results(plan, name, journal) for name in plan.cases),
        )
        if options.out:
            results.save(options.out, overwrite=True)
        return results


def _check_folder(folder: Path, options: Options) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a run needs a folder.")
    found = [name for name in (JOURNAL_FILE, *OUTPUT_FILES) if (folder / name).exists()]
    if not found or options.overwrite:
        return
    if not options.resume:
        raise InputError(
            f"{folder} already holds a run ({found[0]}). "
            "Add --resume to go on with it or --overwrite to replace it, or choose another --out."
        )
    if JOURNAL_FILE not in found:
        raise InputError(f"Cannot resume: {folder} holds {found[0]}, but no {JOURNAL_FILE}.")
