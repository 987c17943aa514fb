"""The report as CSV and Markdown."""

import csv
import math
import re
from io import StringIO
from typing import Any, get_type_hints

from agents.benchmark.planning.goal import OWN, REWARD
from agents.benchmark.reports.columns import policy_cell
from agents.benchmark.reports.report import Report, Section, overview_cell
from agents.benchmark.results.statistics import Difference
from agents.benchmark.results.summary import Row

# A printed page has no room for these. The CSV and the HTML report keep them.
_LEFT_OUT = ("relative_difference", "audited_reward", "simulated_reward")
_INTERVALS = {name for name, kind in get_type_hints(Row).items() if kind == Difference | None}
_MARKDOWN_MARKS = re.compile(r"[\\`*_<>|&~$#@]|(?<=\])[(\[:]|:(?=//)|(?<=www)\.")


def to_csv(report: Report) -> str:
    """A line for each env and policy, at full precision. The episodes are in `results.json`."""
    records = [_record(section, row) for section in report.sections for row in section.rows]
    text = StringIO()
    keys = list(dict.fromkeys(key for each in records for key in each))
    writer = csv.DictWriter(text, keys, lineterminator="\n")
    writer.writerow({key: _csv_cell(key) for key in keys})
    writer.writerows({key: _csv_cell(value) for key, value in each.items()} for each in records)
    return text.getvalue()


def to_markdown(report: Report) -> str:
    blocks = []
    if len(report.sections) > 1:
        overview = [[name, *map(overview_cell, rows)] for name, rows in report.overview().items()]
        headings = ["Policy", *(section.title for section in report.sections)]
        blocks += ["## Overview", _markdown(report.overview_caption)]
        blocks.append(_markdown_table([headings, *overview]))
    for sweep in report.sweeps():
        blocks.append(f"## Sweep of {_markdown(sweep.title)}")
        for caption, cells in sweep.tables():
            blocks += [_markdown(caption), _markdown_table(cells)]
        blocks.append(_markdown(sweep.verdict))
    for section in report.sections:
        blocks += [f"## {_markdown(section.title)}", _markdown(section.caption)]
        blocks.append(_markdown(section.verdict))
        blocks.append(_markdown_table(printed_cells(section)))
        blocks.append("\n".join(f"- {_markdown(note.text)}" for note in section.notes))
    legend = report.legend(without=_LEFT_OUT).items()
    blocks.append("## Columns")
    blocks.append("\n".join(f"- **{_markdown(key)}**: {_markdown(text)}." for key, text in legend))
    blocks += map(_markdown, report.provenance)
    return "\n\n".join(filter(None, blocks)) + "\n"


def printed_cells(section: Section) -> list[list[str]]:
    columns = section.all_but(_LEFT_OUT)
    rows = [[policy_cell(row), *(column.cell(row) for column in columns)] for row in section.rows]
    return [["Policy", *(column.heading for column in columns)], *rows]


def _record(section: Section, row: Row) -> dict[str, Any]:
    """The first release's columns keep their places, and later ones follow."""
    env, flat = section.env, {}
    for name, value in vars(row).items():
        if name in _INTERVALS:
            for suffix, part in (("", "mean"), ("_low", "low"), ("_high", "high")):
                flat[name + suffix] = getattr(value, part, None)
        elif not isinstance(value, dict):
            flat[name] = " ".join(value) if isinstance(value, tuple) else value
        if name == "decision_s":
            flat["gap_to"] = env.references and env.profile.reference(env.references.exact).name
            flat["warnings"] = " ".join(note.text for note in section.notes if note.is_warning)
    measures = {each.name: row.measures.get(each.name) for each in env.profile.recorded}
    for name, interval in row.intervals.items():
        if name != REWARD:
            measures |= {f"{name}_low": interval.low, f"{name}_high": interval.high}
    return flat | measures | env.swept_columns | {OWN + k: v for k, v in row.own_measures.items()}


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return None if isinstance(value, float) and math.isinf(value) else value


def _markdown(text: str) -> str:
    return _MARKDOWN_MARKS.sub(r"\\\g<0>", text)


def _markdown_table(cells: list[list[str]]) -> str:
    # No-break spaces keep an interval on one line.
    headings = [_markdown(heading) for heading in cells[0]]
    rows = [
        [_markdown(label), *(figure.replace(" ", "\N{NO-BREAK SPACE}") for figure in figures)]
        for label, *figures in cells[1:]
    ]
    rule = [":--", *["--:"] * (len(headings) - 1)]
    return "\n".join(f"| {' | '.join(line)} |" for line in (headings, rule, *rows))
