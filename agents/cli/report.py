"""`cran-env report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from agents.cli.options import Budgets, RankBy, option

_BASELINE_HELP = "The policy to compare with.  [default: the one that each env was run with]"
ALL_COLUMNS_HELP = "Print every column, note and definition, as the written reports have them."
MORE = "--all-columns shows more, and defines each column."
_OUT_HELP = "Write the merged results.json and every report to this folder."


def report(
    results: Annotated[list[Path], Argument(metavar="RESULTS", hidden=True)],
    out: Annotated[Path | None, Option(metavar="DIR", help=_OUT_HELP)] = None,
    baseline: Annotated[str | None, Option(metavar="LABEL", help=_BASELINE_HELP)] = None,
    env: Annotated[str | None, option("ID", "Keep only the results on this id.")] = None,
    budget: Budgets = None,
    rank_by: RankBy = None,
    format: Annotated[
        str, Option(metavar="NAME", help="What to print: text, markdown, latex, csv or html.")
    ] = "text",
    all_columns: Annotated[bool, Option("--all-columns", help=ALL_COLUMNS_HELP)] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace other results in --out.")
    ] = False,
) -> None:
    """Report on saved benchmark results, without playing an episode.

    RESULTS are results.json files, or folders that hold one. Several are merged. Those on the same
    scenario merge only if their seeds and audit are the same, and a label that they share has the
    same scores. The word "published" stands for the built-in policies' published results.
    """
    from agents.benchmark import Results
    from agents.benchmark.reports.report import build_report
    from agents.benchmark.reports.terminal import print_report
    from agents.cli.assignments import one_value, read_assignments

    budgets = read_assignments("--budget", budget, one_value)
    merged = Results.load(*results, env=env, budgets=budgets, rank_by=rank_by)
    text = None if format == "text" else merged.report(format, baseline)
    if out:
        merged.save(out, baseline, overwrite)
        print(f"Wrote results.json, report.html and the tables to {out}", file=sys.stderr)
    if text is None:
        print_report(build_report(merged, baseline), all_columns, MORE * (not all_columns))
    else:
        sys.stdout.buffer.write(text.encode())  # UTF-8, as in the files, whatever the locale
