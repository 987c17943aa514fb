"""The links task, as the Gymnasium shells step it."""

import math
from typing import Any

import numpy as np

from cran_env.envs.dynamics import Dynamics
from cran_env.envs.links import rules
from cran_env.envs.links.task import LinksTask, action_space, linear_snr, task_of
from cran_env.envs.timeline import Starts, fill_links
from cran_env.precoders.local import serve_links
from cran_env.radio.batch import ABSENT
from cran_env.scenario import Scenario
from cran_env.solver.problem import Solution
from cran_env.viewer.moment import LinkUse, Moment


class Links(Dynamics):
    """Holds what each world's last action led to.

    Attributes:
        serves, power: N × K × M.
        rates: N × K, after the pilots' overhead.
        counts: 2 × N: the links, and those that were new.
    """

    task: LinksTask

    def __init__(self, scenario: Scenario, batch: tuple[int, ...]) -> None:
        super().__init__(scenario, batch)
        self.task = task = task_of(scenario, self.world)
        self.observation_space, self.action_space = task.form.space, action_space(task)
        shape = self.num_worlds, task.num_users, task.num_antennas
        self.serves = np.zeros(shape, bool)
        self.power = np.zeros(shape)
        self.rates = np.zeros(shape[:2])
        self.counts = np.zeros((2, self.num_worlds), np.intp)
        self._gains = np.zeros(shape)
        self._problems, self._radio = rules.problems_of(task, self._gains)
        self._most = task.links_per_site or task.num_users
        self._weights = np.tile(task.weights.astype(np.float32), (*batch, 1))
        self._judge()

    def _reset(self, seeds: dict[int, int], starts_s: Starts) -> None:
        """Each user starts on its strongest site, with the usual split."""
        self._begin(seeds, starts_s)
        worlds, task = list(seeds), self.task
        snr_db = self.timeline.frames[worlds, 0]
        gains = linear_snr(snr_db) / task.power_limit
        asked = 1.0 * (snr_db.argmax(axis=2)[..., None] == np.arange(task.num_antennas))
        serves, power, rates = asked > 0, np.empty(gains.shape), np.empty(gains.shape[:2])
        counts = np.empty((2, len(worlds)), np.intp)
        rules.hold_links(asked, gains, self._most, serves, counts)
        serve_links(*rules.problems_of(task, gains), serves, rates, power)
        self.serves[worlds] = serves
        self.power[worlds] = power
        self.rates[worlds] = rates * task.data_share
        self.counts[:, worlds] = counts
        self._judge()

    def _step(self, actions: np.ndarray) -> np.ndarray:
        """The new links are scored on the gains of the step that the agent saw."""
        task, problems = self.task, self._problems
        asked = actions.reshape(self.serves.shape)
        self.timeline.fill_gains(problems.limits, problems.sets, self._gains)
        rules.hold_links(asked, self._gains, self._most, self.serves, self.counts)
        if task.action_mode == "power":
            rules.fill_power(asked, problems.limits, self.power)
        links = self.power if task.action_mode == "power" else self.serves
        serve_links(problems, self._radio, links, self.rates, self.power)
        self.rates *= task.data_share
        self._judge()
        self._tick(self._measuring() if self.readings else problems.sets)
        return self._objective - task.link_price * self.counts[0] - task.swap_cost * self.counts[1]

    def observe(self) -> Any:
        sight, worlds = self.sight, slice(None) if self.batch else 0
        serves = self.serves[worlds].astype(np.int8)
        snr_db, change_db = np.empty(serves.shape, np.float32), np.empty(serves.shape, np.float32)
        fill_links(sight.frames, sight.origin, sight.clock, snr_db, change_db)
        parts: dict[str, Any] = {
            "snr_db": snr_db,
            "snr_change_db": change_db,
            "weights": self._weights.copy(),
            "serves": serves,
            "rates": self.rates[worlds].astype(np.float32),
        }
        if self.readings:
            parts["age"] = self.readings.age[worlds].copy()
        return self.task.form.present(parts)

    def info(self, n: int) -> dict[str, Any]:
        info = {
            key: each[n] if each.ndim > 1 else each.item(n) for key, each in self._all().items()
        }
        return self._with_start(info, n)

    def batch_info(self) -> dict[str, Any]:
        return self._with_start(self._all())

    def moment(self, n: int) -> Moment:
        active, rates = np.flatnonzero(self._active[n]), self.rates[n].copy()
        power = self.power[n][:, active]
        no_powers, no_prices = np.full(len(rates), np.nan), np.full(len(active), np.nan)
        total = float(self.task.weights @ rates)
        solution = Solution(total, math.nan, True, rates, no_powers, power.sum(axis=0), no_prices)
        links = LinkUse(power, self.task.objective, self._objective.item(n))
        step, serves = self.timeline.last_step(n), self.serves[n][:, active]
        return Moment(step, active, solution, self._age(n), serves=serves, links=links)

    def _judge(self) -> None:
        task = self.task
        self._active: np.ndarray = np.asarray(self.serves.any(axis=1))
        self._power_w = None
        if task.watts:
            load = self.power.sum(axis=1) / task.power_limit
            self._power_w = task.watts(self._active, load, self.rates)
        self._objective = rules.objective_of(task, self.rates, self._power_w)

    def _all(self) -> dict[str, np.ndarray]:
        info = {
            "objective": self._objective.copy(),
            "rates": self.rates.copy(),
            "links": self.counts[0].copy(),
            "swaps": self.counts[1].copy(),
            "active": self._active.copy(),
            "converged": np.ones(self.num_worlds, bool),
        }
        if self.task.rate_floor is not None:
            info["cost"] = (self.rates < self.task.rate_floor).mean(axis=1)
        if self._power_w is not None:
            info["power_w"] = self._power_w.copy()
        return info

    def _measuring(self) -> np.ndarray:
        """The ids of the sites with a link, filled up as a `Batch`'s sets are."""
        ids = np.argsort(~self._active, axis=1, kind="stable")
        return np.where(np.take_along_axis(self._active, ids, axis=1), ids, ABSENT)
