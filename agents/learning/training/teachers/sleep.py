"""What Sleep's network is taught: what each of a few changes would have saved.

Gains and arrivals ignore actions, so a played stretch can be played again from any of its states.
A label is the cost of leaving the sites as they are, less that of changing one, with the network
deciding all later steps in both. The network never sees the future, but the two branches share it,
which takes most of the luck out of their difference. Fitting the labels is policy iteration.
"""

import numpy as np
import torch
from torch.nn.functional import softplus

from agents.learning.networks import forecast
from agents.learning.networks.layers import Arrays, Frozen
from agents.learning.networks.sleep.features import Features, Outside, extract
from agents.learning.networks.sleep.network import score_changes
from agents.learning.networks.sleep.player import Player, best_changes
from agents.learning.torch_weights import Network
from agents.learning.training.teachers.base import BaseTeacher, Lesson, favourites
from cran_env import Scenario, SleepTask
from cran_env.envs.sleep.dynamics import Sleep
from cran_env.envs.sleep.state import State

DISCOUNT = 0.9
STEPS, UPDATES_IN_A_ROUND = 50_000, 25
STRETCH_STEPS, MAX_HORIZON_STEPS = 120, 40
LINKS_IN_A_ROUND = 2**22  # bounds the memory
STEPS_FOR_A_LABEL = 3  # neighbouring steps share most of their future, and so of their luck
WAKES, SLEEPS = 4, 2  # the changes that are labelled in each state
ENDING_STEPS = 2  # what still waits at the horizon is charged for this much longer
LARGEST_SAVING = 30  # in steps of one site's power, as all savings are
EXPLORATION = 0.15  # logistic noise on the scores


def lesson_for(scenario: Scenario) -> Lesson:
    """Fewer worlds and examples where they are large, which bounds the memory."""
    links = scenario.num_users * scenario.num_antennas
    return Lesson(scenario, min(max(2**12 // links, 1), 8), min(max(2**17 // links, 1), 256))


class Teacher(BaseTeacher):
    """A discount γ stands for a horizon of 1 / (1 − γ) steps, all of which count in full."""

    action_mode = "binary"
    player: Player
    _task: SleepTask

    def collect(self, weights: Frozen) -> Arrays:
        self.player.weights = weights
        task, worlds = self._task, self._env.num_envs
        horizon = min(round(1 / (1 - self._discount)), MAX_HORIZON_STEPS)
        affordable = LINKS_IN_A_ROUND // (worlds * task.num_users * task.num_antennas)
        length = min(STRETCH_STEPS, max(affordable, horizon + 3))
        length = min(length, task.episode_steps - self._timeline.steps().item(0))
        horizon = min(horizon, length)

        # Moment t × worlds + n is world n's at step t of the stretch.
        true_db = np.concatenate(self._true_db(length + forecast.STEPS_AHEAD[-1]).swapaxes(0, 1))
        stretch = self._play(length)
        stretch["gains"] = 10 ** (true_db.astype(float) / 10) / task.power_limit
        moments = self._rng.permutation(worlds * (length - horizon + 1))[::STEPS_FOR_A_LABEL]

        outside, state = _outside_of(stretch), State.resumed(task, stretch, moments)
        sites = self._worth_a_label(self.player.scores(outside, moments, state), state.up)
        saving = np.full(state.up.shape, np.nan, np.float32)
        np.put_along_axis(saving, sites, self._savings_of(stretch, moments, sites, horizon), axis=1)
        saving[state.wake_left > 0] = np.nan

        features = extract(self.player.rules, outside, moments, state)
        memory = stretch["level_db"][moments], stretch["inputs"][moments]
        coming_db = true_db[moments[:, None] + worlds * np.array(forecast.STEPS_AHEAD)]
        return features._asdict() | {"saving": saving} | forecast.examples(*memory, coming_db)

    def loss(self, network: Network, examples: Arrays) -> torch.Tensor:
        guess = score_changes(network, Features(*(examples[key] for key in Features._fields)))
        known = examples["saving"].isfinite()
        guess, saving = guess[known], examples["saving"][known]
        # Each label votes with its size, so the best score is above 0 just if the mean saving is.
        # A squared error would spend the network on how bad the bad changes are.
        votes = saving.abs().clamp(max=LARGEST_SAVING) * softplus(-saving.sign() * guess / 2)
        return votes.sum() / max(3 * len(votes), 1) + self._forecast_loss(network, examples)

    def _play(self, length: int) -> Arrays:
        """What each moment of a stretch began with, and what arrived in it."""
        assert isinstance(self._env.dynamics, Sleep)
        player, state, steps = self.player, self._env.dynamics.state, []
        episodes, first = self._timeline.episodes.values(), self._timeline.steps().item(0)
        arrivals = np.stack(
            [np.asarray(each.arrivals_mbit)[first : first + length] for each in episodes], axis=1
        )
        for arrivals_mbit in arrivals:
            outside = player.look(self._observations)
            steps.append(outside._asdict() | {"arrivals_mbit": arrivals_mbit})
            steps[-1] |= state.carried()
            steps[-1] |= {key: getattr(player.memory, key) for key in ("level_db", "inputs")}
            scores = player.scores(outside, np.arange(len(state.up)), state)
            jitter = self._rng.logistic(size=scores.shape)
            if self._step(state.up ^ best_changes(scores + EXPLORATION * jitter, state.up)):
                self._begin_again()
        return {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}

    def _worth_a_label(self, scores: np.ndarray, up: np.ndarray) -> np.ndarray:
        wakes = favourites(np.where(up, -np.inf, scores), WAKES, self._rng)
        jitter = self._rng.gumbel(size=up.shape)
        sleeps = favourites(np.where(up, scores + jitter, scores - 1e3), SLEEPS, self._rng)
        return np.hstack([wakes, sleeps])

    def _savings_of(
        self, stretch: Arrays, moments: np.ndarray, sites: np.ndarray, horizon: int
    ) -> np.ndarray:
        task, outside, branches = self._task, _outside_of(stretch), 1 + sites.shape[1]
        changes = np.pad(sites[..., None] == np.arange(task.num_antennas), ((0, 0), (1, 0), (0, 0)))
        moments = moments.repeat(branches)
        state, costs = State.resumed(task, stretch, moments), np.zeros(len(moments))
        wanted = state.up ^ np.concatenate(changes)
        for step in range(horizon):
            if step:
                wanted = self.player.wanted(outside, moments, state)
            gains, arrivals_mbit = stretch["gains"][moments], stretch["arrivals_mbit"][moments]
            costs -= state.step(task.levels_for(wanted), gains, arrivals_mbit, task.radio)
            moments = moments + self._env.num_envs
        costs += ENDING_STEPS * self._discount * task.delay_price * state.backlog.sum(axis=1)
        costs = costs.reshape(-1, branches) / max(task.up_w, 1e-9)
        return costs[:, :1] - costs[:, 1:]


def _outside_of(stretch: Arrays) -> Outside:
    return Outside(*(stretch[key] for key in Outside._fields))
