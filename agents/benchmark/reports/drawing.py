"""What the report's figures share. Shape and dashes tell policies apart as well as colour."""

from collections.abc import Callable
from itertools import cycle
from textwrap import fill
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from agents.benchmark.reports.report import Report, rows_by_policy
from agents.common.plotting import COLOURS, INK, MARKERS, render

WIDTH_INCHES = 5.8
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 24

Look = dict[str, Any]
Styles = dict[str, Look]


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    content: bytes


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


def draw_picture(draw: Callable[[Axes], None], height_inches: float, format: str) -> bytes:
    return render(lambda figure: draw(figure.subplots()), (WIDTH_INCHES, height_inches), format)


def draw_legend(axes: Axes, handles: dict[str, Any]) -> None:
    if handles:
        labels = [shorten(label) for label in handles]
        axes.figure.legend(list(handles.values()), labels, loc="outside right upper")


def name_those_behind(figure: Any, policies: list[str]) -> None:
    """On the figure itself, which travels without the report."""
    if policies:
        text = f"Far behind, and left out: {', '.join(map(shorten, policies))}"
        figure.supxlabel(fill(text, 90), x=0.01, ha="left", size=8, color="#57606A")


def shorten(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"
