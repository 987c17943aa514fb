"""What the link network is taught.

For powers it needs no label, since the objective's own gradient is at hand.

For links, a label is what holding one is worth: its earnings in this step, with the others as the
network chose them, and its worth in the next step. That is 0 if the network would then drop it, and
the swap cost if it would add it in any case. Otherwise it is the next step's label.
"""

import math

import numpy as np
import torch
from torch.nn.functional import huber_loss

from agents.learning.networks.layers import Arrays, Frozen
from agents.learning.networks.links import network as net
from agents.learning.networks.links.features import Features, extract, worth_of
from agents.learning.torch_weights import Network
from agents.learning.training.teachers.base import BaseTeacher, Lesson
from agents.tasks.flips import Flips
from cran_env import LinksTask, Scenario
from cran_env.envs.links.task import linear_snr
from cran_env.precoders.power_control import LEAST_COUNTED_RATE

DISCOUNT = 0.95
STEPS, UPDATES_IN_A_ROUND = 50_000, 20
STRETCH_STEPS = 20
SHARPNESS = 12.0  # of the soft least rate, which teaches more than the weakest user alone
BEYOND = 0.6  # units past the two thresholds, from where a link's worth changes no decision


def lesson_for(scenario: Scenario) -> Lesson:
    links = scenario.num_users * scenario.num_antennas
    return Lesson(scenario, min(max(2**13 // links, 1), 8), min(max(2**14 // links, 1), 32))


class Teacher(BaseTeacher):
    action_mode = "links"
    _task: LinksTask

    def collect(self, weights: Frozen) -> Arrays:
        """Every round has as many examples, so it may span episodes."""
        steps: list[Arrays] = []
        while len(steps) < STRETCH_STEPS:
            left = self._task.episode_steps - self._timeline.steps().item(0)
            length = min(STRETCH_STEPS - len(steps), left)
            steps += (
                self._wander(length) if self.action_mode == "power" else self._play(weights, length)
            )
            if length == left:
                self._begin_again()
        return {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}

    def loss(self, network: Network, examples: Arrays) -> torch.Tensor:
        features = Features(*(examples[key] for key in Features._fields))
        scores, users = net.judge(network, features)
        if self.action_mode == "power":
            q = net.amplitudes(network, features, scores, users)
            return -self._objective(net.sinr(features, q).log1p() / math.log(2)).mean()
        most = features.prices[:, 1] + BEYOND
        guess = net.worth(features, scores)
        label = examples["worth"].clamp(min=-BEYOND).minimum(most)
        is_as_far = ((label == -BEYOND) & (guess < label)) | ((label == most) & (guess > label))
        errors = huber_loss(guess, label, reduction="none") * ~is_as_far
        return (errors * features.is_open).sum() / features.is_open.sum().clamp(min=1)

    def _objective(self, rates: torch.Tensor) -> torch.Tensor:
        if self._task.objective == "max-min":
            return -(-SHARPNESS * rates).logsumexp(dim=1) / SHARPNESS
        if self._task.objective == "geometric":
            return (rates + LEAST_COUNTED_RATE).log().mean(dim=1).exp()
        return rates @ rates.new_tensor(self._task.weights / max(self._task.weights.sum(), 1e-30))

    def _wander(self, length: int) -> list[Arrays]:
        """Powers have no effect on later steps. The loss takes the true gains, hidden or not."""
        steps = []
        for true_db in self._true_db(length).swapaxes(0, 1):
            steps.append(extract(self._task, {"snr_db": true_db}, "power")._asdict())
            self._step(np.ones(self._env.action_space.shape or ()))
        return steps

    def _play(self, weights: Frozen, length: int) -> list[Arrays]:
        task, steps, guesses = self._task, [], []
        for true_db in (*self._true_db(length).swapaxes(0, 1), None):
            features = extract(task, self._observations, "links")
            scores, _ = net.judge(weights, features)
            guesses.append(features.is_open * net.worth(features, scores) * features.prices[:, 0])
            if true_db is not None:
                wanted = features.is_open * net.advantage(features, scores) > 0
                self._step(task.action_for(self._observations, wanted))
                flips = Flips(task, linear_snr(true_db), self._observations["serves"] > 0)
                steps.append(
                    features._asdict() | {"worth": worth_of(flips, features.is_open > 0, task)}
                )
        label = guesses[-1]
        for step, guess in zip(steps[::-1], guesses[:0:-1], strict=True):
            later = np.where(guess > task.swap_cost, task.swap_cost, label * (guess > 0))
            label = step["worth"] + self._discount * later
            step["worth"] = label / step["prices"][:, 0]
        return steps
