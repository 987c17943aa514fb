"""A task's measure over time, and under traffic the total backlog."""

import math
from collections.abc import Sequence

import numpy as np

from cran_env.viewer.canvas import BLUE, GREEN, GREY, RULE, WHITE, Box, Canvas, Font
from cran_env.viewer.moment import Moment
from cran_env.viewer.snapshot import HISTORY_STEPS, Snapshot, charted_values, total_backlogs_mbit
from cran_env.viewer.symbols import BACKLOG

_BACKLOG_AXIS_WIDTH = 30


def rate_ticks(rates: np.ndarray) -> np.ndarray:
    """A few round values that enclose the rates."""
    low, high = float(rates.min()), float(rates.max())
    least = max(high - low, 0.05 * high, 0.01) / 3
    decade = 10.0 ** math.floor(math.log10(least))
    stride = next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least)
    return stride * np.arange(math.floor(low / stride), math.floor(high / stride) + 2)


def _ticks_from_zero(values: np.ndarray) -> np.ndarray:
    """For watts and backlogs, which may all be zero."""
    return rate_ticks(np.array([0, values.max() or 1]))


class Chart:
    """Shows `steps` steps, or scrolls if they are more than a snapshot holds.

    Args:
        enclosed: moments that fix the axes. Without them the axes follow the values so far.
        rival: another policy's moments in the same episode, whose measure is drawn in grey.
    """

    def __init__(
        self, steps: int, enclosed: Sequence[Moment] = (), rival: Sequence[Moment] = ()
    ) -> None:
        self.steps = steps
        self._enclosed = charted_values(enclosed) if enclosed else None
        self._enclosed_mbit = total_backlogs_mbit(enclosed)
        self._rival = charted_values(rival) if rival else None

    def draw(self, frame: Canvas, snapshot: Snapshot, box: Box) -> None:
        values, span = snapshot.history, min(self.steps, HISTORY_STEPS)
        first = snapshot.actions + 1 - len(values)
        enclosed = values if self._enclosed is None else self._enclosed
        if snapshot.queues is None:
            ticks = rate_ticks(enclosed)
        else:
            ticks = _ticks_from_zero(enclosed)
            box = box._replace(right=box.right - _BACKLOG_AXIS_WIDTH)
        xs = box.left + box.size[0] * np.arange(len(values)) / span

        def heights(values: np.ndarray) -> np.ndarray:
            return np.interp(values, ticks[[0, -1]], (box.bottom, box.top))

        if snapshot.backlog_history_mbit is not None:
            self._draw_backlog(frame, snapshot.backlog_history_mbit, xs, box)
        for tick, y in zip(ticks, heights(ticks).round(), strict=True):
            frame.line((box.left, y, box.right, y), RULE)
            frame.text((box.left - 5, y), f"{tick:g}", Font(9, anchor="rm"))
        frame.text((box.left, box.bottom + 14), f"step {first}", Font(9))
        frame.text((box.right, box.bottom + 14), str(first + span), Font(9, anchor="rm"))
        for x in xs[snapshot.swapped].tolist():
            frame.line((x, box.bottom + 2, x, box.bottom + 7), GREEN)
        if self._rival is not None:
            frame.line(np.c_[xs, heights(self._rival[first : snapshot.actions + 1])], GREY, 1.5)
        curve = np.c_[xs, heights(values)]
        frame.line(curve, BLUE, 2)
        frame.disc(curve[-1], 4.5, WHITE)
        frame.disc(curve[-1], 3.5, BLUE)

    def draw_key(self, frame: Canvas, snapshot: Snapshot, right: int, y: int) -> None:
        if snapshot.queues is None:
            name, font = "swap" if snapshot.shares is None else "new link", Font(10, anchor="rm")
            frame.text((right, y), name, font)
            right -= round(font.width(name)) + 6
            frame.line((right, y - 3, right, y + 3), GREEN)
            right -= 13
        else:
            frame.rectangle((right - 142, y - 4, right - 130, y + 4), BACKLOG)
            frame.text((right, y), "backlog, Mbit (right axis)", Font(10, anchor="rm"))
            right -= 155
        if self._rival is not None:
            frame.line((right - 79, y, right - 65, y), GREY, 1.5)
            frame.text((right, y), "other policy", Font(10, anchor="rm"))

    def _draw_backlog(
        self, frame: Canvas, backlogs_mbit: np.ndarray, xs: np.ndarray, box: Box
    ) -> None:
        """An area that rises from zero, on an axis of its own."""
        enclosed = backlogs_mbit if self._enclosed_mbit is None else self._enclosed_mbit
        top_mbit = _ticks_from_zero(enclosed)[-1]
        edge = np.c_[xs, box.bottom - box.size[1] * backlogs_mbit / top_mbit]
        frame.polygon([(xs[0], box.bottom), *edge, (xs[-1], box.bottom)], BACKLOG)
        for y, mbit in (box.top, top_mbit), (box.bottom, 0):
            frame.text((box.right + 6, y), f"{mbit:g}", Font(9))
