"""What the site network is taught: what another level at one site would have saved.

As for Sleep's network, a label is the difference between two branches on the true future, with the
network deciding all later steps in both. Deep sleep pays off too late for such branches to show,
so there the label is a rule: a site stays ready while it is some user's strongest.
"""

import numpy as np
import torch
from torch.nn.functional import softplus

from agents.learning.networks.layers import Arrays, Frozen
from agents.learning.networks.sites.features import Features, extract
from agents.learning.networks.sites.network import judge
from agents.learning.networks.sites.player import Player
from agents.learning.torch_weights import Network
from agents.learning.training.teachers.base import BaseTeacher, Lesson, favourites
from cran_env import Scenario, SleepTask
from cran_env.envs.sleep.state import State
from cran_env.envs.task import linear_gains

DISCOUNT = 0.8
STEPS, UPDATES_IN_A_ROUND = 100_000, 24
STRETCH_STEPS, STEPS_FOR_A_LABEL, CHANGES = 30, 2, 8
LINKS_AT_ONCE = 2**18  # which keeps a batch's features in the cache
ENDING_STEPS = 10  # what still waits at the horizon is charged for this much longer
LARGEST_SAVING = 30  # in steps of one site's power, as all savings are
EXPLORATION = 0.2  # Gumbel noise on the scores
NEAR_DB = 2.0  # from a user's strongest site, within which a site that is ready stays so


