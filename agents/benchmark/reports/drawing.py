"""What the report's figures share. Shape and dashes tell policies apart as well as colour."""

from collections.abc import Callable
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from agents.benchmark.reports.report import Report
from agents.common.plotting import COLOURS, INK, MARKERS, render

_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 24

Look = dict[str, Any]
Styles = dict[str, Look]


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    content: bytes


def styles_for(report: Report) -> Styles:
    """One look for each policy throughout the report. The baseline is black."""
    policies = [policy for policy in report.overview() if policy != report.baseline]
    looks = zip(policies, cycle(COLOURS), cycle(MARKERS), cycle(_DASHES))
    return {report.baseline: {"color": INK, "marker": "o", "linestyle": "-"}} | {
        policy: {"color": colour, "marker": marker, "linestyle": dashes}
        for policy, colour, marker, dashes in looks
    }


def draw_picture(draw: Callable[[Axes], None], height_inches: float, format: str) -> bytes:
    return render(lambda figure: draw(figure.subplots()), (5.8, height_inches), format)


def draw_legend(axes: Axes, handles: dict[str, Any]) -> None:
    if handles:
        labels = [shorten(label) for label in handles]
        axes.figure.legend(list(handles.values()), labels, loc="outside right upper")


def shorten(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"
