"""The swap network's view of a batch of worlds, and its actions in them."""

from typing import Any

import numpy as np

from agents.learning.networks import forecast
from agents.learning.networks.checkpoint import Header
from agents.learning.networks.layers import Frozen, Shapes
from agents.learning.networks.selection import network
from agents.learning.networks.selection.columns import Batch, pick_columns
from agents.learning.networks.selection.features import NUM_FEATURES, Rules, extract
from cran_env import Scenario, Task
from cran_env.scenario.objectives import FairWeights

HINTS = len(forecast.STEPS_AHEAD)
WORTH_OF_A_LOOK = 4.0  # bit/s/Hz


def design(scenario: Scenario, algorithm: str) -> dict[str, Any] | None:
    forecasts = scenario.measurement.kind == "active"
    return {"forecasts": forecasts} if scenario.task == "selection" else None


def algorithms(header: Header) -> tuple[str, ...]:
    return ("fit",) if header.forecasts else ("fit", "ppo")


def shapes(header: Header) -> Shapes:
    swaps = network.shapes(NUM_FEATURES + HINTS * header.forecasts, header.width, header.depth)
    return swaps | forecast.shapes() if header.forecasts else swaps


def rules_of(scenario: Scenario, task: Task, header: Header) -> Rules:
    K, S, limits = task.num_users, task.num_active, task.power_limit
    if header.algorithm == "ppo":  # `SwapPolicy` is told nothing but its observations
        return Rules(S)
    energy = float(np.mean(task.radio.pilot_energy(K, S, limits) / limits))
    looks = header.forecasts and scenario.measurement.kind == "active"
    rules = Rules(S, task.antennas_per_site, energy, 1 / task.data_share, WORTH_OF_A_LOOK * looks)
    if isinstance(scenario.weights, FairWeights):
        # A unit of the weighted sum-rate adds about 1 / K to the later rewards. A swap's lead does
        # not last, since the weights turn to the users whom it leaves behind.
        return rules._replace(rate_per_reward=K / task.data_share, costs_of_outlook=0.0)
    return rules


class Player:
    """Call it with a batch of observations at each step, and `reset` it before each episode."""

    def __init__(self, header: Header, weights: Frozen, scenario: Scenario, task: Task) -> None:
        self.header, self.weights, self._task = header, weights, task
        self.rules = rules_of(scenario, task, header)
        if header.forecasts:
            self.geometry = forecast.geometry_of(task.sites_m, task.num_antennas)
        self.reset()

    def reset(self) -> None:
        self.memory: forecast.Memory | None = None

    def __call__(self, observations: Batch) -> np.ndarray:
        view = self.look(observations)
        if self._task.action_mode == "swap":
            return network.best_actions(judge(self.weights, view, self.rules).advantage)
        scores = np.full(observations["antenna"].shape, -1, np.float32)
        for row, each in enumerate(scores):
            each[settle(self.weights, view, row, self.rules)] = 1
        return scores

    def look(self, observations: Batch) -> Batch:
        """The observations as the swap network takes them: with the forecast, if it has one."""
        if not self.header.forecasts:
            return observations
        ids = observations["antenna"].astype(np.intp)
        by_id, rows = np.argsort(ids), np.arange(len(ids))
        read_db = np.take_along_axis(observations["snr_db"], by_id[:, None], axis=2)
        age = np.take_along_axis(observations.get("age", np.zeros_like(ids)), by_id, axis=1)
        self.memory = self.remember(self.memory, read_db, age)
        return pick_columns(self.view(self.memory, read_db, observations), rows, ids)

    def remember(
        self, memory: forecast.Memory | None, read_db: np.ndarray, age: np.ndarray
    ) -> forecast.Memory:
        return forecast.remember(memory if self.header.memory else None, read_db, age)

    def view(self, memory: forecast.Memory, read_db: np.ndarray, observations: Batch) -> Batch:
        """With the columns in id order."""
        coming_db, error_db = forecast.foresee_db(self.weights, memory, self.geometry)
        now_db = coming_db[..., 0] if "age" in observations else read_db
        later_db = coming_db[..., 1:] - now_db[..., None]
        return {
            "snr_db": now_db,
            "snr_change_db": later_db[..., 0] / forecast.STEPS_AHEAD[1],
            "hints": np.concatenate([error_db[..., None], later_db], axis=-1) / 5,
            "weights": observations["weights"],
            "swap_cost": observations["swap_cost"],
        }


def judge(weights: Frozen, view: Batch, rules: Rules) -> network.Scores:
    return network.score_swaps(weights, extract(view, rules), rules.num_active)


def settle(weights: Frozen, view: Batch, row: int, rules: Rules) -> np.ndarray:
    """One world's active columns after swapping until the network keeps, or comes back to a set."""
    S, columns, seen = rules.num_active, np.arange(view["snr_db"].shape[2]), set()
    while (active := frozenset(columns[:S])) not in seen:
        seen.add(active)
        scores = judge(weights, pick_columns(view, np.array([row]), columns[None]), rules)
        if action := network.best_actions(scores.advantage)[0]:
            drop, add = divmod(action - 1, len(columns) - S)
            columns[[drop, S + add]] = columns[[S + add, drop]]
    return columns[:S]
