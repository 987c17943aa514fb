"""The rule that operators use: wake a site for a user who waits, and sleep it when left idle."""

from typing import Any, NamedTuple

import numpy as np

from agents.policies.context import Context
from agents.policies.tuned import Knob, has_antenna_levels, has_depths
from cran_env import SleepTask
from cran_env.envs.sleep.state import State
from cran_env.envs.task import Observation
from cran_env.limits import SNR_FLOOR_DB
from cran_env.simd.compiling import kernel, kernel_step

KNOBS = {
    "margin_db": Knob(6.0, 0, 30),
    "enough_db": Knob(35.0, 0, 60),
    "wake_mbit": Knob(100.0, 0, 600),
    "idle_steps": Knob(3, 1, 30),
    "min_sites": Knob(2, 0, 8),
    "near_margin_db": Knob(10.0, 0, 30, has_depths),
    "near_enough_db": Knob(25.0, 0, 60, has_depths),
    "deep_steps": Knob(10, 1, 60, has_depths),
    "more_mbit": Knob(60.0, 10, 1000, has_antenna_levels),
    "more_ratio": Knob(2.0, 1, 10, has_antenna_levels),
}


class Settings(NamedTuple):
    """A site is good for a user within `margin_db` of its best, or above `enough_db`.

    A user with more than `wake_mbit` waiting and no good site up wakes its best. A site that no
    waiting user has relied on for `idle_steps` sleeps, unless only `min_sites` are up.
    """

    margin_db: float
    enough_db: float
    wake_mbit: float
    idle_steps: int
    min_sites: int


class Timeout:
    """With several depths the same rule runs twice. First it keeps a site ready, in light sleep,
    near every user, by the `near_` settings and `deep_steps`. Then it wakes sites among those.

    A site's load is the backlog of the users who rely on it. It takes its second antenna level
    above `more_mbit`, and each further one above `more_ratio` times the last threshold.

    It also takes a batch of observations, if `reset` is told their number.
    """

    def __init__(self, context: Context[SleepTask], **settings: Any) -> None:
        self.task = task = context.task
        given: Any = {key: knob.default for key, knob in KNOBS.items()} | settings
        self.settings = Settings(**{key: given[key] for key in Settings._fields})
        near_db = given["near_margin_db"], given["near_enough_db"]
        self._readiness = Settings(*near_db, 0.0, given["deep_steps"], self.settings.min_sites)
        rises = np.arange(task.top - task.light - 1)
        self._more_mbit = given["more_mbit"] * given["more_ratio"] ** rises
        if task.action_mode != "levels":
            self._more_mbit[:] = -1
        self._goes_deep = task.light > 0 and task.action_mode == "levels"
        self.reset()

    def reset(self, num_worlds: int = 1) -> None:
        shape = num_worlds, self.task.num_antennas
        self.idle = np.zeros(shape, np.intp)
        self._unneeded = np.full(shape, self._readiness.idle_steps)
        self.resting = np.full(shape, self.task.light)  # where a site goes when it is not wanted

    def __call__(self, observation: Any) -> Any:
        return self.task.action_at(observation, self.wanted(observation))

    def wanted(self, observation: Any) -> np.ndarray:
        """M levels. Call it once for each step."""
        task, parts = self.task, self.task.as_dict(observation)
        snr_db = np.array(parts["snr_db"], np.float32, order="C", ndmin=3)
        state = State.seen(task, parts, len(self.idle))
        if self._goes_deep:
            self.resting = task.light * self.to_keep_ready(parts, snr_db, state)
        return self.levels(snr_db, state, self.idle).reshape(parts["on"].shape)

    def to_keep_ready(self, parts: Observation, snr_db: np.ndarray, state: State) -> np.ndarray:
        """N × M booleans: the sites that may not sleep deeply."""
        is_ready, everyone = self.is_ready(state), np.ones_like(state.backlog)
        self._unneeded[state.up] = 0
        sites = state.level >= self.task.light, is_ready, np.ones_like(is_ready)
        return decide(self._readiness, snr_db, everyone, sites, self._unneeded)[0]

    def levels(self, snr_db: np.ndarray, state: State, idle: np.ndarray) -> np.ndarray:
        """N × M levels for N worlds, with `resting` as it is."""
        sites = (up := state.up), up & (state.wake_left == 0), self.is_ready(state)
        wanted, load_mbit = decide(self.settings, snr_db, state.backlog, sites, idle)
        serving = sum((load_mbit > each for each in self._more_mbit), self.task.light + 1)
        return np.where(wanted, serving, self.resting)

    def is_ready(self, state: State) -> np.ndarray:
        """The sites that could serve as soon as one in light sleep."""
        return (state.level >= self.task.light) & (state.wake_left <= self.task.wake_steps)


