"""The episodes of N worlds, and a window on each one's gains."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from cran_env.envs.task import linear_gain
from cran_env.radio.batch import ABSENT
from cran_env.settings import Settings
from cran_env.simd.compiling import kernel
from cran_env.threads import Errand
from cran_env.world import Episode, World

# Gains are computed for many steps at once, which is far cheaper, up to this many for a world.
LINKS_IN_A_WINDOW = 2**17
# On smaller windows, two threads that both fill them spend longer passing the GIL than they save.
LINKS_FOR_THREADS = 2**15
_NEVER = 2**62

Starts = Mapping[int, Any]  # the `start_s` of those worlds that are given one


class Timeline:
    """One clock drives all the worlds, so that most ticks touch no array.

    World n is at step `clock - started[n]`, and its gains are `frames[n, clock - origin[n]]`. The
    frame before that is the previous step's, or at step 0 the same again.

    A world's frames are two windows. While one is in use, idle threads fill the spare one with
    the steps that follow, or with the start of the episode in `next_seeds`.
    """

    def __init__(self, world: World, num_worlds: int) -> None:
        scenario = world.scenario
        links = scenario.num_users, scenario.num_antennas
        self._world = world
        self._length = scenario.episode_steps + 1
        most = min(LINKS_IN_A_WINDOW // (links[0] * links[1]), self._length)
        if num_worlds > 1:  # the two windows together take no more memory than one of this size
            most = most // 2 - 1
        num_windows = -(-self._length // max(most, 1))
        self._span = -(-self._length // num_windows)  # the new steps in a window
        self.frames = np.zeros((num_worlds, 2 * (1 + self._span), *links), np.float32)
        self.clock = 0
        self.origin = np.zeros(num_worlds, np.intp)
        self.started = np.zeros(num_worlds, np.intp)
        self.episodes: dict[int, Episode] = {}
        self.seeds: dict[int, int] = {}
        self.next_seeds: dict[int, int] = {}  # a forecast: if it is wrong, only time is lost
        self.asked_starts_s: dict[int, Any] = {}  # with the seed, what replays an episode
        self._spare = np.zeros(num_worlds, np.intp)  # the frame at which that window starts
        self._runs_out = np.full(num_worlds, _NEVER)  # the clock's time when it is needed
        self._next_turn = _NEVER
        self._errands: dict[int, tuple[Any, Errand]] = {}  # what goes into it, and the work
        # A user's own model may fail, and need not be safe on threads.
        self._has_safe_gains = isinstance(scenario.path_loss, Settings | None)
        others = scenario.mobility, scenario.traffic, scenario.precoder, scenario.power_model
        is_built_in = self._has_safe_gains and all(isinstance(m, Settings | None) for m in others)
        self._works_ahead = is_built_in and num_worlds > 1

    def begin(self, seeds: dict[int, int], starts_s: Starts) -> None:
        """Start an episode in each of these worlds. If one fails, nothing has changed."""
        episodes, draw = {}, cache(self._world.episode)
        for n, seed in seeds.items():
            if (start_s := starts_s.get(n)) is not None:
                episodes[n] = self._world.episode(seed, start_s)
            elif n in self._errands and self._errands[n][0] == seed:
                episodes[n] = episode = self._errands[n][1].result()
                self._errands[n] = (episode, 0), self._errands[n][1]
            else:
                episodes[n] = draw(seed)
        self._fill_spares(episodes, dict.fromkeys(seeds, 0))
        self.started[list(seeds)] = self.clock
        self.episodes.update(episodes)
        self.seeds.update(seeds)
        self.asked_starts_s.update({n: starts_s.get(n) for n in seeds})
        self._turn(np.array(list(seeds)))

    def look_ahead(self) -> None:
        """Make sure that the next step's gains are at hand. Call it before a tick."""
        if self.clock + 1 == self._next_turn:
            worlds = np.flatnonzero(self._runs_out == self._next_turn).tolist()
            steps = (self.steps()[worlds] + 1).tolist()
            self._fill_spares(self.episodes, dict(zip(worlds, steps, strict=True)))

    def tick(self) -> None:
        self.clock += 1
        if self.clock == self._next_turn:
            self._turn(np.flatnonzero(self._runs_out == self.clock))

    def snr_db(self, worlds: list[int]) -> np.ndarray:
        """A copy of this step's frames of these worlds."""
        return self.frames[worlds, self.clock - self.origin[worlds]]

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

    def _fill_spares(self, episodes: Mapping[int, Episode], steps: dict[int, int]) -> None:
        """Worlds that were given one seed in one reset share an episode, and its gains' drawing."""
        leaders: dict[Episode, int] = {}
        for n in steps:
            leaders.setdefault(episodes[n], n)
        is_large = len(leaders) > 1 and self.frames[0].size >= LINKS_FOR_THREADS
        try:
            for episode, n in reversed(leaders.items()):  # the threads start from the other end
                self._order(n, (episode, steps[n]), is_large and self._has_safe_gains)
            for n in steps:
                if (leader := leaders[episodes[n]]) == n:
                    self._errands[n][1].result()
                else:
                    self._call_off(n)
                    self._spare_window(n)[:] = self._spare_window(leader)
        except BaseException:  # so that nothing is written while the failure is undone
            for n in steps:
                self._call_off(n)
            raise

    def _turn(self, worlds: np.ndarray) -> None:
        """Move on to the spare windows, and have the others filled."""
        self.origin[worlds] = self.clock - 1 - self._spare[worlds]
        self._spare[worlds] = 1 + self._span - self._spare[worlds]
        steps = self.steps()[worlds] + self._span
        self._runs_out[worlds] = np.where(steps < self._length, self.clock + self._span, _NEVER)
        self._next_turn = int(self._runs_out.min())
        leaders: dict[Episode, int] = {}
        for n in worlds.tolist():
            self._errands.pop(n, None)
            leaders.setdefault(self.episodes[n], n)
        for episode, n in reversed(leaders.items()) if self._works_ahead else ():
            step = self.clock - self.started.item(n) + self._span
            if step < self._length:
                self._order(n, (episode, step), on_threads=True)
            elif n in self.next_seeds:
                self._order(n, self.next_seeds[n], on_threads=True)

    def _order(self, n: int, wanted: int | tuple[Episode, int], on_threads: bool) -> None:
        """Have a spare window filled from a step of an episode, or from the start of a seed's."""
        if n in self._errands and self._errands[n][0] == wanted:
            return
        self._call_off(n)
        window = self.frames, n, self._spare.item(n)
        self._errands[n] = wanted, Errand(partial(_fill, self._world, wanted, *window), on_threads)

    def _call_off(self, n: int) -> None:
        if n in self._errands:
            self._errands[n][1].call_off()
            del self._errands[n]

    def _spare_window(self, n: int) -> np.ndarray:
        return self.frames[n, self._spare[n] :][: 1 + self._span]


def _fill(
    world: World, wanted: int | tuple[Episode, int], frames: np.ndarray, n: int, spare: int
) -> Episode:
    episode, step = wanted if isinstance(wanted, tuple) else (world.episode(wanted), 0)
    stop = min(step + frames.shape[1] // 2 - 1, world.scenario.episode_steps + 1)
    frames[n, spare + 1 :][: stop - step] = episode.snr_db(step, stop)
    frames[n, spare] = frames[n, spare - 1 if step else spare + 1]  # −1 is the other window's last
    return episode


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
    limits: np.ndarray,
    sets: np.ndarray,
    gains: np.ndarray,
) -> None:
    for n in range(len(sets)):
        snr_db = frames[n, clock - origin[n]]
        for site in sets[n]:
            for k in range(len(snr_db) if site != ABSENT else 0):
                gains[n, k, site] = linear_gain(snr_db[k, site], limits[site])
