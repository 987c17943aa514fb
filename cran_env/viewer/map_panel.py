"""The view from above: streets, antennas, users, links, queues and the last swap."""

import math
from typing import Any

import numpy as np
from PIL import Image

from cran_env.viewer import symbols
from cran_env.viewer.canvas import (
    GREEN,
    GROUND,
    INK,
    MUTED,
    OVERSAMPLING,
    RULE,
    VERMILION,
    WHITE,
    Box,
    Canvas,
    Font,
    tint,
)
from cran_env.viewer.snapshot import Snapshot, visible_area
from cran_env.world import World
from cran_env.world.recorded import MunichMap

TRAIL_STEPS = 24
_TRAIL_SHADES = 4
_MARGIN = 12  # room for a mark on the very edge
_JOINED_SWAP_STEPS = 4
_MOST_LABELLED_USERS = 24
_LABEL = Font(10, INK, "mm", bold=True, halo=True)
_LABEL_SIZE = np.array([22, 14])
_LABEL_OFFSETS = np.array([(0, -15), (0, 15), (23, 0), (-23, 0)])
_QUEUE_OFFSET = np.array([0, 12])


class MapPanel:
    """Draws on a canvas of its own, whose edges cut off what leaves the map."""

    def __init__(
        self, world: World, sites_m: np.ndarray | None, box: Box, has_depths: bool = False
    ) -> None:
        assert world.area is not None
        self._area, self._box = world.area, box
        view = visible_area(world.area, sites_m)
        self._centre_m = view.low_m + view.size_m / 2
        self._pixels_per_m = 1 / (view.size_m / np.subtract(box.size, 2 * _MARGIN)).max()
        self._sites = None if sites_m is None else self._to_pixels(sites_m)

        scenario = world.scenario
        self._is_crowded = scenario.num_users > _MOST_LABELLED_USERS
        self._user_size = 0.65 if self._is_crowded else 1.0
        self._active_size = self._idle_size = min(max(11 / scenario.num_antennas**0.5, 0.4), 1.0)
        self._trail_steps, self._trail_width = 4, 1.0  # where sites sleep, they matter most
        if scenario.num_active is not None:
            self._trail_steps, self._trail_width = TRAIL_STEPS, 2.5
            self._active_size = min(max(5.5 / scenario.num_active**0.5, 0.35), 1.0)

        self._background = Canvas.blank(*box.size)
        self._draw_ground(world)
        for at in () if self._sites is None or has_depths else self._sites:
            symbols.idle_antenna(self._background, at, self._idle_size)
        self._draw_scale()

    def draw(self, frame: Canvas, snapshot: Snapshot) -> None:
        assert snapshot.episode.positions_m is not None
        first = max(snapshot.step - self._trail_steps, 0)
        paths_m = snapshot.episode.positions_m[first : snapshot.step + 1]
        canvas, is_bare = self._background.copy(), snapshot.has_depths
        if self._sites is not None:
            for site, age in snapshot.ages().items():
                symbols.stale_antenna(canvas, self._sites[site], age, self._idle_size, is_bare)
            for site, depth in snapshot.depths.items():
                symbols.sleeping_antenna(canvas, self._sites[site], depth, self._idle_size)
        self._draw_trails(canvas, paths_m)
        if self._sites is not None:
            self._draw_links(canvas, snapshot, paths_m[-1])
            self._draw_antennas(canvas, snapshot, self._sites)
        users = self._to_pixels(paths_m[-1])
        for at, rate in zip(users, snapshot.rates.tolist(), strict=True):
            symbols.user(canvas, at, rate, self._user_size)
        gauges = self._draw_queues(canvas, snapshot, users)
        if self._sites is not None:  # last, since a served user often stands on its site
            for site, count in snapshot.antennas.items():
                symbols.antenna_count(canvas, self._sites[site], count, self._active_size)
        if not self._is_crowded:
            self._draw_rates(canvas, snapshot, users, gauges)
        corner = self._box.left * OVERSAMPLING, self._box.top * OVERSAMPLING
        frame.image.paste(canvas.image, corner)

    def _to_pixels(self, points_m: np.ndarray) -> np.ndarray:
        offsets = (points_m - self._centre_m) * self._pixels_per_m
        return offsets * (1, -1) + np.divide(self._box.size, 2)

    def _draw_ground(self, world: World) -> None:
        canvas, (width, height) = self._background, self._box.size
        if world.open_cells_m is None or world.cell_m is None:
            canvas.rectangle((0, 0, width, height), GROUND)
            (left, top), (right, bottom) = self._to_pixels(
                np.array([self._area.low_m, self._area.high_m])
            )
            outline = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
            canvas.line(outline, RULE)
            return
        from scipy.ndimage import maximum_filter

        streets = np.zeros(canvas.image.size[::-1], bool)
        columns, rows = (self._to_pixels(world.open_cells_m) * OVERSAMPLING).astype(int).T
        streets[rows, columns] = True
        cell = math.ceil(world.cell_m * self._pixels_per_m * OVERSAMPLING)
        canvas.rectangle((0, 0, width, height), RULE)
        canvas.image.paste(WHITE, mask=Image.fromarray(maximum_filter(streets, max(cell, 2))))
        if isinstance(world.scenario.gain_map, MunichMap):
            credit = "© OpenStreetMap contributors"
            canvas.text((width - 4, height - 6), credit, Font(8, anchor="rm"))

    def _draw_scale(self) -> None:
        longest_m = self._box.size[0] / 4 / self._pixels_per_m
        decade_m = 10.0 ** math.floor(math.log10(longest_m))
        length_m = max(n * decade_m for n in (0.5, 1, 2, 5) if n * decade_m <= longest_m)
        right, y = _MARGIN + length_m * self._pixels_per_m, self._box.size[1] - 4
        bar = (_MARGIN, y - 4), (_MARGIN, y), (right, y), (right, y - 4)
        self._background.line(bar, MUTED)
        label = f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1000:g} km"
        self._background.text((right + 5, y - 2), label, Font(9))

    def _draw_trails(self, canvas: Canvas, paths_m: np.ndarray) -> None:
        """Older stretches are paler, and a trail breaks where it wraps round the area."""
        moves_m = np.diff(paths_m, axis=0)
        wraps = (self._area.shortest(moves_m) != moves_m).any(axis=2)
        paths, stretch = self._to_pixels(paths_m), self._trail_steps // _TRAIL_SHADES
        for age in reversed(range(0, len(moves_m), stretch)):
            stop = len(moves_m) - age
            start = max(stop - stretch, 0)
            colour = tint(VERMILION, 0.65 - 0.6 * age / self._trail_steps)
            for user in range(paths.shape[1]):
                path, breaks = paths[start : stop + 1, user], wraps[start:stop, user].nonzero()[0]
                for piece in np.split(path, breaks + 1) if len(breaks) else (path,):
                    canvas.line(piece, colour, self._trail_width * self._user_size)

    def _draw_links(self, canvas: Canvas, snapshot: Snapshot, positions_m: np.ndarray) -> None:
        """A link that wraps round the area leaves by one edge and comes back by the other."""
        assert snapshot.episode.sites_m is not None
        draw: Any
        looks: Any
        if snapshot.shares is not None:
            links = snapshot.chosen_links()
            users, antennas = (np.array([link[place] for link in links], int) for place in (0, 1))
            draw, looks = symbols.powered_link, [link[2:] for link in links]
        elif snapshot.serves is None:
            users, antennas = snapshot.strong_links(most=1 if self._is_crowded else 3)
            draw, looks = symbols.link, np.zeros((len(users), 1))
        else:
            users, antennas, below_db = snapshot.cluster_links()
            draw, looks = symbols.link, below_db[:, None]
        users_m, sites_m = positions_m[users], snapshot.episode.sites_m[antennas]
        direct_m = sites_m - users_m
        offsets_m = self._area.shortest(direct_m)
        outward = self._to_pixels(np.stack((users_m, users_m + offsets_m), axis=1))
        inward = self._to_pixels(np.stack((sites_m - offsets_m, sites_m), axis=1))
        for link, wraps in enumerate((offsets_m != direct_m).any(axis=1)):
            for ends in (outward, inward)[: 1 + wraps]:
                draw(canvas, ends[link], *looks[link])

    def _draw_antennas(self, canvas: Canvas, snapshot: Snapshot, sites: np.ndarray) -> None:
        size, swap = self._active_size, snapshot.swap
        if swap is not None and len(swap.added) == 1 and swap.age < _JOINED_SWAP_STEPS:
            _dotted_line(canvas, sites[swap.dropped[0]], sites[swap.added[0]])
        for at, load in zip(sites[snapshot.active], snapshot.load.tolist(), strict=True):
            symbols.active_antenna(canvas, at, load, size)
        for site, woken_share in snapshot.waking.items():
            symbols.waking_antenna(canvas, sites[site], woken_share, size)
        if swap is not None:
            badge_size = max(size, 0.7)
            for out, into in zip(sites[swap.dropped], sites[swap.added], strict=True):
                symbols.dropped(canvas, out, badge_size)
                symbols.added(canvas, into - 10 * size, badge_size)

    def _draw_queues(
        self, canvas: Canvas, snapshot: Snapshot, users: np.ndarray
    ) -> list[np.ndarray]:
        """A gauge under each user that has a backlog. Returns where they are."""
        gauges = []
        for user, share in enumerate(snapshot.queue_shares()):
            if share > 0:
                at = users[user] + self._user_size * _QUEUE_OFFSET
                gauges.append(np.minimum(at, np.subtract(self._box.size, 4)))
                symbols.queue(canvas, gauges[-1], share, 6 * self._user_size)
        return gauges

    def _draw_rates(
        self, canvas: Canvas, snapshot: Snapshot, users: np.ndarray, gauges: list[np.ndarray]
    ) -> None:
        """Each label takes the first place round its user that is free, or else the freest."""
        marks = np.vstack((users, *gauges))
        if self._sites is not None:
            marks = np.vstack((marks, self._sites[[*snapshot.active, *snapshot.waking]]))
        inside = _LABEL_SIZE / 2, self._box.size - _LABEL_SIZE / 2
        for user, (at, rate) in enumerate(zip(users, snapshot.rates.tolist(), strict=True)):
            if snapshot.queues is not None and snapshot.queues.backlog_mbit[user] == 0:
                continue  # it asked for nothing, and 0.0 would read as starved
            places = np.clip(at + _LABEL_OFFSETS, *inside)
            overlaps = np.maximum(1 - np.abs(places[:, None] - marks) / _LABEL_SIZE, 0)
            place = places[overlaps.prod(axis=2).sum(axis=1).argmin()]
            marks = np.vstack((marks, place))
            canvas.text(place, f"{rate:.1f}", _LABEL)


def _dotted_line(canvas: Canvas, start: np.ndarray, end: np.ndarray) -> None:
    for at in np.linspace(start, end, int(math.dist(start, end) / 7) + 2):
        canvas.disc(at, 1, GREEN)
