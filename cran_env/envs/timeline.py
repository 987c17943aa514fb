"""The episodes of N worlds, and a window on each one's gains."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from cran_env.envs.task import linear_gain
from cran_env.radio.batch import ABSENT, Batch
from cran_env.settings import Settings
from cran_env.simd.compiling import kernel
from cran_env.threads import Result, for_each, meanwhile
from cran_env.world import Episode, World

# Gains are computed for many steps at once, which is far cheaper. A world holds about this many.
LINKS_IN_A_WINDOW = 2**16
# On smaller windows, threads spend longer passing the GIL than they save.
LINKS_FOR_THREADS = 2**15
# With fewer, a step's solves are over before another thread has filled one window.
WORLDS_FOR_WORKING_AHEAD = 32

Starts = Mapping[int, Any]  # the `start_s` of those worlds that are given one
Stretch = tuple[Episode, int]  # a window's episode, and its first step


class Timeline:
    """One clock drives all the worlds, so that most ticks touch no array.

    World n is at step `clock - started[n]`, and its gains are `frames[n, clock - origin[n]]`. The
    frame before that is the previous step's, or at step 0 the same again.

    A world's frames are two windows. While one is in use, the spare one can be filled with the
    steps that follow, or with the start of the episode in `next_seeds`.
    """

    def __init__(self, world: World, num_worlds: int) -> None:
        scenario = world.scenario
        links = scenario.num_users, scenario.num_antennas
        self._world, self._length = world, scenario.episode_steps + 1
        most = max(LINKS_IN_A_WINDOW // (links[0] * links[1]), 1)
        num_windows = max(math.ceil(self._length / most), 2)
        self._span = math.ceil(self._length / num_windows)  # the new steps in a window
        self.frames = np.zeros((num_worlds, 2 * (1 + self._span), *links), np.float32)
        self.clock = 0
        self.origin = np.zeros(num_worlds, np.intp)
        self.started = np.zeros(num_worlds, np.intp)
        self.episodes: dict[int, Episode] = {}
        self.seeds: dict[int, int] = {}
        self.next_seeds: dict[int, int] = {}  # a forecast: if it is wrong, only time is lost
        self.asked_starts_s: dict[int, Any] = {}  # with the seed, what replays an episode
        self._spare = np.zeros(num_worlds, np.intp)  # the frame at which that window starts
        self._in_spare: dict[int, Stretch] = {}
        self._runs_out = np.zeros(num_worlds, np.intp)  # the clock's time when the spare is needed
        self._next_turn = 0
        self._to_fill: list[int] = []
        self._drawn_ahead: dict[int, tuple[int, Episode]] = {}  # with its seed
        # A user's own model may fail, and need not be safe on threads.
        self._has_safe_gains = isinstance(scenario.path_loss, Settings | None)
        has_long_solves = scenario.radio.can("solve S1") and num_worlds >= WORLDS_FOR_WORKING_AHEAD
        self._works_ahead = has_long_solves and not scenario.has_own_models
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise every
        # window's temporaries come as fresh pages, which doubles their cost.
        np.empty(2**24, np.uint8)

    def begin(self, seeds: dict[int, int], starts_s: Starts) -> None:
        """Start an episode in each of these worlds. If one fails, nothing has changed."""
        episodes, draw = {}, cache(self._world.episode)
        for n, seed in seeds.items():
            drawn_seed, drawn = self._drawn_ahead.pop(n, (None, None))
            if (start_s := starts_s.get(n)) is not None:
                episodes[n] = self._world.episode(seed, start_s)
            else:
                episodes[n] = drawn if drawn and drawn_seed == seed else draw(seed)
        self._fill_spares({n: (episode, 0) for n, episode in episodes.items()})
        self.started[list(seeds)] = self.clock
        self.episodes.update(episodes)
        self.seeds.update(seeds)
        self.asked_starts_s.update({n: starts_s.get(n) for n in seeds})
        self._turn(list(seeds))

    def look_ahead(self) -> None:
        """Make sure that the next step's gains are at hand. Call it before a tick."""
        if self.clock + 1 == self._next_turn:
            steps = self.steps() + 1
            worlds = np.flatnonzero((self._runs_out == self._next_turn) & (steps < self._length))
            self._fill_spares({n: (self.episodes[n], steps.item(n)) for n in worlds.tolist()})

    def working_ahead(self, solve: Callable[..., Result], *arguments: Any) -> Result:
        """Solve, while another thread does this step's share of the spare windows."""
        if self._to_fill:
            return meanwhile(self._work_ahead, solve, *arguments)
        return solve(*arguments)

    def tick(self) -> None:
        self.clock += 1
        if self.clock == self._next_turn:
            self._turn(np.flatnonzero(self._runs_out == self.clock).tolist())

    def snr_db(self, worlds: list[int]) -> np.ndarray:
        """A copy of this step's frames of these worlds."""
        return self.frames[worlds, self.clock - self.origin[worlds]]

    def steps(self) -> np.ndarray:
        """The step that each world has reached."""
        return self.clock - self.started

    def fill_gains(self, problems: Batch) -> None:
        """Write this step's linear gains of the users and sites that take part."""
        now = self.frames, self.origin, self.clock
        _fill_gains(*now, problems.weights, problems.limits, problems.sets, problems.gains)

    def last_step(self, n: int) -> int:
        """The step whose gains world n's last action met, or 0 before the first."""
        return max(self.clock - self.started.item(n) - 1, 0)

    def fading_keys(self) -> list[tuple[int, int]]:
        """What fixes the fading of each world's last step."""
        return [(self.seeds[n], self.last_step(n)) for n in range(len(self.started))]

    def _turn(self, worlds: list[int]) -> None:
        """Move on to the spare windows."""
        self.origin[worlds] = self.clock - 1 - self._spare[worlds]
        self._spare[worlds] = 1 + self._span - self._spare[worlds]
        self._runs_out[worlds] = self.clock + self._span
        self._next_turn = int(self._runs_out.min())
        for n in worlds:
            self._in_spare.pop(n, None)
        if self._works_ahead:  # for one world of each episode, since the others copy its gains
            self._to_fill = list({self.episodes[n]: n for n in self._to_fill + worlds}.values())

    def _work_ahead(self) -> None:
        for _ in range(math.ceil(len(self._to_fill) / (self._next_turn - self.clock))):
            n = self._to_fill.pop()
            step = self._runs_out.item(n) - self.started.item(n)
            if step < self._length:
                self._fill_spare(n, (self.episodes[n], step))
            elif (seed := self.next_seeds.get(n)) is not None:
                self._drawn_ahead[n] = seed, (episode := self._world.episode(seed))
                self._fill_spare(n, (episode, 0))

    def _fill_spares(self, wanted: dict[int, Stretch]) -> None:
        """Worlds that were given one seed in one reset share an episode, and its gains' drawing."""
        leaders = {stretch: n for n, stretch in wanted.items()}
        is_large = self.frames[0, : self._span].size >= LINKS_FOR_THREADS
        on_threads = is_large and self._has_safe_gains
        for_each(list(leaders.values()), lambda n: self._fill_spare(n, wanted[n]), on_threads)
        for n, stretch in wanted.items():
            if leaders[stretch] != n:
                self._spare_window(n)[:] = self._spare_window(leaders[stretch])
                self._in_spare[n] = stretch

    def _fill_spare(self, n: int, stretch: Stretch) -> None:
        if self._in_spare.get(n) != stretch:
            episode, step = stretch
            snr_db = episode.snr_db(step, min(step + self._span, self._length))
            window = self._spare_window(n)
            window[1 : 1 + len(snr_db)] = snr_db
            # Frame −1 is the other window's last, too.
            window[0] = self.frames[n, self._spare[n] - 1] if step else snr_db[0]
            self._in_spare[n] = stretch

    def _spare_window(self, n: int) -> np.ndarray:
        return self.frames[n, self._spare[n] :][: 1 + self._span]


@kernel
def fill_links(
    frames: np.ndarray, origin: np.ndarray, clock: int, snr_db: np.ndarray, change_db: np.ndarray
) -> None:
    """Write each world's SNRs and their changes, in id order. One world needs no leading axis."""
    rows = frames.reshape(len(frames), frames.shape[1], -1)
    snr_rows, change_rows = snr_db.reshape(len(rows), -1), change_db.reshape(len(rows), -1)
    for n in range(len(rows)):
        frame = clock - origin[n]
        now, before = rows[n, frame], rows[n, frame - 1]
        for link in range(len(now)):
            snr_rows[n, link], change_rows[n, link] = now[link], now[link] - before[link]


@kernel
def _fill_gains(
    frames: np.ndarray,
    origin: np.ndarray,
    clock: int,
    weights: np.ndarray,
    limits: np.ndarray,
    sets: np.ndarray,
    gains: np.ndarray,
) -> None:
    for n in range(len(sets)):
        snr_db = frames[n, clock - origin[n]]
        for k in range(len(snr_db)):
            if weights[n % len(weights), k] == ABSENT:
                continue
            for site in sets[n]:
                if site == ABSENT:
                    break
                gains[n, k, site] = linear_gain(snr_db[k, site], limits[site])
