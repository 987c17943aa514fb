"""What the swap network is taught: labels for many swaps of each state that it meets.

The world ignores actions, so one step shows what every swap would have led to. The gain of a swap
comes from the solver, on the true gains. Its outlook is the Bellman equation for the difference
between two sets:

    outlook = γ (V(new set) − V(old set))  at the next step
            = γ (gain′ + outlook′ + best advantage′ from the new set − best advantage′ from the old)

where the primed terms are the network's own estimates at the next step. Where idle sites measure
nothing, each set is judged on what it would itself have read, which makes a look worth something.
"""

from typing import Any

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from agents.learning.networks import forecast
from agents.learning.networks.layers import Arrays, Frozen
from agents.learning.networks.selection.columns import Batch, pick_columns
from agents.learning.networks.selection.features import Features, extract
from agents.learning.networks.selection.network import best_actions, score_swaps
from agents.learning.networks.selection.player import Player, judge
from agents.learning.torch_weights import Network
from agents.learning.training.teachers.base import BaseTeacher, Lesson, favourites
from cran_env import Scenario, Task
from cran_env.radio import batch
from cran_env.radio.simulation import Fading, rates_within_limits
from cran_env.solver.batch import precoders_in
from cran_env.solver.fast.kernel import RATE

DISCOUNT = 0.97
STEPS, UPDATES_IN_A_ROUND = 20_000, 2
IDLE_KEPT = 8  # idle antennas do not affect each other's scores, so the best few are enough
GAIN_LABELS, SIMULATED_LABELS, OUTLOOK_LABELS = 32, 16, 4
EXPLORATION = 0.03  # Gumbel noise on the advantages, in bit/s/Hz, and more where swaps cost


