"""`cran-env report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_BASELINE_HELP = "The policy to compare with.  [default: the one that each env was run with]"
_OUT_HELP = "Write the merged results.json and every report to this folder."


def report(
    results: Annotated[list[Path], Argument(metavar="RESULTS", hidden=True)],
    out: Annotated[Path | None, Option(metavar="DIR", help=_OUT_HELP)] = None,
    baseline: Annotated[str | None, Option(metavar="LABEL", help=_BASELINE_HELP)] = None,
    format: Annotated[
        str, Option(metavar="NAME", help="What to print: text, markdown, latex, csv or html.")
    ] = "text",
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace other results in --out.")
    ] = False,
) -> None:
    """Report on saved benchmark results, without playing an episode.

    RESULTS are results.json files, or folders that hold one. Several are merged. Those on the same
    env merge only if their scenario, seeds and audit are the same, and a label that they share has
    the same scores.
    """
    from agents.benchmark import Results
    from agents.benchmark.reports.report import build_report
    from agents.benchmark.reports.terminal import print_report

    merged = Results.load(*results)
    text = None if format == "text" else merged.report(format, baseline)
    if out:
        merged.save(out, baseline, overwrite)
        print(f"Wrote results.json, report.html and the tables to {out}", file=sys.stderr)
    if text is None:
        print_report(build_report(merged, baseline))
    else:
        sys.stdout.buffer.write(text.encode())  # UTF-8, as in the files, whatever the locale