def lesson_for(scenario: Scenario) -> Lesson:
    links = scenario.num_users * scenario.num_antennas
    return Lesson(scenario, min(max(2**15 // links, 1), 12), min(max(2**18 // links, 1), 256))


class Teacher(BaseTeacher):
    """A discount γ stands for a horizon of 1 / (1 − γ) steps, all of which count in full."""

    action_mode = "levels"
    player: Player
    _task: SleepTask

    def collect(self, weights: Frozen) -> Arrays:
        self.player.weights, task, worlds = weights, self._task, self._env.num_envs
        length = min(STRETCH_STEPS, task.episode_steps - self._timeline.steps().item(0))
        horizon = min(round(1 / (1 - self._discount)), length)
        # Moment t × worlds + n is world n's at step t of the stretch.
        stretch = self._play(length)
        moments = self._rng.permutation(worlds * (length - horizon + 1))[::STEPS_FOR_A_LABEL]
        state = State.resumed(task, stretch, moments)
        features = extract(_seen(stretch, moments, state, task), task.top + 1)
        scores = judge(weights, features).scores
        is_ready = (state.level >= task.light) & (state.wake_left <= task.wake_steps)
        resting = _resting_level(stretch["snr_db"][moments], state.level >= task.light, task)
        # The choices of a ready site are to rest, and each level that serves.
        scores[..., task.light] = scores[..., : task.light + 1].max(axis=-1)
        choices = scores[..., task.light :]
        chosen = choices.argmax(axis=-1) * is_ready
        sites, others = self._worth_a_label(choices, chosen, is_ready, state)
        firsts = np.repeat(chosen[:, None], 1 + sites.shape[1], axis=1)
        np.put_along_axis(firsts[:, 1:], sites[..., None], others[..., None], axis=2)
        firsts = np.where(firsts > 0, firsts + task.light, resting[:, None])
        costs = self._costs(stretch, moments, firsts, horizon)
        saving = (costs[:, :1] - costs[:, 1:]) * np.take_along_axis(is_ready, sites, axis=1)
        own, size = np.take_along_axis(chosen, sites, axis=1), choices.shape[2]
        pairs = {"other": sites * size + others, "own": sites * size + own, "saving": saving}
        return features._asdict() | pairs | {"resting": resting, "is_ready": is_ready}

    def loss(self, network: Network, examples: Arrays) -> torch.Tensor:
        scores = judge(network, Features(*(examples[key] for key in Features._fields))).scores
        first = self._task.light + 1
        rest, serving = scores[..., :first].amax(dim=-1, keepdim=True), scores[..., first:]
        choices, saving = torch.cat([rest, serving], dim=-1).flatten(1), examples["saving"]
        guess = choices.gather(1, examples["other"].long()) - choices.gather(
            1, examples["own"].long()
        )
        # Each label votes with its size, so the best score is the one with the best mean saving.
        votes = saving.abs().clamp(max=LARGEST_SAVING) * softplus(-saving.sign() * guess / 2)
        if first == 1:
            return votes.mean() / 3
        depths = scores[..., :first].swapaxes(1, 2)
        misplaced = torch.nn.functional.cross_entropy(depths, examples["resting"].long())
        too_early = softplus(serving - rest).sum(dim=-1) * (1 - examples["is_ready"])
        return votes.mean() / 3 + misplaced + too_early.mean()

    def _play(self, length: int) -> Arrays:
        """What each moment of a stretch began with, and what arrived in it."""
        state, first, steps = self._env.dynamics.state, self._timeline.steps().item(0), []  # type: ignore[attr-defined]
        episodes, true_db = list(self._timeline.episodes.values()), self._true_db(length)
        for step in range(length):
            steps.append({**self._observations, **state.carried()})
            gains = [linear_gains(each, self._task.power_limit.copy()) for each in true_db[:, step]]
            arrivals = [np.asarray(each.arrivals_mbit)[first + step] for each in episodes]
            steps[-1] |= {"gains": np.array(gains), "arrivals_mbit": np.array(arrivals)}
            scores = self.player.scores(self._observations)
            if self._step((scores + EXPLORATION * self._rng.gumbel(size=scores.shape)).argmax(-1)):
                self._begin_again()
        return {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}

    def _worth_a_label(
        self, choices: np.ndarray, chosen: np.ndarray, is_ready: np.ndarray, state: State
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sites and the choices that came nearest to winning, and a few others."""
        is_on, serving = state.up & (state.wake_left == 0), choices[..., 1:]
        # A choice that has fallen far behind must still be tried, or it could never come back.
        behind = np.minimum(choices.max(axis=-1, keepdims=True) - choices, 6)
        promise = self._rng.gumbel(size=choices.shape) - behind / 2 + is_on[..., None]
        # The antennas with which a site wakes make no difference, so one such level is tried.
        is_alike = (serving < serving.max(axis=-1, keepdims=True)) | (chosen[..., None] > 0)
        promise[..., 1:][is_alike & ~is_on[..., None]] = -np.inf
        promise[~is_ready] = -np.inf
        np.put_along_axis(promise, chosen[..., None], -np.inf, axis=-1)
        promise = promise.reshape(len(promise), -1)
        likely = np.argsort(-promise, axis=1)[:, : min(3 * CHANGES, choices.shape[1])]
        places = favourites(
            np.take_along_axis(promise, likely, 1), min(CHANGES, likely.shape[1]), self._rng
        )
        return np.divmod(np.take_along_axis(likely, places, 1), choices.shape[2])

    def _costs(
        self, stretch: Arrays, moments: np.ndarray, firsts: np.ndarray, horizon: int
    ) -> np.ndarray:
        """Of each first action at each moment, in steps of one site's power."""
        task, every, found = self._task, moments.repeat(firsts.shape[1]), []
        size = max(LINKS_AT_ONCE // (task.num_users * task.num_antennas), 1)
        for start in range(0, len(every), size):
            at = every[start : start + size]
            wanted = firsts.reshape(len(every), -1)[start : start + size]
            state, costs = State.resumed(task, stretch, at), np.zeros(len(at))
            for step in range(horizon):
                if step:
                    wanted = self.player.scores(_seen(stretch, at, state, task)).argmax(axis=-1)
                costs -= state.step(
                    wanted, stretch["gains"][at], stretch["arrivals_mbit"][at], task.radio
                )
                at = at + self._env.num_envs
            found.append(costs + ENDING_STEPS * task.delay_price * state.backlog.sum(axis=1))
        return np.concatenate(found).reshape(firsts.shape[:2]) / max(task.up_w, 1e-9)


def _seen(stretch: Arrays, moments: np.ndarray, state: State, task: SleepTask) -> Arrays:
    """The observations of these states. Hidden gains stay as they were read in the stretch."""
    outside = "snr_db", "snr_change_db", "demand_mbit_s", "age"
    parts = {key: stretch[key][moments] for key in outside if key in stretch}
    parts |= {"level": state.level, "wake_steps_left": state.wake_left}
    parts |= {"on": state.up & (state.wake_left == 0), "backlog_mbit": state.backlog}
    return parts | ({"queue_mbit": state.by_age} if task.deadline_steps else {})


def _resting_level(snr_db: np.ndarray, is_light: np.ndarray, task: SleepTask) -> np.ndarray:
    behind_db = (snr_db.max(axis=2, keepdims=True) - snr_db).min(axis=1)
    return task.light * (behind_db <= NEAR_DB * is_light)
