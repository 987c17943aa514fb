"""A whole frame: a heading, the map or the gain matrix, a legend and the chart."""

from collections.abc import Sequence

import numpy as np

from cran_env.viewer.canvas import BLUE, INK, Box, Canvas, Font
from cran_env.viewer.captions import describe_sizes, describe_task
from cran_env.viewer.chart import Chart
from cran_env.viewer.legend import draw_legend
from cran_env.viewer.map_panel import MapPanel
from cran_env.viewer.matrix_panel import MatrixPanel
from cran_env.viewer.moment import Moment
from cran_env.viewer.snapshot import Snapshot
from cran_env.world import Episode, World

WIDTH, HEIGHT = 480, 672  # multiples of 16, which video encoders take without resizing

_MAIN = Box(16, 54, 464, 502)
_SPLIT_Y = 320  # between the map and the matrix, when a frame has both
_CHART = Box(46, 564, 460, 646)
_TITLE_Y, _SUBTITLE_Y, _LEGEND_Y, _RATE_Y = 20, 41, 518, 546
_TITLE = Font(16, INK, bold=True)
_TITLE_WIDTH = 330


class PictureViewer:
    """Draws RGB frames. Whatever holds still is drawn once, and copied for each frame."""

    def __init__(
        self,
        world: World,
        heading: tuple[str, str] | None = None,
        chart: Chart | None = None,
    ) -> None:
        self._world = world
        self._chart = chart or Chart(world.scenario.episode_steps)
        self._panels: list[MapPanel | MatrixPanel] = []
        self._sites_m: np.ndarray | None = None
        self._heading = heading
        self._background = Canvas.blank(WIDTH, HEIGHT)

    def draw(self, episode: Episode, moments: Sequence[Moment]) -> np.ndarray:
        snapshot = Snapshot(self._world, episode, moments)
        if not self._panels or episode.sites_m is not self._sites_m:
            task = describe_task(self._world, moments[-1])
            self._lay_out(snapshot, *(self._heading or (task, describe_sizes(self._world))))
        frame, measure = self._background.copy(), snapshot.measure
        for panel in self._panels:
            panel.draw(frame, snapshot)
        self._chart.draw(frame, snapshot, _CHART)
        when = f"{snapshot.time_of_day}step {snapshot.actions} / {self._chart.steps}"
        for y, text, font in (
            (_TITLE_Y, when, Font(11, INK, "rm")),
            (_SUBTITLE_Y, snapshot.describe_sites(), Font(10, anchor="rm")),
            (_RATE_Y, f"{measure.value:.{measure.decimals}f}", Font(14, BLUE, "rm", bold=True)),
        ):
            frame.text((_MAIN.right, y), text, font)
        return np.array(frame.finish())

    def close(self) -> None:
        self._panels = []

    def _lay_out(self, snapshot: Snapshot, title: str, subtitle: str) -> None:
        canvas = self._background = Canvas.blank(WIDTH, HEIGHT)
        room = _TITLE_WIDTH - Font().width(snapshot.time_of_day)
        canvas.text((_MAIN.left, _TITLE_Y), _fit_title(title, room), _TITLE)
        canvas.text((_MAIN.left, _SUBTITLE_Y), subtitle, Font(12, INK))
        extra_height = draw_legend(canvas, snapshot, _MAIN.left, _LEGEND_Y)
        name, unit = snapshot.measure.name.capitalize(), snapshot.measure.unit
        canvas.text((_MAIN.left, _RATE_Y), f"{name}, {unit}", Font(11, INK))
        self._chart.draw_key(canvas, snapshot, _MAIN.right - 72, _RATE_Y)

        main = _MAIN._replace(bottom=_MAIN.bottom - extra_height)
        self._sites_m, has_queues = snapshot.episode.sites_m, snapshot.queues is not None
        if self._sites_m is not None:
            self._panels = [MapPanel(self._world, self._sites_m, main, snapshot.has_depths)]
        elif self._world.area is None:
            self._panels = [MatrixPanel(main, has_queues)]
        else:
            upper, lower = main._replace(bottom=_SPLIT_Y), main._replace(top=_SPLIT_Y)
            self._panels = [MapPanel(self._world, None, upper), MatrixPanel(lower, has_queues)]


def _fit_title(title: str, room: float) -> str:
    """One line. A long title loses its start, since paths differ at their ends."""
    title = " ".join(title.split())[-100:]
    while _TITLE.width(title) > room:
        title = "…" + title[2:]
    return title
