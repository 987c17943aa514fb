"""The mark for each kind of thing. No two differ by colour alone."""

import numpy as np

from cran_env.viewer.canvas import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    MUTED,
    PURPLE,
    VERMILION,
    WHITE,
    Canvas,
    Colour,
    Font,
    tint,
)
from cran_env.viewer.snapshot import STALE_STEPS

LINK = tint(BLUE, 0.45)
BACKLOG = tint(PURPLE, 0.3)

_FADED_DB = 20
_TRIANGLE = np.array([(0, -1), (0.87, 0.55), (-0.87, 0.55)])
_PLUS = np.array([[(-1, 0), (1, 0)], [(0, -1), (0, 1)]])
_CROSS = 0.8 * np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]])
_DIAL = [np.array([np.sin(turn), -np.cos(turn)]) for turn in np.arange(9) * 2 * np.pi / 9]


def idle_antenna(canvas: Canvas, at: np.ndarray, size: float = 1, colour: Colour = GREY) -> None:
    canvas.polygon(at + 6 * size * _TRIANGLE, colour)
    canvas.polygon(at + 3.6 * size * _TRIANGLE, WHITE)


def sleeping_antenna(canvas: Canvas, at: np.ndarray, depth: float, size: float = 1) -> None:
    """In the lightest sleep, of depth 0, it is an idle antenna. Deeper, it is a shrinking dash."""
    if not depth:
        idle_antenna(canvas, at, size, MUTED)
    else:
        canvas.line(at + (5 - 2 * depth) * size * _PLUS[0], GREY, 2 * size)


def antenna_count(canvas: Canvas, at: np.ndarray, count: int, size: float = 1) -> None:
    """It takes the place of the triangle in an active antenna's ring."""
    canvas.disc(at, 7.3 * size, BLUE)
    letters = max(round(size * (11, 8, 6)[len(str(count)) - 1]), 4)
    canvas.text(at, str(count), Font(letters, WHITE, "mm", bold=True))


def active_antenna(canvas: Canvas, at: np.ndarray, load: float, size: float = 1) -> None:
    """A solid triangle, in a ring that closes as its power reaches the limit."""
    canvas.disc(at, 11 * size, tint(BLUE, 0.2))
    canvas.disc(at, 11 * size, BLUE, share=load)
    canvas.disc(at, 8.5 * size, WHITE)
    canvas.polygon(at + 6 * size * _TRIANGLE, BLUE)


def waking_antenna(canvas: Canvas, at: np.ndarray, woken_share: float, size: float = 1) -> None:
    """A hollow triangle, in a ring of beads that swell clockwise as its wait passes."""
    canvas.disc(at, 8.5 * size, WHITE)
    for index, direction in enumerate(_DIAL):
        radius, colour = (2.5, GREEN) if index + 0.5 < woken_share * len(_DIAL) else (1.2, GREY)
        canvas.disc(at + 10 * size * direction, radius * size, colour)
    idle_antenna(canvas, at, size, GREEN)


def stale_antenna(
    canvas: Canvas, at: np.ndarray, age: int, size: float = 1, is_bare: bool = False
) -> None:
    """An idle antenna in a haze that spreads with its age, until a question mark replaces it.

    A bare haze leaves room for the mark of a depth.
    """
    staleness = min(age / STALE_STEPS, 1)
    canvas.disc(at, (6 + 5 * staleness) * size, tint(AMBER, 0.3))
    if is_bare:
        return
    if staleness < 1:
        idle_antenna(canvas, at, size)
    else:
        canvas.text(at, "?", Font(max(round(12 * size), 5), MUTED, "mm", bold=True))


def link(canvas: Canvas, ends: np.ndarray, below_db: float = 0) -> None:
    """A line that pales and thins as it falls below its user's best link."""
    fade = min(below_db / _FADED_DB, 1)
    canvas.line(ends, tint(LINK, 1 - 0.55 * fade), 1.5 - fade)


def powered_link(canvas: Canvas, ends: np.ndarray, share: float, is_new: bool = False) -> None:
    """A line that thickens and darkens with its share of its site's limit. A new one has a plus."""
    strength = share**0.5
    canvas.line(ends, tint(GREEN if is_new else BLUE, 0.12 + 0.7 * strength), 0.5 + 2.5 * strength)
    if is_new:
        added(canvas, ends.mean(axis=0), 0.7)


def queue(canvas: Canvas, at: np.ndarray, share: float, height: float = 6) -> None:
    """A gauge that fills from the left. Any backlog at all shows as a sliver."""
    corners = at + np.array([(-11, -height / 2), (11, height / 2)])
    canvas.rectangle(corners, GREY)
    (left, top), (right, bottom) = corners + min(height / 6, 1) * np.array([(1, 1), (-1, -1)])
    canvas.rectangle((left, top, right, bottom), WHITE)
    if share > 0:
        canvas.rectangle((left, top, left + max(share * (right - left), 1), bottom), PURPLE)


def user(canvas: Canvas, at: np.ndarray, rate: float, size: float = 1) -> None:
    """A dot that grows with the rate."""
    radius = size * min(2.5 + 1.3 * rate**0.5, 9)
    canvas.disc(at, radius + 1, WHITE)
    canvas.disc(at, radius, VERMILION)


def added(canvas: Canvas, at: np.ndarray, size: float = 1) -> None:
    canvas.disc(at, 6.5 * size, GREEN)
    for stroke in _PLUS:
        canvas.line(at + 4 * size * stroke, WHITE, 1.5 * size)


def dropped(canvas: Canvas, at: np.ndarray, size: float = 1) -> None:
    for stroke in _CROSS:
        canvas.line(at + 7 * size * stroke, PURPLE, 3 * size)
