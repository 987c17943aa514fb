"""The episodes of N worlds, and a window on each one's gains."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from cran_env.envs.task import linear_gain
from cran_env.radio.batch import ABSENT
from cran_env.settings import Settings
from cran_env.simd.compiling import kernel
from cran_env.threads import for_each
from cran_env.world import Episode, World

# Gains are computed for many steps at once, which is far cheaper, up to this many for a world.
LINKS_IN_A_WINDOW = 2**17
# On smaller windows, threads spend longer passing the GIL than they save.
LINKS_FOR_THREADS = 2**15

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each window's
# temporary arrays come as fresh pages, which can double their cost.
np.empty(2**24, np.uint8)

Starts = Mapping[int, Any]  # the `start_s` of those worlds that are given one


class Timeline:
    """One clock drives all the worlds, so that most ticks touch no array.

    World n is at step `clock - started[n]`, and its gains are `frames[n, clock - origin[n]]`. The
    frame before that is the previous step's, except at step 0.
    """

    def __init__(self, world: World, num_worlds: int) -> None:
        scenario = world.scenario
        links = scenario.num_users, scenario.num_antennas
        window = max(LINKS_IN_A_WINDOW // (links[0] * links[1]), 4)
        self._world = world
        self._last_step = scenario.episode_steps
        self._window = min(window, self._last_step + 1)
        self._next_refill = 0
        self.clock = 0
        self.frames = np.zeros((num_worlds, self._window, *links), np.float32)
        self.origin = np.zeros(num_worlds, np.intp)
        self.started = np.zeros(num_worlds, np.intp)
        self.episodes: dict[int, Episode] = {}
        self.seeds: dict[int, int] = {}
        self.asked_starts_s: dict[int, Any] = {}  # with the seed, what replays an episode
        # A user's own path loss may fail, and need not be safe on threads.
        self._is_built_in = isinstance(scenario.path_loss, Settings | None)

    def begin(self, seeds: dict[int, int], starts_s: Starts) -> None:
        """Start an episode in each of these worlds. If one fails, nothing has changed."""
        episodes, worlds, draw = {}, list(seeds), cache(self._world.episode)
        for n, seed in seeds.items():
            start_s = starts_s.get(n)
            episodes[n] = draw(seed) if start_s is None else self._world.episode(seed, start_s)
        groups = _playing_alike(worlds, episodes)

        def fill_window(group: list[int]) -> None:
            self.frames[group] = episodes[group[0]].snr_db(0, self._window)

        if self._is_built_in:
            for_each(groups, fill_window, self.frames[0].size >= LINKS_FOR_THREADS)
        else:
            self.frames[worlds] = [episodes[n].snr_db(0, self._window) for n in worlds]
        self.origin[worlds] = self.started[worlds] = self.clock
        self.episodes.update(episodes)
        self.seeds.update(seeds)
        self.asked_starts_s.update({n: starts_s.get(n) for n in seeds})
        self._next_refill = int(self.origin.min()) + self._window

    def look_ahead(self) -> None:
        """Make sure that the next step's gains are in the windows. Call it before a tick."""
        if self.clock + 1 >= self._next_refill:
            self._refill()

    def tick(self) -> None:
        self.clock += 1

    def steps(self) -> np.ndarray:
        """The step that each world has reached."""
        return self.clock - self.started

    def fill_gains(self, limits: np.ndarray, sets: np.ndarray, gains: np.ndarray) -> None:
        """Write this step's linear gains of each world's set into their columns of `gains`."""
        _fill_gains(self.frames, self.origin, self.clock, limits, sets, gains)

    def last_step(self, n: int) -> int:
        """The step whose gains world n's last action met, or 0 before the first."""
        return max(self.clock - self.started.item(n) - 1, 0)

    def fading_keys(self) -> list[tuple[int, int]]:
        """What fixes the fading of each world's last step."""
        return [(self.seeds[n], self.last_step(n)) for n in range(len(self.started))]

    def _refill(self) -> None:
        def refill(group: list[int]) -> None:
            start = self.clock + 1 - int(self.started[group[0]])
            stop = min(start + self._window - 2, self._last_step + 1)
            if start < stop:  # or else its episode is over, and it waits for a reset
                coming = self.episodes[group[0]].snr_db(start, stop)
                self.frames[group, :2] = self.frames[group, -2:]  # the last step's, and this one's
                self.frames[group, 2 : 2 + len(coming)] = coming
                self.origin[group] = self.clock - 1

        worlds = np.flatnonzero(self.clock + 1 - self.origin >= self._window).tolist()
        on_threads = self._is_built_in and self.frames[0].size >= LINKS_FOR_THREADS
        for_each(_playing_alike(worlds, self.episodes), refill, on_threads)
        self._next_refill = int(self.origin.min()) + self._window


def _playing_alike(worlds: list[int], episodes: Mapping[int, Episode]) -> list[list[int]]:
    """Worlds that were given one seed in one reset share an episode, whose gains are drawn once."""
    groups: dict[int, list[int]] = {}
    for n in worlds:
        groups.setdefault(id(episodes[n]), []).append(n)
    return list(groups.values())


@kernel
def fill_links(
    frames: np.ndarray, origin: np.ndarray, clock: int, snr_db: np.ndarray, change_db: np.ndarray
) -> None:
    """Write each world's SNRs and their changes, in id order. One world needs no leading axis."""
    rows = frames.reshape(len(frames), frames.shape[1], -1)
    snr_rows, change_rows = snr_db.reshape(len(rows), -1), change_db.reshape(len(rows), -1)
    for n in range(len(rows)):
        frame = clock - origin[n]
        now, before = rows[n, frame], rows[n, frame - (frame > 0)]
        for link in range(len(now)):
            snr_rows[n, link], change_rows[n, link] = now[link], now[link] - before[link]


@kernel
def _fill_gains(
    frames: np.ndarray,
    origin: np.ndarray,
    clock: int,
    limits: np.ndarray,
    sets: np.ndarray,
    gains: np.ndarray,
) -> None:
    for n in range(len(sets)):
        snr_db = frames[n, clock - origin[n]]
        for site in sets[n]:
            for k in range(len(snr_db) if site != ABSENT else 0):
                gains[n, k, site] = linear_gain(snr_db[k, site], limits[site])
