"""Sleep's network in a batch of worlds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.learning.networks import forecast
from agents.learning.networks.checkpoint import Header
from agents.learning.networks.layers import Frozen, Shapes
from agents.learning.networks.sleep import network
from agents.learning.networks.sleep.features import Outside, extract, rules_of
from cran_env import Scenario, SleepTask
from cran_env.envs.sleep.state import State
from cran_env.envs.sleep.task import QUIET_AT_START

SNR_RANGE_DB = 90.0
USERS_FOR_A_CHANGE = 12  # with more users, a step makes more rounds of changes


def design(scenario: Scenario, algorithm: str) -> dict[str, Any] | None:
    return {"forecasts": True} if scenario.task == "sleep" else None


def algorithms(header: Header) -> tuple[str, ...]:
    return ("fit",)


def shapes(header: Header) -> Shapes:
    return network.shapes(header.width, header.depth) | forecast.shapes()


class Player:
    """Call it with a batch of observations at each step, and `reset` it before each episode."""

    def __init__(
        self, header: Header, weights: Frozen, scenario: Scenario, task: SleepTask
    ) -> None:
        self.header, self.weights, self.task, self.rules = header, weights, task, rules_of(task)
        self.geometry = forecast.geometry_of(task.sites_m, task.num_antennas)
        self.reset()

    def reset(self) -> None:
        self.memory: forecast.Memory | None = None
        self._last: Outside | None = None

    def __call__(self, observations: Mapping[str, np.ndarray]) -> np.ndarray:
        task, outside = self.task, self.look(observations)
        state = State.seen(task, observations, len(outside.snr))
        moments = np.arange(len(outside.snr))
        if task.action_mode == "toggle":
            scores = self.scores(outside, moments, state)
            return (scores.argmax(axis=1) + 1) * (scores.max(axis=1) > 0)
        return task.action_at(observations, task.levels_for(self.wanted(outside, moments, state)))

    def look(self, observations: Mapping[str, np.ndarray]) -> Outside:
        read_db, demand = observations["snr_db"], observations["demand_mbit_s"].astype(np.float32)
        if not self.header.memory:
            self.reset()
        age = observations.get("age", np.zeros_like(read_db[:, 0]))
        self.memory = forecast.remember(self.memory, read_db, age)
        coming_db, _ = forecast.foresee_db(self.weights, self.memory, self.geometry)
        if "age" not in observations:
            coming_db[..., 0] = read_db
        snr = np.exp(coming_db.clip(-SNR_RANGE_DB, SNR_RANGE_DB) * np.float32(np.log(10) / 10))
        quiet = np.full(demand.shape, QUIET_AT_START, np.float32)
        if self._last is not None:
            has_arrival = self.task.has_arrival(demand, self._last.demand_mbit_s)
            quiet = (self._last.quiet_steps + 1) * ~has_arrival
        self._last = Outside(
            np.array(snr.transpose(0, 3, 2, 1), np.float32, order="C"), quiet, demand
        )
        return self._last

    def scores(self, outside: Outside, moments: np.ndarray, state: State) -> np.ndarray:
        """B × M. A site that is waking is left to wake."""
        features = extract(self.rules, outside, moments, state)
        return np.where(state.wake_left > 0, -np.inf, network.score_changes(self.weights, features))

    def wanted(self, outside: Outside, moments: np.ndarray, state: State) -> np.ndarray:
        """B × M booleans. Each round may wake one site and drop one."""
        before, was_up = (state.level.copy(), state.wake_left.copy()), state.up
        for _ in range(-(-self.task.num_users // USERS_FOR_A_CHANGE)):
            scores = np.where(state.up == was_up, self.scores(outside, moments, state), -np.inf)
            if not (changes := best_changes(scores, state.up)).any():
                break
            state.level[:] = self.task.levels_for(state.up ^ changes)
            state.wake_left[changes & state.up] = self.task.wake_steps
        wanted = state.up
        state.level[:], state.wake_left[:] = before
        return wanted


def best_changes(scores: np.ndarray, up: np.ndarray) -> np.ndarray:
    changes, rows = np.zeros_like(up), np.arange(len(up))
    for group in (up, ~up):
        within = np.where(group, scores, -np.inf)
        best = within.argmax(axis=1)
        changes[rows, best] |= within[rows, best] > 0
    return changes
