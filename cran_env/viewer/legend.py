"""The marks that a frame may hold, with their meanings."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cran_env.viewer import symbols
from cran_env.viewer.canvas import BLUE, VERMILION, Canvas, Font
from cran_env.viewer.snapshot import STALE_STEPS, Snapshot

Marks = dict[str, Callable[[np.ndarray], None]]

_FONT = Font(size=10)
_GAP, _ROW_HEIGHT = 18, 18
_DASH = np.array([(-8, 0), (8, 0)])
_BAR = np.array([(-3, -6), (3, 6)])


def draw_legend(canvas: Canvas, snapshot: Snapshot, left: int, y: int) -> int:
    """Draw the last row at `y`. Returns the height of any row above it."""
    rows = [_task_marks(canvas, snapshot)]
    if levels := _level_marks(canvas, snapshot):
        rows.append(levels)
    if snapshot.age is not None:
        rows.append(_age_marks(canvas, snapshot.has_depths))
    extra_height = _ROW_HEIGHT * (len(rows) - 1)
    for row, marks in enumerate(rows):
        x, row_y = left + 9.0, y - extra_height + _ROW_HEIGHT * row
        for name, mark in marks.items():
            mark(np.array([x, row_y]))
            canvas.text((x + 12, row_y), name, _FONT)
            x += 12 + _FONT.width(name) + _GAP
    return extra_height


def _task_marks(canvas: Canvas, snapshot: Snapshot) -> Marks:
    active, idle = ("active", "idle") if snapshot.queues is None else ("on", "asleep")
    link = "strong link" if snapshot.serves is None else "cluster"
    marks: Marks
    if snapshot.episode.sites_m is None:
        marks = {
            f"{active}, power": lambda at: canvas.rectangle(at + _BAR, BLUE),
            "user's rate": lambda at: canvas.rectangle(at + _BAR[:, ::-1], VERMILION),
        }
    else:
        marks = {
            f"{active}, power": lambda at: symbols.active_antenna(canvas, at, 0.7, 0.8),
            idle: lambda at: symbols.idle_antenna(canvas, at),
            "user, rate": lambda at: symbols.user(canvas, at, 4),
            link: lambda at: symbols.link(canvas, at + _DASH),
        }
    if snapshot.has_depths:
        marks.pop(idle, None)
    if snapshot.shares is not None:
        marks.pop(link, None)
        return marks | {
            "link, power": lambda at: symbols.powered_link(canvas, at + _DASH, 0.6),
            "new link": lambda at: symbols.powered_link(canvas, at + _DASH, 0.6, True),
        }
    if snapshot.queues is None:
        return marks | {
            "swapped in": lambda at: symbols.added(canvas, at),
            "out": lambda at: symbols.dropped(canvas, at),
        }
    return marks | {
        "waking": lambda at: symbols.waking_antenna(canvas, at, 0.7, 0.7),
        "queue": lambda at: symbols.queue(canvas, at - (2, 0), 0.6),
    }


def _level_marks(canvas: Canvas, snapshot: Snapshot) -> Marks:
    marks: Marks = {}
    if snapshot.has_antenna_levels:
        assert snapshot.queues is not None
        most = snapshot.queues.antennas_by_level.item(-1)
        marks["antennas in use"] = lambda at: symbols.antenna_count(canvas, at, most, 0.9)
    if snapshot.has_depths:
        marks["light sleep"] = lambda at: symbols.sleeping_antenna(canvas, at, 0)
        marks["deep sleep"] = lambda at: symbols.sleeping_antenna(canvas, at, 1)
    return marks


def _age_marks(canvas: Canvas, is_bare: bool) -> Marks:
    stale = f"stale: not measured for {STALE_STEPS} steps or more"
    haze = partial(symbols.stale_antenna, canvas, is_bare=is_bare)
    return {
        "gains ageing since last measured": partial(haze, age=2 if is_bare else 5, size=0.9),
        stale: partial(haze, age=STALE_STEPS, size=0.75),
    }
