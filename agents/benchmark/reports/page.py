"""The report as one HTML file that needs no other, and runs no script."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from agents.benchmark.reports.columns import Column, policy_cell
from agents.benchmark.reports.report import Report, Section, Sweep, overview_cell
from agents.benchmark.results.summary import Row

if TYPE_CHECKING:
    from agents.benchmark.reports.drawing import Picture

_TEMPLATE = Path(__file__).with_name("page.html")
_UNSAFE = re.compile(r"[^A-Za-z0-9=-]+")
_CLASS_OF_SIGN = {1: "better", 0: "", -1: "worse"}


def to_html(report: Report) -> str:
    sweeps = report.sweeps()
    sections = [_sweep(sweep, _pictures(report, sweep)) for sweep in sweeps]
    sections += [
        _section(index, section, _pictures(report, section))
        for index, section in enumerate(report.sections)
    ]
    return Template(_TEMPLATE.read_text("utf-8")).substitute(
        baseline=escape(" or ".join(report.baselines)),
        overview=_overview(report) if len(report.sections) > 1 and not sweeps else "",
        sections="\n".join(sections),
        legend="\n".join(_text("dt", k) + _text("dd", v) for k, v in report.legend().items()),
        provenance="\n".join(_text("p", line) for line in report.provenance),
    )


def to_fragment(report: Report) -> str:
    """The tables and notes alone, for a notebook to style."""
    sweeps = [_sweep(sweep, []) for sweep in report.sweeps()]
    sections = [_section(index, section, []) for index, section in enumerate(report.sections)]
    # A notebook would take a pair of dollar signs for mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *sweeps, *sections, "</div>"])


def pdf_figures(report: Report) -> dict[str, bytes]:
    """The page's figures and those of each swept measure, by names that are safe for files."""
    kinds: dict[str, Sequence[Sweep | Section]] = {"sweep": report.sweeps(), "env": report.sections}
    files = {}
    for kind, parts in kinds.items():
        for number, part in enumerate(parts, 1):
            stem = f"{kind}{number}_{_UNSAFE.sub('_', part.title)[:80].strip('_')}"
            for picture in _pictures(report, part, for_page=False):
                files[f"{stem}_{picture.name}"] = picture.render("pdf")
    return files


def _pictures(report: Report, part: Sweep | Section, for_page: bool = True) -> list["Picture"]:
    """A sweep also has one for each measure, which would crowd a page."""
    from agents.benchmark.reports.drawing import styles_for  # loads matplotlib
    from agents.benchmark.reports.figures import pictures_for
    from agents.benchmark.reports.sweep_figures import Curves

    if isinstance(part, Section):
        return list(pictures_for(part, styles_for(report, part.baseline)))
    curves = Curves(part, styles_for(report, part.sections[0].baseline))
    return [*curves.pictures(), *(() if for_page else curves.measures())]


def _sweep(sweep: Sweep, pictures: list["Picture"]) -> str:
    parts = [_text("h2", f"Sweep of {sweep.title}")]
    for caption, ((key, *policies), *cells) in sweep.tables():
        lines = [
            _line(label, (_text("td", cell) for cell in line), False) for label, *line in cells
        ]
        parts.append(_text("p", caption, "caption"))
        parts.append(_table([_text("th", policy) for policy in policies], lines, key))
    parts.append(_text("p", sweep.verdict))
    parts.append(f'<div class="figures">{"".join(map(_figure, pictures))}</div>')
    return "\n".join(["<section>", *parts, "</section>"])


def _overview(report: Report) -> str:
    links = [
        f'<th><a href="#env-{index}">{escape(section.title)}</a></th>'
        for index, section in enumerate(report.sections)
    ]
    lines = [
        _line(policy, map(_overview_cell, rows), [policy] == report.baselines)
        for policy, rows in report.overview().items()
    ]
    caption = _text("p", report.overview_caption, "caption")
    return f"<section><h2>Overview</h2>{caption}{_table(links, lines)}</section>"


def _overview_cell(row: Row | None) -> str:
    sign = row.difference.sign if row and row.difference else 0
    return _text("td", overview_cell(row), _CLASS_OF_SIGN[sign])


def _section(index: int, section: Section, pictures: list["Picture"]) -> str:
    notes = [_text("li", note.text, "warning" * note.is_warning) for note in section.notes]
    parts = [
        _text("h2", section.title),
        _text("p", section.caption, "caption"),
        _text("p", section.verdict),
        f'<div class="tables">{"".join(_group(section, each) for each in section.groups())}</div>',
        f'<ul class="notes">{"".join(notes)}</ul>',
        f'<div class="figures">{"".join(map(_figure, pictures))}</div>',
    ]
    return "\n".join([f'<section id="env-{index}">', *parts, "</section>"])


def _group(section: Section, columns: list[Column]) -> str:
    lines = [
        _line(
            policy_cell(row),
            (_text("td", column.cell(row), _CLASS_OF_SIGN[column.sign(row)]) for column in columns),
            row.policy == row.baseline,
        )
        for row in section.rows
    ]
    return _table([_text("th", column.heading) for column in columns], lines)


def _figure(picture: "Picture") -> str:
    source = f"data:image/svg+xml;base64,{b64encode(picture.render('svg')).decode()}"
    caption = f"<figcaption>{_text('b', picture.title)}{escape(picture.caption)}</figcaption>"
    return f'<figure>{caption}<img alt="{escape(picture.title)}" src="{source}"></figure>\n'


def _table(headings: list[str], lines: list[str], corner: str = "Policy") -> str:
    head = f"<thead><tr><th>{escape(corner)}</th>{''.join(headings)}</tr></thead>"
    return f'<div class="scroll"><table>{head}<tbody>\n{"".join(lines)}</tbody></table></div>'


def _line(label: str, cells: Iterable[str], is_baseline: bool) -> str:
    opening = '<tr class="baseline">' if is_baseline else "<tr>"
    return f"{opening}{_text('th', label)}{''.join(cells)}</tr>\n"


def _text(tag: str, text: str, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attribute}>{escape(text)}</{tag}>"
