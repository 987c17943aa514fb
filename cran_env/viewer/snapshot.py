"""What one frame shows, whether as a picture or as text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cran_env.viewer.captions import counted, measure_of, site_word, time_of_day
from cran_env.viewer.moment import Moment, Queues
from cran_env.world import Episode, World
from cran_env.world.geometry import Area

# A frame looks back no further, so its cost does not grow with the episode.
HISTORY_STEPS = 200
STRONG_WITHIN_DB = 10.0
MOST_CLUSTER_LINKS = 400
STALE_STEPS = 10  # the age at which a site is shown as wholly stale
_SERVED_RATE = 0.05  # the least that is not shown as 0.0
_FAINT_SHARE = 0.1  # of a site's limit
_NAMED_ANTENNAS = 3
_SHADED_RANGE_DB = 60.0


class Swap(NamedTuple):
    """The antenna ids that went out and came in, `age` steps ago."""

    dropped: list[int]
    added: list[int]
    age: int


class Snapshot:
    """The last of an episode's moments, and what led up to it.

    Attributes:
        actions: how many actions have been taken.
        step: the step whose gains and positions the last action met.
        active: S antenna ids.
        load: S, each active antenna's power as a share of its limit.
        rates: K, in bit/s/Hz.
        snr_db: K × M, by antenna id. These are the true ones, even where the agent's are stale.
        age, queues, serves: as in `Moment`.
        shares, is_new: K × S in the links task: each link's share of its site's limit, and whether
            the last action added it.
        waking: the ids of the sites that are waking, each with the share of its wait that is over.
        depths: where sleep has several, those of the sites at rest in one, by id: from 1 for the
            deepest to 0 for the lightest.
        antennas: where their number is a choice, how many each active site ran, by id.
        measure: what the chart follows.
        history: its latest values, ending with the present one.
        backlog_history_mbit: the total backlog at each of those, or None without traffic.
        swapped: for each of those, whether a swap had just been made. Sleep has no swaps.
        swap: the last swap within that history, or None.
    """

    def __init__(self, world: World, episode: Episode, moments: Sequence[Moment]) -> None:
        recent = moments[-HISTORY_STEPS - 1 :]
        self.step, self.active, solution, self.age, _, self.queues, self.serves, links = recent[-1]
        self.site_word = site_word(world)
        self.snr_name = "SNR" if self.age is None else "true SNR"
        self.episode = episode
        self.actions = len(moments) - 1
        self.load = np.clip(solution.antenna_power / world.power_limit[self.active], 0, 1)
        self.rates = solution.rates
        self.snr_db = episode.snr_db(self.step, self.step + 1)[0]
        self.measure, self.history = measure_of(recent[-1]), charted_values(recent)
        self.backlog_history_mbit = total_backlogs_mbit(recent)
        self.waking: dict[int, float] = {}
        self.depths: dict[int, float] = {}
        self.antennas: dict[int, int] = {}
        self.has_depths = self.has_antenna_levels = False
        self.shares = self.is_new = None
        if links is not None:
            held = np.array([_held(moment, len(world.power_limit)) for moment in recent])
            is_new = np.diff(held, axis=0, prepend=held[:1]) & held
            self.swapped, self.swap = is_new.any(axis=(1, 2)), None
            self.shares = links.power / world.power_limit[self.active]
            self.is_new = is_new[-1][:, self.active]
        elif self.queues is None:
            sets = np.array([moment.active for moment in recent])
            self.swapped = np.append(False, (sets[1:] != sets[:-1]).any(axis=1))
            self.swap = _last_swap(sets, self.swapped)
        else:
            self.swapped, self.swap = np.zeros(len(recent), bool), None
            shares = self.queues.woken_share.tolist()
            self.waking = {site: share for site, share in enumerate(shares) if share > 0}
            self._read_levels(self.queues)
        self.time_of_day = time_of_day(world, episode, self.step)

    def _read_levels(self, queues: Queues) -> None:
        counts = queues.antennas_by_level
        light = int((counts == 0).sum()) - 1  # the level of the lightest sleep
        self.has_depths, self.has_antenna_levels = light > 0, len(counts) > light + 2
        for site, level in enumerate(queues.level.tolist() if self.has_depths else ()):
            if level <= light and site not in self.waking:
                self.depths[site] = 1 - level / light
        if self.has_antenna_levels:
            running = counts[queues.level[self.active]]
            self.antennas = dict(zip(self.active.tolist(), running.tolist(), strict=True))
            self.load = np.minimum(self.load * counts[-1] / running, 1)

    def ages(self) -> dict[int, int]:
        """The ids of the sites whose gains are not fresh, each with the steps since it measured."""
        ages = [] if self.age is None else self.age.tolist()
        return {site: int(age) for site, age in enumerate(ages) if age > 0}

    def deep_sites(self) -> list[int]:
        """Those that sleep in any depth but the lightest."""
        return [site for site, depth in self.depths.items() if depth]

    def queue_shares(self) -> list[float]:
        """Each user's backlog as a share of its buffer. Empty without traffic."""
        queues = self.queues
        return [] if queues is None else (queues.backlog_mbit / queues.buffer_mbit).tolist()

    def strong_links(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """User and antenna ids of each served user's `most` best active links, if near its best."""
        snr_db = self.snr_db[:, self.active]
        columns = np.argsort(-snr_db, axis=1, kind="stable")[:, :most]
        best_db = np.take_along_axis(snr_db, columns, axis=1)
        strong = (best_db >= best_db[:, :1] - STRONG_WITHIN_DB) & (
            self.rates[:, None] >= _SERVED_RATE
        )
        return np.nonzero(strong)[0], self.active[columns[strong]]

    def cluster_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """User and site ids of who serves whom, and each link's dB below its user's best one.

        The weakest come first, and past `MOST_CLUSTER_LINKS` they are left out.
        """
        assert self.serves is not None
        users, columns = np.nonzero(self.serves & (self.rates[:, None] > 0))
        snr_db = np.where(self.serves, self.snr_db[:, self.active], -np.inf)
        below_db = snr_db.max(axis=1, initial=-np.inf)[users] - snr_db[users, columns]
        order = np.argsort(below_db, kind="stable")[:MOST_CLUSTER_LINKS][::-1]
        return users[order], self.active[columns[order]], below_db[order]

    def chosen_links(self) -> list[tuple[int, int, float, bool]]:
        """The user, site, share and newness of the links that the agent holds.

        The faintest old ones come first, and past `MOST_CLUSTER_LINKS` they are left out.
        """
        if self.serves is None or self.shares is None or self.is_new is None:
            return []
        users, columns = np.nonzero(self.serves)
        shares, is_new = self.shares[self.serves], self.is_new[self.serves]
        if is_new.sum() > len(self.rates):  # so many marks would hide the map
            is_new &= shares > _FAINT_SHARE
        parts = users, self.active[columns], shares, is_new
        links = zip(*(part.tolist() for part in parts), strict=True)
        return sorted(links, key=lambda link: (link[3], link[2]))[-MOST_CLUSTER_LINKS:]

    def shades(self) -> tuple[np.ndarray, float, float]:
        """The K × M SNRs scaled from 0 to 1, and the dB at which the scale starts and ends."""
        top_db = 10 * float(np.ceil(self.snr_db.max() / 10))
        low_db = max(10 * float(np.floor(self.snr_db.min() / 10)), top_db - _SHADED_RANGE_DB)
        top_db = max(top_db, low_db + 10)
        return np.clip((self.snr_db - low_db) / (top_db - low_db), 0, 1), low_db, top_db

    def describe_sites(self) -> str:
        """How many sites are in each state, or, where their number is fixed, the last swap."""
        if self.serves is not None and self.is_new is not None:
            links = counted(self.serves.sum(), "link")
            return f"{len(self.active)} on, {links}, {self.is_new.sum()} new"
        if self.queues is not None:
            on, waking = len(self.active), len(self.waking)
            resting, deep = self.snr_db.shape[1] - on - waking, len(self.deep_sites())
            rest = (
                f"{resting - deep} light, {deep} deep" if self.has_depths else f"{resting} asleep"
            )
            return f"{on} on, {waking} waking, {rest}"
        if self.swap is None:
            old = self.actions > HISTORY_STEPS
            return f"no swap in the last {HISTORY_STEPS} steps" if old else "no swap yet"
        dropped, added, age = self.swap
        when = f"{counted(age, 'step')} ago" if age else "now"
        if len(added) > _NAMED_ANTENNAS:
            return f"last swap: {len(added)} {self.site_word}s, {when}"
        out, into = (" ".join(map(str, ids)) for ids in (dropped, added))
        return f"last swap: {out} → {into}, {when}"


def charted_values(moments: Sequence[Moment]) -> np.ndarray:
    return np.array([measure_of(moment).value for moment in moments])


def total_backlogs_mbit(moments: Sequence[Moment]) -> np.ndarray | None:
    totals = [moment.queues.backlog_mbit.sum() for moment in moments if moment.queues is not None]
    return np.array(totals) if totals else None


def visible_area(area: Area, sites_m: np.ndarray | None) -> Area:
    """The users' area, widened to hold any site outside it."""
    if sites_m is None:
        return area
    return Area.around(np.vstack((area.low_m, area.high_m, sites_m)))


def _held(moment: Moment, num_sites: int) -> np.ndarray:
    """K × M booleans."""
    held = np.zeros((len(moment.solution.rates), num_sites), bool)
    held[:, moment.active] = moment.serves
    return held


def _last_swap(sets: np.ndarray, swapped: np.ndarray) -> Swap | None:
    if not swapped.any():
        return None
    index = int(np.flatnonzero(swapped)[-1])
    before, after = set(sets[index - 1].tolist()), set(sets[index].tolist())
    return Swap(sorted(before - after), sorted(after - before), len(sets) - 1 - index)