def lesson_for(scenario: Scenario) -> Lesson:
    """Fewer worlds and examples where they are large, which bounds the memory."""
    links = scenario.num_users * (scenario.most_active + IDLE_KEPT)
    worlds = min(max(2**19 // (scenario.num_users * scenario.num_antennas), 1), 25)
    return Lesson(scenario, worlds, min(max(2**16 // links, 1), 32))


class Teacher(BaseTeacher):
    """Its examples have features on S + `IDLE_KEPT` columns, and labels with NaN for none."""

    action_mode = "swap"
    player: Player
    _task: Task

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        scenario, task = self._env.scenario, self._task
        self._idle_kept = min(IDLE_KEPT, task.num_antennas - task.num_active)
        self._is_hidden, self._simulates = "age" in self._observations, scenario.reward == "ergodic"
        self._view = self.player.look(self._observations)

    def collect(self, weights: Frozen) -> Arrays:
        """One example from each world, and one step on."""
        S, now, player, rng = self._task.num_active, self._observations, self.player, self._rng
        player.weights = weights
        features, memory = extract(self._view, player.rules), player.memory
        advantage = score_swaps(weights, features, S).advantage
        idle = favourites(advantage.max(axis=1), self._idle_kept, rng)
        columns = np.hstack([np.tile(np.arange(S), (len(idle), 1)), S + idle])
        rows, ids = np.arange(len(idle))[:, None], np.take_along_axis(now["antenna"], columns, 1)
        promise = np.take_along_axis(advantage, idle[:, None], axis=2).reshape(len(idle), -1)

        true_db = self._true_db(1 + forecast.STEPS_AHEAD[-1] * (memory is not None))
        gain, outlook = np.full((2, *promise.shape), np.nan, np.float32)
        swaps = favourites(promise, SIMULATED_LABELS if self._simulates else GAIN_LABELS, rng)
        gain[rows, swaps] = self._gains_of(true_db[:, 0], features.weights, self._after(ids, swaps))

        noise = EXPLORATION * (1 + 2 * features.swap_cost[:, None, None])
        jitter = rng.gumbel(size=advantage.shape) - rng.gumbel()
        has_ended = self._step(best_actions(advantage + noise * jitter))
        self._view = player.look(self._observations)
        if features.most_outlook.any():
            swaps = favourites(promise, OUTLOOK_LABELS, rng)
            orders = self._after(ids, swaps)
            if self._is_hidden and memory is not None:
                views = self._views_after_reading(now, memory, true_db[:, 1], orders)
            else:
                views = _in_orders(self._view, np.argsort(self._observations["antenna"]), orders)
            outlook[rows, swaps] = self._outlooks_of(views, swaps)
        if has_ended:
            self._begin_again()
            self._view = player.look(self._observations)

        examples = features._asdict() | {"gain": gain, "outlook": outlook}
        examples |= {key: examples[key][rows, columns] for key in ("links", "attention")}
        if memory is not None:
            coming_db = true_db[:, forecast.STEPS_AHEAD]
            examples |= forecast.examples(memory.level_db, memory.inputs, coming_db)
        return examples

    def loss(self, network: Network, examples: Arrays) -> torch.Tensor:
        features = Features(*(examples[key] for key in Features._fields))
        scores = score_swaps(network, features, self._task.num_active)
        gain, outlook, guess = examples["gain"], examples["outlook"], scores.gain.flatten(1)

        # Only swaps that are, or seem, nearly the best need to be judged closely. A label that is
        # one draw of many gets a squared error and no say in that, so that its mean is learnt.
        is_noisy = self._is_hidden or self._simulates
        truth = guess.detach() if is_noisy else gain.nan_to_num(-torch.inf)
        shortfall = truth.amax(1, keepdim=True).clamp(min=0) - truth.maximum(guess.detach())
        sharpness, beta = (1.0, 8.0) if self._is_hidden else (3.0, 1.0 if is_noisy else 0.1)
        care = (torch.sigmoid(2.1 - sharpness * shortfall) + 0.03) * gain.isfinite()
        errors = smooth_l1_loss(guess, gain.nan_to_num(), reduction="none", beta=beta)
        loss = (care * errors).sum() / care.sum()
        if (known := outlook.isfinite()).any():
            guess = scores.outlook.flatten(1)
            loss = loss + smooth_l1_loss(guess[known], outlook[known], beta=max(beta / 2, 2.0))
        return loss + self._forecast_loss(network, examples) if "memory" in examples else loss

    def _after(self, ids: np.ndarray, swaps: np.ndarray) -> np.ndarray:
        """B × (1 + swaps) × columns: the old order, then the order after each swap."""
        drops, adds = np.divmod(swaps, self._idle_kept)
        dropped = np.take_along_axis(ids, drops, axis=1)[..., None]
        added = np.take_along_axis(ids, self._task.num_active + adds, axis=1)[..., None]
        old = ids[:, None]
        return np.hstack([old, np.select([old == dropped, old == added], [added, dropped], old)])

    def _gains_of(self, true_db: np.ndarray, weights: np.ndarray, orders: np.ndarray) -> np.ndarray:
        task, limits = self._task, self._task.power_limit.copy()
        K, S, count = task.num_users, task.num_active, len(orders)
        # A batch's problems take its worlds in turn.
        sets = np.sort(orders[..., :S].swapaxes(0, 1).reshape(-1, S)).astype(np.intp, order="C")
        gains = 10 ** (true_db.astype(float) / 10) / limits
        energy = task.radio.pilot_energy(K, S, limits)
        problems = batch.Batch(
            gains, weights.astype(float), limits, energy[None], task.antennas_per_site, sets
        )
        rows = task.radio.rows(problems)
        rates = rows[:, RATE].reshape(-1, count)
        for n in range(count * self._simulates):
            one = problems._replace(gains=gains[n : n + 1], weights=problems.weights[n : n + 1])
            fading = Fading(self._env.scenario.ergodic_draws, [(int(self._rng.integers(2**62)),)])
            one = one._replace(sets=sets[n::count].copy())
            precoders = precoders_in(rows[n::count], K)
            rates[:, n] = rates_within_limits(one, precoders, fading) @ weights[n]
        return (rates[1:] - rates[0]).T

    def _views_after_reading(
        self, now: Batch, memory: forecast.Memory, next_db: np.ndarray, orders: np.ndarray
    ) -> Batch:
        """The next step as each set would see it, had it been the one to measure."""
        (count, variants, _), S = orders.shape, self._task.num_active
        rows, orders = np.arange(count).repeat(variants), orders.reshape(count * variants, -1)
        by_id, measures = np.argsort(now["antenna"]), np.zeros((len(rows), next_db.shape[2]), bool)
        np.put_along_axis(measures, orders[:, :S], True, axis=1)
        noise_db = self._rng.standard_normal(next_db.shape, np.float32)
        fresh_db = next_db + noise_db * getattr(self._env.scenario.measurement, "noise_db", 0)
        stale_db = np.take_along_axis(now["snr_db"], by_id[:, None], axis=2)
        read_db = np.where(measures[:, None], fresh_db[rows], stale_db[rows])
        age = (np.take_along_axis(now["age"], by_id, axis=1)[rows] + 1) * ~measures
        memory = self.player.remember(
            forecast.Memory(*(part[rows] for part in memory)), read_db, age
        )
        later = {key: value[rows] for key, value in self._observations.items()}
        return pick_columns(self.player.view(memory, read_db, later), np.arange(len(rows)), orders)

    def _outlooks_of(self, views: Batch, swaps: np.ndarray) -> np.ndarray:
        scores = judge(self.player.weights, views, self.player.rules)
        shape = len(swaps), 1 + swaps.shape[1], -1
        worth = (scores.gain + scores.outlook).reshape(shape)
        option = scores.advantage.reshape(shape).max(axis=2).clip(min=0)
        lasting = np.take_along_axis(worth[:, 0], swaps, axis=1)
        if not self._is_hidden:  # the same pair of columns undoes the swap: a second view of it
            undoing = np.take_along_axis(worth[:, 1:], swaps[..., None], axis=2)[..., 0]
            lasting = (lasting - undoing) / 2
        return self._discount * (lasting + option[:, 1:] - option[:, :1])


def _in_orders(view: Batch, column_of_id: np.ndarray, orders: np.ndarray) -> Batch:
    count, variants, _ = orders.shape
    rows = np.arange(count).repeat(variants)
    return pick_columns(view, rows, column_of_id[rows[:, None], orders.reshape(len(rows), -1)])
