"""Findings as a figure, with a panel for each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agents.common.plotting import VERMILION, render
from agents.inspection.findings import Finding
from agents.inspection.summary import levels_db
from cran_env.io.formats.tables.cells import shown_label

_MOST_LABELS = 30
_MOST_TRACKS = 500
_NO_LINK = "0.85"


def draw(findings: Sequence[Finding], suffix: str) -> bytes:
    def draw_panels(figure: Figure) -> None:
        for place, finding in enumerate(findings, 1):
            axes = figure.add_subplot(1, len(findings), place)
            axes.set_title(shown_label(Path(finding.name).name))
            _PANELS[finding.kind](axes, finding)

    return render(draw_panels, (6 * len(findings), 4.8), suffix)


def _links(axes: Axes, finding: Finding) -> None:
    gains_db, reading = levels_db(finding), finding.reading
    label = "SNR, dB" if finding.kind == "snr" else "gain, dB"
    if finding.kind == "series":
        gains_db, label = np.fmax.reduce(gains_db, axis=1), "best user's gain, dB"
    axes.set(xlabel="antenna", ylabel="step" if finding.kind == "series" else "user")
    axes.set_facecolor(_NO_LINK)
    axes.grid(False)
    image = axes.imshow(gains_db, aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, label=f"{label} (grey: no link)")
    rows = [] if finding.kind == "series" else reading.users
    for axis, names, turn in ((axes.xaxis, reading.antennas, 90), (axes.yaxis, rows, 0)):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if 0 < len(names) <= _MOST_LABELS:
            labels = [shown_label(name)[:20] for name in names]
            axis.set_ticks(range(len(names)), labels, rotation=turn, fontsize=8)


def _map(axes: Axes, finding: Finding) -> None:
    best_db, points_m = np.fmax.reduce(levels_db(finding), axis=1), finding.data.positions_m
    size = float(np.clip(30_000 / len(points_m), 1, 60))
    dead_m = points_m[np.isnan(best_db)]
    axes.scatter(dead_m[:, 0], dead_m[:, 1], size, color=_NO_LINK, linewidths=0)
    dots = axes.scatter(points_m[:, 0], points_m[:, 1], size, best_db, linewidths=0)
    axes.figure.colorbar(dots, label="best antenna's gain, dB (grey: no link)")
    if finding.data.sites_m is not None:
        axes.plot(*finding.data.sites_m[:, :2].T, "^", color=VERMILION)
    _as_plane(axes)


def _sites(axes: Axes, finding: Finding) -> None:
    points_m = finding.data.positions_m
    axes.plot(*points_m.T, "^", color=VERMILION)
    if len(points_m) <= _MOST_LABELS:
        for name, point in zip(finding.reading.antennas, points_m, strict=False):
            text = shown_label(name)[:20]
            axes.annotate(text, point, (4, 4), textcoords="offset points", fontsize=8)
    _as_plane(axes)


def _trace(axes: Axes, finding: Finding) -> None:
    tracks = finding.data.tracks
    for track in tracks[:: -(-len(tracks) // _MOST_TRACKS)]:
        axes.plot(*track.positions_m.T, marker="o", markevery=[0], markersize=4, linewidth=1)
    _as_plane(axes)
    if len(tracks) > _MOST_TRACKS:
        axes.set_title(f"{axes.get_title()}: {len(axes.lines)} of {len(tracks):,} users")


def _profile(axes: Axes, finding: Finding) -> None:
    axes.plot(finding.data.times_s / 3600, finding.data.load)
    axes.set(xlabel="time, h", ylabel="load over the peak", ylim=(0, 1.05))


def _arrivals(axes: Axes, finding: Finding) -> None:
    axes.step(finding.data.times_s, finding.data.sizes_mbit.cumsum(), where="post")
    axes.set(xlabel="time, s", ylabel="arrived so far, Mbit")


def _as_plane(axes: Axes) -> None:
    axes.set(xlabel="x, m", ylabel="y, m")
    axes.set_aspect("equal", adjustable="datalim")


_PANELS = {
    **dict.fromkeys(("matrix", "series", "snr"), _links),
    "map": _map,
    "sites": _sites,
    "trace": _trace,
    "profile": _profile,
    "arrivals": _arrivals,
}