@kernel
def decide(
    settings: Settings,
    snr_db: np.ndarray,
    backlog: np.ndarray,
    sites: tuple[np.ndarray, np.ndarray, np.ndarray],
    idle: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The N × M sites to have up, and their loads. Updates the idle counts.

    `sites` are those that are up, those that are on, and those that may be used. Rows of `snr_db`
    repeat if they are fewer than N.
    """
    (up, on, may_be_used), M = sites, idle.shape[1]
    wanted, load, usable = up.copy(), np.zeros(up.shape), np.empty(M, np.intp)
    for n in range(len(up)):
        count = spare = 0
        for m in range(M):
            idle[n, m], usable[count] = idle[n, m] + 1 if up[n, m] else 1, m
            count += may_be_used[n, m]
        for k in range(backlog.shape[1]):
            if backlog[n, k] > 0:
                links_db, is_urgent = snr_db[n % len(snr_db), k], backlog[n, k] > settings.wake_mbit
                m = _find_a_site(
                    settings, links_db, is_urgent, usable[:count], wanted[n], on[n], idle[n]
                )
                load[n, m] += backlog[n, k] * (m >= 0)
        for m in range(M):
            spare += wanted[n, m]
        for _ in range(spare - settings.min_sites):
            longest, longest_idle = -1, settings.idle_steps - 1
            for m in range(M):
                if wanted[n, m] and idle[n, m] > longest_idle:
                    longest, longest_idle = m, idle[n, m]
            if longest < 0:
                break
            wanted[n, longest] = False
    return wanted, load


@kernel_step
def _find_a_site(
    settings: Settings,
    links_db: np.ndarray,
    is_urgent: bool,
    usable: np.ndarray,
    wanted: np.ndarray,
    on: np.ndarray,
    idle: np.ndarray,
) -> int:
    """Mark the sites that one user relies on with an idle count of 0, and wake one if need be."""
    best = best_up = best_on = best_shared = -1
    for m in usable:
        best = _better(links_db, best, m, True)
        if wanted[m]:
            best_up = _better(links_db, best_up, m, True)
            best_on = _better(links_db, best_on, m, on[m])
            best_shared = _better(links_db, best_shared, m, idle[m] == 0)
    if best < 0:
        return best
    good_db, chosen = min(links_db[best] - settings.margin_db, settings.enough_db), best_up
    if best_shared >= 0 and links_db[best_shared] >= good_db:
        chosen = best_shared  # so that a site which only duplicates another can time out
    elif best_up < 0 or (is_urgent and links_db[best_up] < good_db):
        chosen = best
    wanted[chosen], idle[chosen] = True, 0
    if best_on >= 0 and not on[chosen]:
        idle[best_on] = 0  # it serves until the other is awake
    return chosen


@kernel_step
def _better(links_db: np.ndarray, best: int, m: int, counts: bool) -> int:
    to_beat_db = SNR_FLOOR_DB if best < 0 else links_db[best]
    return m if counts and links_db[m] > to_beat_db else best
