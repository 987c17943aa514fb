"""`cran-env benchmark`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from agents.cli.options import ActionMode, Budgets, Changes, RankBy, TrustPickle, option
from agents.cli.report import ALL_COLUMNS_HELP, MORE

if TYPE_CHECKING:
    from agents.benchmark.planning.options import Options
    from agents.benchmark.planning.plan import Plan

MOST_DEFAULT_WORKERS = 16
LONG_RUN_S = 600
_ENV_HELP = "An id or a scenario's TOML file. Repeat it for several.  [default: CRAN/Grid-v0]"
_POLICY_HELP = (
    "A name (s2, strongest, greedy, learned, fingerprint, timeout, rollout, ...), with "
    "options as in 's2[kappa=0.5]'; MODULE:ATTRIBUTE; a training run's folder; or a "
    "stable-baselines3 zip. Repeat it for several. LABEL=POLICY names its row, and policies that "
    "share a label are grouped as training runs of one method.  "
    "[default: the task's built-in policies]"
)
_BASELINE_HELP = (
    "The label or built-in policy from which leads are measured. It always plays.  "
    "[default: s2, or the plain rule on Energy and links]"
)
_SWEEP_HELP = "Run each of these values of a field, and draw the measures against them. Repeats."
_TUNE_HELP = (
    "Fit the rivals' settings on validation seeds where none ship, or to --budget and --rank-by.  "
    "[default: in a sweep]"
)
_MEASURE_HELP = "A column of your own: the mean of a function of a step. Repeats."
_TIMEOUT_HELP = "Fail a policy that takes longer than this over one decision."
_OUT_HELP = "The folder to write.  [default: a new one under results/]"
_WORKERS_HELP = "Local processes; 0 plays in this one.  [default: one for each core, up to 16]"
_AUDIT_HELP = "Simulate the ergodic rate on one step in N. 0 switches the audit off."


def benchmark(
    env: Annotated[list[str] | None, option("ID|TOML", _ENV_HELP)] = None,
    policy: Annotated[list[str] | None, option("[LABEL=]P", _POLICY_HELP)] = None,
    baseline: Annotated[str | None, option("NAME", _BASELINE_HELP)] = None,
    episodes: Annotated[
        int | None, option("N", "Play the first N benchmark seeds.  [default: 50]")
    ] = None,
    out: Annotated[Path | None, option("DIR", _OUT_HELP)] = None,
    suite: Annotated[bool, Option("--suite", help="Run the six ids of cran-suite-v1.")] = False,
    suite_name: Annotated[
        str | None, option("NAME", "Run this suite: cran-suite-v1, -v2, -v3 or -v4.")
    ] = None,
    changes: Changes = None,
    sweep: Annotated[list[str] | None, option("KEY=V1,V2,...", _SWEEP_HELP)] = None,
    budget: Budgets = None,
    rank_by: RankBy = None,
    tune: Annotated[bool | None, Option(help=_TUNE_HELP)] = None,
    measure: Annotated[list[str] | None, option("NAME=MODULE:F", _MEASURE_HELP)] = None,
    timeout: Annotated[float | None, option("SECONDS", _TIMEOUT_HELP)] = None,
    action_mode: ActionMode = None,
    audit_every: Annotated[int, option("N", _AUDIT_HELP)] = 5,
    audit_draws: Annotated[int, option("N", "Fading draws for such a step.")] = 200,
    workers: Annotated[int | None, option("N", _WORKERS_HELP)] = None,
    cluster: Annotated[
        str | None, option("ADDRESS", "Play on this Dask scheduler's workers.")
    ] = None,
    all_columns: Annotated[bool, Option("--all-columns", help=ALL_COLUMNS_HELP)] = False,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    trust_pickle: TrustPickle = False,
) -> None:
    """Score policies against a baseline on the same episodes.

    Prints a table, and writes results.json, an HTML report, its figures as PDF, and CSV, Markdown
    and LaTeX tables. A score is the task's mean reward for a step, with reward="rate".
    Exits with 1 if a policy failed in an episode.
    """
    from agents.benchmark.planning.options import Options
    from agents.benchmark.planning.plan import make_plan
    from agents.benchmark.planning.suite import ENV_IDS, EPISODES, SUITE, SUITES
    from agents.cli.assignments import one_value, read_assignments, read_fields, read_sweep
    from cran_env.errors import InputError, unknown_name
    from cran_env.threads import usable_cores

    if (suite or suite_name is not None) and env:
        raise InputError("Choose either --suite or --env.")
    if suite_name not in (None, *SUITES):
        raise unknown_name("suite", suite_name, SUITES)
    if workers is None:
        workers = 0 if cluster else min(usable_cores(), MOST_DEFAULT_WORKERS)
    options = Options(
        baseline=baseline,
        action_mode=action_mode,
        set=read_fields("--set", changes),
        sweep=read_sweep("--sweep", sweep),
        budgets=read_assignments("--budget", budget, one_value),
        rank_by=rank_by,
        tune=tune,
        measures=read_assignments("--measure", measure, str),
        timeout_s=timeout,
        audit_every=audit_every,
        audit_draws=audit_draws,
        trust_pickle=trust_pickle,
        workers=workers,
        cluster=cluster,
        out=out,
        resume=resume,
        overwrite=overwrite,
    )
    envs = SUITES[suite_name or SUITE] if suite or suite_name else env or ENV_IDS[0]
    episodes = EPISODES if episodes is None else episodes
    _run(make_plan(policy or None, envs, episodes, options, timed=True), options, all_columns)


def _run(plan: "Plan", options: "Options", all_columns: bool) -> None:
    from agents.benchmark.evaluation import run_plan
    from agents.benchmark.planning.costs import in_words
    from agents.benchmark.reports.report import build_report
    from agents.benchmark.reports.terminal import print_report
    from agents.cli.progress import show_progress
    from agents.common.folders import new_folder
    from agents.inspection.summary import print_assumptions

    print_assumptions(*(case.scenario for case in plan.cases.values()))
    if (work_s := sum(map(plan.estimate_s, plan.jobs()))) > LONG_RUN_S:
        print(f"The whole run is about {in_words(work_s)} of work for one core.", file=sys.stderr)
    folder = options.out or new_folder(Path("results"), f"{datetime.now():%Y-%m-%d_%H-%M-%S}")
    try:
        with show_progress() as progress:
            results = run_plan(plan, options.model_copy(update={"out": folder}), progress)
    except KeyboardInterrupt:
        print(f"Stopped. To go on, add --out {folder} --resume to the command.", file=sys.stderr)
        raise Exit(130) from None
    finally:
        if options.out is None and not any(folder.iterdir()):
            folder.rmdir()
    remark = f"Wrote report.html, results.json, the tables and figures/ to {folder}"
    print_report(build_report(results), all_columns, f"{MORE}\n" * (not all_columns) + remark)
    if failures := results.failures:
        print(f"Error: {len(failures)} episode(s) failed. First: {failures[0]}", file=sys.stderr)
        raise Exit(1)
