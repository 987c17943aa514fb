"""What the report's figures share. Shape and dashes tell policies apart as well as colour."""

from collections.abc import Callable
from itertools import cycle
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents.benchmark.reports.report import Report, rows_by_policy
from agents.benchmark.results.records import Run
from agents.benchmark.results.summary import user_rate_percentiles
from agents.common.plotting import COLOURS, COLUMN_INCHES, INK, MARKERS, legend_above, render

HEIGHT_INCHES = 2.3  # without the legend
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 24

Look = dict[str, Any]
Styles = dict[str, Look]


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[Figure], None]

    def render(self, format: str) -> bytes:
        return render(self.draw, (COLUMN_INCHES, HEIGHT_INCHES), format)


def styles_for(report: Report, baseline: str) -> Styles:
    """One look for each policy throughout the report, but for the baseline, which is black."""
    policies = [
        policy for policy in rows_by_policy(report.sections) if [policy] != report.baselines
    ]
    return looks_for(policies) | {baseline: {"color": INK, "marker": "o", "linestyle": "-"}}


def looks_for(names: list[str]) -> Styles:
    looks = zip(names, cycle(COLOURS), cycle(MARKERS), cycle(_DASHES))
    return {
        name: {"color": colour, "marker": marker, "linestyle": dashes}
        for name, colour, marker, dashes in looks
    }


def draw_legend(axes: Axes, handles: dict[str, Any]) -> None:
    legend_above(axes.figure, list(handles.values()), list(map(shorten, handles)))


def draw_user_rates(
    groups: dict[str, list[Run]], styles: Styles, title: str, figure: Figure
) -> None:
    """The CDF of the users' rates, with a line for each group of runs."""
    axes = figure.subplots()
    handles, top = {}, 0.0
    for place, (label, runs) in enumerate(groups.items()):
        rates = user_rate_percentiles(runs)
        look: Look = styles[label] | {"markevery": (4 + 3 * place % 25, 25), "markersize": 4}
        (handles[label],) = axes.plot(rates, np.linspace(0, 1, len(rates)), **look)
        top = max(top, rates[99])
    axes.set(
        xlabel="A user's spectral efficiency (bit/s/Hz)", ylabel="CDF", ylim=(0, 1), title=title
    )
    axes.set_xlim(-0.02 * top, top or 1)
    draw_legend(axes, handles)


def name_those_behind(figure: Any, policies: list[str]) -> None:
    """On the figure itself, which travels without the report."""
    if policies:
        text = f"Far behind, and left out: {', '.join(map(shorten, policies))}"
        figure.supxlabel(fill(text, 60), x=0.01, ha="left", size=8, color="#57606A")


def shorten(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"
