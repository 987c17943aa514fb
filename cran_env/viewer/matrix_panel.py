"""The gain matrix, for data that does not say where the antennas stand."""

import matplotlib
import numpy as np

from cran_env.viewer import symbols
from cran_env.viewer.canvas import BLUE, VERMILION, Box, Canvas, Font, tint
from cran_env.viewer.snapshot import Snapshot

_POWER_HEIGHT = 24
_RATE_WIDTH = 34
_QUEUE_WIDTH = 26
_MOST_TICKS = 12


class MatrixPanel:
    """Users are rows and antennas columns, with powers above, and rates and queues right."""

    def __init__(self, box: Box, has_queues: bool) -> None:
        self._queue_x = box.right - _QUEUE_WIDTH / 2
        right = box.right - 66 - _QUEUE_WIDTH * has_queues
        self._grid = Box(box.left + 26, box.top + 42, right, box.bottom - 38)
        self._colours = matplotlib.colormaps["cividis"](np.arange(256), bytes=True)[:, :3]

    def draw(self, frame: Canvas, snapshot: Snapshot) -> None:
        grid = self._grid
        shades, low_db, top_db = snapshot.shades()
        frame.pixels(self._colours[(shades * 255).astype(np.uint8)], grid)
        rows = np.linspace(grid.top, grid.bottom, shades.shape[0] + 1)
        columns = np.linspace(grid.left, grid.right, shades.shape[1] + 1)
        self._draw_antennas(frame, snapshot, columns)
        self._draw_users(frame, snapshot, rows)
        for user, site, share, is_new in snapshot.chosen_links():
            ends = np.c_[columns[site : site + 2], [rows[user : user + 2].mean()] * 2]
            symbols.powered_link(frame, ends, share, is_new)

        key = Box(grid.right - 110, grid.bottom + 23, grid.right - 10, grid.bottom + 31)
        frame.pixels(self._colours[None], key)
        y = key.top + 4
        frame.text((grid.left, y), f"users × {snapshot.site_word}s", Font(10))
        frame.text((key.left - 5, y), f"{snapshot.snr_name}  {low_db:z.0f}", Font(10, anchor="rm"))
        frame.text((key.right + 5, y), f"{top_db:z.0f} dB", Font(10))

    def _draw_antennas(self, frame: Canvas, snapshot: Snapshot, edges: np.ndarray) -> None:
        centres, reach = (edges[1:] + edges[:-1]) / 2, min(0.35 * (edges[1] - edges[0]), 6)
        base = self._grid.top - 3
        marks, size = np.c_[centres, np.full_like(centres, base - 10)], max(reach / 8, 0.45)
        # Narrow columns overlap, so the stalest go underneath.
        for site, age in sorted(snapshot.ages().items(), key=lambda pair: -pair[1]):
            symbols.stale_antenna(frame, marks[site], age, size, snapshot.has_depths)
        for site, depth in snapshot.depths.items():
            symbols.sleeping_antenna(frame, marks[site], depth, size)
        for site, woken_share in snapshot.waking.items():
            symbols.waking_antenna(frame, marks[site], woken_share, size)
        for x, load in zip(centres[snapshot.active], snapshot.load, strict=True):
            for share, colour in ((1, tint(BLUE, 0.2)), (load, BLUE)):
                frame.rectangle((x - reach, base - share * _POWER_HEIGHT, x + reach, base), colour)
        for site, count in snapshot.antennas.items():
            symbols.antenna_count(
                frame, marks[site] - (0, _POWER_HEIGHT - 2), count, max(size, 0.7)
            )
        if (swap := snapshot.swap) is not None:
            y = base - _POWER_HEIGHT - 8
            for out, into in zip(centres[swap.dropped], centres[swap.added], strict=True):
                symbols.dropped(frame, np.array([out, y]), 0.8)
                symbols.added(frame, np.array([into, y]), 0.9)
        for antenna in _ticks(len(centres)):
            at = centres[antenna], self._grid.bottom + 9
            frame.text(at, str(antenna), Font(9, anchor="mm"))

    def _draw_users(self, frame: Canvas, snapshot: Snapshot, edges: np.ndarray) -> None:
        centres, reach = (edges[1:] + edges[:-1]) / 2, min(0.35 * (edges[1] - edges[0]), 6)
        left, rates = self._grid.right + 3, snapshot.rates
        ends = left + _RATE_WIDTH * rates / (rates.max() or 1)
        for y, end in zip(centres, ends, strict=True):
            frame.rectangle((left, y - reach, end, y + reach), VERMILION)
        for user, share in enumerate(snapshot.queue_shares()):
            symbols.queue(frame, np.array([self._queue_x, centres[user]]), share, min(2 * reach, 8))
        for user in _ticks(len(rates)):
            frame.text((self._grid.left - 5, centres[user]), str(user), Font(9, anchor="rm"))
            frame.text((left + _RATE_WIDTH + 4, centres[user]), f"{rates[user]:.1f}", Font(9))


def _ticks(count: int) -> range:
    strides = (n * 10**power for power in range(4) for n in (1, 2, 5))
    return range(0, count, next(s for s in strides if count <= s * _MOST_TICKS))
