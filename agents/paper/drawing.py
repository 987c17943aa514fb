"""A chart as a picture. Each colour has its own marker, so that hue is never the only cue."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents.common.plotting import COLOURS, MARKERS, render
from agents.paper.chart import Chart, Panel

LINES = {"model": "-", "simulated": "--", "noise": ":", "theory": ":"}
SUFFIXES = {"simulated": ", simulated", "noise": ", sampling noise"}
PANEL_INCHES = 3.9, 3.1


def as_png(chart: Chart) -> bytes:
    size = PANEL_INCHES[0] * len(chart.rows[0]), PANEL_INCHES[1] * len(chart.rows) + 0.7
    return render(partial(_draw, chart), size, "png")


def _draw(chart: Chart, figure: Figure) -> None:
    shape = len(chart.rows), len(chart.rows[0])
    figure.suptitle(chart.title)
    panels = [panel for row in chart.rows for panel in row]
    labels = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    for axes, panel in zip(figure.subplots(*shape, squeeze=False).flat, panels, strict=True):
        _draw_curves(axes, panel, labels)
        _draw_frame(axes, panel)
    drawn = [line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]]
    handles = list({line.get_label(): line for line in drawn}.values())
    figure.legend(handles=handles, loc="outside lower center", ncols=2 * shape[1], handlelength=3)


def _draw_curves(axes: Axes, panel: Panel, labels: list[str]) -> None:
    for curve in panel.curves:
        index = labels.index(curve.label) % len(COLOURS)
        axes.plot(
            panel.x.values,
            curve.value,
            LINES[curve.source],
            color=COLOURS[index],
            marker="" if curve.source == "theory" else MARKERS[index],
            markersize=4,
            markerfacecolor=COLOURS[index] if curve.source == "model" else "white",
            label=curve.label + SUFFIXES.get(curve.source, ""),
        )
        axes.fill_between(
            panel.x.values, curve.low, curve.high, color=COLOURS[index], alpha=0.18, linewidth=0
        )
        if panel.marks_best:
            peak = panel.x.values[int(curve.value.argmax())], curve.value.max()
            axes.plot(*peak, "*", color=COLOURS[index], markersize=13, markeredgecolor="white")
            axes.annotate(f"{peak[0]:g}", peak, (0, 7), textcoords="offset points", ha="center")
            axes.margins(y=0.1)


def _draw_frame(axes: Axes, panel: Panel) -> None:
    if panel.x.log:
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(panel.x.values, [f"{value:.4g}" for value in panel.x.values])
    if (limits := axes.get_ylim())[0] < 0 < limits[1]:
        axes.axhline(0, color="0.3", linewidth=0.7, zorder=1.8)
    axes.set_title(panel.title, fontsize="medium")
    axes.set(xlabel=panel.x.name, ylabel=panel.quantity)
    axes.tick_params(labelsize="small")
