"""A frame as plain text, for terminals and logs."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cran_env.viewer.captions import describe_sizes
from cran_env.viewer.moment import Moment
from cran_env.viewer.snapshot import STALE_STEPS, Snapshot, visible_area
from cran_env.world import Episode, World
from cran_env.world.geometry import Area

_COLUMNS, _ROWS = 60, 30  # a character is about twice as tall as it is wide
_WIDTH = 78
_LEVELS = np.array(list("▁▂▃▄▅▆▇█"))
_SHADES = np.array(list(" ░▒▓█"))
# Where sites share a character, the later mark wins.
_SITE_MARKS = np.array(list("_△?◭▲"))


class TextViewer:
    def __init__(self, world: World) -> None:
        self._world = world

    def draw(self, episode: Episode, moments: Sequence[Moment]) -> str:
        world = self._world
        snapshot = Snapshot(world, episode, moments)
        powers = zip(snapshot.active, snapshot.load, strict=True)
        name, value, unit, _ = snapshot.measure
        headline = f"{name} {value:.2f} {unit}  "
        when = f"{snapshot.time_of_day}step {snapshot.actions} / {world.scenario.episode_steps}"
        lines = [
            f"{when}, {describe_sizes(world)}",
            *(_matrix(snapshot) if episode.sites_m is None else _map(world, snapshot)),
            *_stale_key(snapshot),
            snapshot.describe_sites(),
            _listing("power", (f"{antenna}:{load:.0%}" for antenna, load in powers)),
            _listing("rates", (f"{user}:{rate:.1f}" for user, rate in enumerate(snapshot.rates))),
            _listing("links", _links(snapshot)),
            *_task_listings(snapshot),
            headline + _spark(snapshot.history[len(headline) - _WIDTH :]),
        ]
        return "\n".join(lines) + "\n"

    def close(self) -> None:
        pass


def _links(snapshot: Snapshot) -> Iterator[str]:
    """Each user's best link, its cluster from the strongest site down, or its links' powers."""
    if snapshot.shares is not None:
        shown = sorted(link for link in snapshot.chosen_links() if link[2] >= 0.005 or link[3])
        return (f"{user}←{site}:{share:.0%}{'+' * is_new}" for user, site, share, is_new in shown)
    links = snapshot.strong_links(most=1) if snapshot.serves is None else snapshot.cluster_links()
    users, sites = links[0][::-1], links[1][::-1]
    return (f"{user}←{','.join(map(str, sites[users == user]))}" for user in np.unique(users))


def _map(world: World, snapshot: Snapshot) -> list[str]:
    sites_m, positions_m = snapshot.episode.sites_m, snapshot.episode.positions_m
    assert world.area is not None and sites_m is not None and positions_m is not None
    view = visible_area(world.area, sites_m)
    columns, rows = np.ceil(view.size_m / view.size_m.max() * (_COLUMNS, _ROWS)).astype(int)
    grid = np.full((rows, columns), " ")
    if world.open_cells_m is not None:
        grid[:] = "░"
        _mark(grid, view, world.open_cells_m, " ")
    states = _site_states(snapshot)
    for state, mark in enumerate(_SITE_MARKS):
        _mark(grid, view, sites_m[states == state], mark)
    if snapshot.swap is not None:
        _mark(grid, view, sites_m[snapshot.swap.dropped], "×")
        _mark(grid, view, sites_m[snapshot.swap.added], "+")
    _mark(grid, view, positions_m[snapshot.step], "●")
    width_m, height_m = view.size_m
    swaps = "  + in  × out" if snapshot.queues is None and snapshot.shares is None else ""
    return [
        *_boxed(grid),
        f"{_site_key(snapshot)}  ● user{swaps}  {width_m:.0f} × {height_m:.0f} m",
    ]


def _site_states(snapshot: Snapshot) -> np.ndarray:
    """M indices into `_SITE_MARKS`."""
    states = np.ones(snapshot.snr_db.shape[1], int)
    stale = [site for site, age in snapshot.ages().items() if age >= STALE_STEPS]
    states[snapshot.deep_sites()], states[[] if snapshot.has_depths else stale] = 0, 2
    states[list(snapshot.waking)], states[snapshot.active] = 3, 4
    return states


def _site_key(snapshot: Snapshot) -> str:
    asleep = "△ light  _ deep" if snapshot.has_depths else "△ asleep"
    return "▲ active  △ idle" if snapshot.queues is None else f"▲ on  ◭ waking  {asleep}"


def _stale_key(snapshot: Snapshot) -> list[str]:
    key = f"? stale: not measured for {STALE_STEPS} steps or more"
    return [] if snapshot.age is None or snapshot.has_depths else [key]


def _task_listings(snapshot: Snapshot) -> Iterator[str]:
    if snapshot.age is not None:
        yield _listing("age  ", (f"{site}:{age}" for site, age in snapshot.ages().items()))
    if snapshot.has_antenna_levels:
        yield _listing("antennas", (f"{site}:{n}" for site, n in snapshot.antennas.items()))
    if (queues := snapshot.queues) is not None:
        yield _listing("woken", (f"{site}:{share:.0%}" for site, share in snapshot.waking.items()))
        yield _listing("queue", (f"{k}:{mbit:.1f}" for k, mbit in enumerate(queues.backlog_mbit)))
        total_mbit = queues.backlog_mbit.sum()
        yield f"backlog {total_mbit:.1f} Mbit, in buffers of {queues.buffer_mbit:g} Mbit each"


def _mark(grid: np.ndarray, view: Area, points_m: np.ndarray, mark: str) -> None:
    counts = np.array(grid.shape[::-1])
    cells = np.clip((points_m - view.low_m) / view.size_m * counts, 0, counts - 1).astype(int)
    grid[-1 - cells[:, 1], cells[:, 0]] = mark


def _matrix(snapshot: Snapshot) -> list[str]:
    """Where users or antennas outnumber the characters, each shows the best of its group."""
    shades, low_db, top_db = snapshot.shades()
    rows, columns = (
        np.linspace(0, count, min(count, most), endpoint=False).astype(int)
        for count, most in zip(shades.shape, (_ROWS, _COLUMNS), strict=True)
    )
    pooled = np.maximum.reduceat(np.maximum.reduceat(shades, rows), columns, axis=1)
    marks = _SITE_MARKS[np.maximum.reduceat(_site_states(snapshot), columns)]
    scale = f"{snapshot.snr_name} {low_db:z.0f} ░▒▓█ {top_db:z.0f} dB"
    key = f"{_site_key(snapshot)}  users × {snapshot.site_word}s, {scale}"
    return [*_boxed(np.vstack((marks, _pick(_SHADES, pooled)))), key]


def _boxed(grid: np.ndarray) -> list[str]:
    edge = "─" * grid.shape[1]
    return [f"┌{edge}┐", *(f"│{''.join(row)}│" for row in grid.tolist()), f"└{edge}┘"]


def _listing(name: str, items: Iterable[str]) -> str:
    return textwrap.fill(f"{name}  {'  '.join(items)}", _WIDTH, subsequent_indent=" " * 7)


def _spark(values: np.ndarray) -> str:
    recent = values[-40:]
    return "".join(_pick(_LEVELS, (recent - recent.min()) / (np.ptp(recent) or 1)))


def _pick(characters: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return characters[np.rint(shares * (len(characters) - 1)).astype(int)]
