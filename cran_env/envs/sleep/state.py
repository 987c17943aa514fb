"""The sites and queues of N worlds. The env and the planners both step these."""

from collections.abc import Mapping
from copy import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np

from cran_env.envs.sleep import rules as at
from cran_env.envs.sleep.task import SleepTask
from cran_env.envs.task import Observation
from cran_env.radio.batch import ABSENT, Batch
from cran_env.scenario.objectives import PowerModel, SiteUse, ThreeGppPower

_CARRIED = ("level", "wake_left", "origin", "backlog", "by_age")


class State:
    """A step is `switch`, then the precoder on the problems that it returns, then `serve`.

    Attributes:
        level: N × M, the level that each site was last asked for.
        wake_left: N × M, the steps until a waking site could serve, and 0 for one at rest.
        origin: N × M, the depth that a waking site is leaving.
        backlog, demand: N × K, in Mbit and Mbit/s.
        by_age: N × K × the deadline's steps, the backlog from the newest to the oldest.
        sets: N × M, the ids of the sites that were on in the last step, then `ABSENT`.
        antennas: N × M, how many each site ran in it.
        serves: N × K × M, the clusters, by place in `sets`. It is empty where they are not kept.
        by_user, by_site, totals: what the last step did, in the rows that `rules` names.
    """

    def __init__(self, task: SleepTask, num_worlds: int, keeps_clusters: bool = False) -> None:
        N, K, M = num_worlds, task.num_users, task.num_antennas
        self.level, self.origin = np.full((N, M), task.light), np.zeros((N, M), np.intp)
        self.wake_left = np.zeros((N, M), np.float32)
        self.backlog, self.demand = np.zeros((N, K)), np.zeros((N, K))
        self.by_age = np.zeros((N, K, task.deadline_steps))
        self.sets, self.antennas = np.full((N, M), ABSENT, np.intp), np.zeros((N, M), np.intp)
        has_clusters = (keeps_clusters or task.airtime) and task.radio.can("form clusters")
        self.serves = np.zeros((N * has_clusters, K, M), bool)
        self.by_user, self.by_site = np.zeros((6, N, K)), np.zeros((4, N, M))
        self.totals = np.zeros((N, 7))
        self._weights = np.zeros((N, K))
        self._energy = np.zeros((N, M))
        self._task, self._limits = task, task.power_limit.copy()
        self._rules, self._levels, self._pilots = _constants(task)
        self._is_unequal = task.top > task.light + 1

    @classmethod
    def seen(cls, task: SleepTask, parts: Observation, num_worlds: int) -> Self:
        """The state that an observation shows, or each of a batch of them."""
        state = cls(task, num_worlds)
        state.level[:], state.wake_left[:] = task.level(parts), parts["wake_steps_left"]
        # No observation says which depth a site is leaving. The lightest that fits will do.
        for depth in range(1, task.light + 1):
            state.origin += task.levels.wake_steps[depth] > state.wake_left
        state.backlog[:] = parts["backlog_mbit"]
        if task.deadline_steps:
            state.by_age[:] = parts["queue_mbit"]
        return state

    def take(self, worlds: np.ndarray) -> Self:
        """A state of these worlds, which may repeat, with arrays of its own."""
        taken = copy(self)
        for key in (*_CARRIED, "demand", "sets", "antennas", "totals", "_weights", "_energy"):
            setattr(taken, key, getattr(self, key)[worlds])
        taken.serves = self.serves[worlds] if len(self.serves) else self.serves
        taken.by_user, taken.by_site = self.by_user.take(worlds, 1), self.by_site.take(worlds, 1)
        return taken

    def carried(self) -> dict[str, np.ndarray]:
        """Copies of what the next step's cost depends on."""
        return {key: getattr(self, key).copy() for key in _CARRIED}

    @classmethod
    def resumed(
        cls, task: SleepTask, carried: Mapping[str, np.ndarray], worlds: np.ndarray
    ) -> Self:
        """A state from these rows of what was `carried`."""
        state = cls(task, len(worlds))
        for key in _CARRIED:
            getattr(state, key)[:] = carried[key][worlds]
        return state

    @property
    def up(self) -> np.ndarray:
        """N × M booleans: on, or waking in order to be."""
        return self.level > self._task.light

    @property
    def details(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """What `Radio.rows` takes besides the problems."""
        serves = self.serves if len(self.serves) else None
        return self.antennas if self._is_unequal else None, serves

    def clear(self, worlds: list[int]) -> None:
        """Every site in its lightest sleep, and every queue empty."""
        for array in (self.wake_left, self.backlog, self.by_age, self.demand, self.totals):
            array[worlds] = 0
        self.level[worlds], self.sets[worlds], self.antennas[worlds] = self._task.light, ABSENT, 0
        self.by_user[:, worlds] = self.by_site[:, worlds] = 0
        self.by_site[at.SITE_W, worlds] = self._task.sleep_w
        self.totals[worlds, at.POWER_W] = self._task.sleep_w * self._task.num_antennas

    def switch(self, wanted: np.ndarray, gains: np.ndarray) -> Batch:
        """Ask for N × M levels, and pose the problems of the users with a backlog."""
        sites = self.level, self.wake_left, self.origin
        problem = self.sets, self._weights, self._energy, self.antennas
        at.switch(wanted, self._levels, self._pilots, sites, self.backlog, problem, self.totals)
        per_site = self._task.radio.antennas_per_site
        return Batch(gains, self._weights, self._limits, self._energy, per_site, self.sets)

    def serve(self, rows: np.ndarray, arrivals_mbit: np.ndarray) -> np.ndarray:
        """Serve by the precoder's rows, then take in the arrivals. Returns the rewards.

        Rows of arrivals repeat if they are fewer than N.
        """
        solved = rows, self.sets, self.serves, self._limits
        sites = self.level, self.wake_left, self.origin
        queues = (self.backlog, self.by_age, self.demand)
        out = (self.by_user, self.by_site, self.totals)
        rewards = at.serve(self._rules, self._levels, solved, arrivals_mbit, sites, queues, out)
        return self._draw_own_watts(self._task.own_power) if self._task.own_power else rewards

    def step(
        self, wanted: np.ndarray, gains: np.ndarray, arrivals_mbit: np.ndarray, solver: Any
    ) -> np.ndarray:
        """A whole step. `solver` is a `Radio`, or counts the calls to one."""
        return self.serve(solver.rows(self.switch(wanted, gains), *self.details), arrivals_mbit)

    def _draw_own_watts(self, model: Any) -> np.ndarray:
        for n, (_, radiated_w, busy, waking) in enumerate(self.by_site.swapaxes(0, 1).copy()):
            antennas, served_mbit = self.antennas[n].copy(), self.totals.item(n, at.SERVED_MBIT)
            level = np.where(waking, self.origin[n], self.level[n])
            use = SiteUse(antennas, waking > 0, radiated_w, busy, served_mbit, level)
            self.by_site[at.SITE_W, n] = model.ask(use)
        self.totals[:, at.POWER_W] = self.by_site[at.SITE_W].sum(axis=1)
        return -self.totals[:, [at.POWER_W, at.DELAY_COST, at.DROP_COST]].sum(axis=1)


@lru_cache(maxsize=16)
def _constants(task: SleepTask) -> tuple[at.Rules, np.ndarray, tuple[bool, np.ndarray, np.ndarray]]:
    radio, model, per_watt, per_mbit = task.radio, task.power_model, 0.0, 0.0
    if isinstance(model, PowerModel):
        per_watt = 1 / model.amplifier_efficiency
        per_mbit = model.fronthaul_w_per_gbit_s / (1000 * task.step_s)
    radiating = model.RADIATING_SHARE if isinstance(model, ThreeGppPower) else 0.0
    numbers = task.mbit_per_rate, task.buffer_mbit, task.delay_price, task.drop_price, task.limit_w
    rules = (*numbers, per_watt, per_mbit, radiating, task.step_s, task.demand_pace, task.airtime)
    sites_send = radio.csi == "fdd"
    counts = np.arange(1 + (task.num_antennas if sites_send else task.num_users))
    energies = radio.pilot_energy(counts[:, None], counts[:, None], task.power_limit)
    energies = energies + np.zeros((len(counts), 1))
    pilots = sites_send, radio.data_share(counts, counts).astype(float), energies
    return at.Rules(*map(float, rules)), np.array(task.levels, float), pilots
