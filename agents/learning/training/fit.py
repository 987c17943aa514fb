"""The `fit` algorithm: a network learns its teachers' labels, on the states that it meets."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from agents.learning.networks.checkpoint import NETWORK_PREFIX, Header
from agents.learning.networks.families import FAMILIES, new_player
from agents.learning.networks.layers import Arrays
from agents.learning.torch_weights import Network, restore
from agents.learning.training.learner import Start
from agents.learning.training.muon import Muon
from agents.learning.training.teachers import teaching
from agents.learning.training.teachers.base import Lesson
from cran_env.envs.task import BaseTask

LEARNING_RATE = 8e-3
WARMING_UPDATES = 50
ROUNDS_REMEMBERED = 400
BYTES_REMEMBERED = 2**29  # for each lesson


def new_network(header: Header) -> Network:
    return Network(FAMILIES[header.family].shapes(header), header.depth)


class Fitted:
    """The task's own network as a run's `Learner`."""

    optimizer: torch.optim.Optimizer | None = None  # a resumed run warms up again instead

    def __init__(self, start: Start) -> None:
        run, header, weights, _, rng = start
        self._run, self._header, self._teaching = run, header, teaching(header.family)
        torch.manual_seed(int(rng.integers(2**32)))
        self._network, self._rate = new_network(header), start.learning_rate(LEARNING_RATE)
        if weights:
            restore(weights, self._network, NETWORK_PREFIX)
        discount = start.discount(self._teaching.DISCOUNT)
        lesson = self._teaching.lesson_for(run.scenario)
        self._fitter = Fitter(header, self._network, [lesson], discount, rng)

    def learn(self, pause: Callable[[int], None]) -> int:
        total = self._run.settings.steps
        while (steps := self._header.steps + self._fitter.steps) < total:
            pause(steps)
            rate = self._rate * (1 - steps / total)
            self._fitter.run_round(rate, self._teaching.UPDATES_IN_A_ROUND)
        return steps

    def policy(self, task: BaseTask) -> Callable[[Any], Any]:
        return new_player(self._header, self._network.freeze(), self._run.scenario, task)

    def weights(self) -> Mapping[str, torch.Tensor]:
        return self._network.state_dict(prefix=NETWORK_PREFIX)


class Fitter:
    """Alternates between labelling new states and fitting the recent ones."""

    def __init__(
        self,
        header: Header,
        network: Network,
        lessons: Sequence[Lesson],
        discount: float,
        rng: np.random.Generator,
    ) -> None:
        self._network, self._lessons, self._rng, self._updates = network, lessons, rng, 0
        teach, weights = teaching(header.family).Teacher, network.freeze()
        self._teachers = [teach(lesson, header, weights, discount, rng) for lesson in lessons]
        self._replays = [_Replay() for _ in lessons]
        matrices, biases = ([p for p in network.parameters() if p.ndim == rank] for rank in (2, 1))
        self._muon = Muon(matrices)
        self._adam = torch.optim.AdamW(biases, betas=(0.9, 0.99), fused=True)

    @property
    def steps(self) -> int:
        """The env steps played so far."""
        return sum(teacher.steps for teacher in self._teachers)

    def run_round(self, rate: float, updates: int) -> None:
        weights = self._network.freeze()
        for place in self._draw_lessons() if self._updates else range(len(self._lessons)):
            self._replays[place].add(self._teachers[place].collect(weights))
        for _ in range(updates):
            self._updates += 1  # the rate warms up again after a resume, while the replays refill
            self._update(rate * min(self._updates / WARMING_UPDATES, 1))

    def _draw_lessons(self) -> list[int]:
        return [n for n, lesson in enumerate(self._lessons) if self._rng.random() < lesson.share]

    def _update(self, rate: float) -> None:
        self._network.zero_grad()
        batches = {place: self._lessons[place].batch for place in self._draw_lessons()}
        for place, batch in batches.items():
            examples = self._replays[place].sample(batch, self._rng)
            loss = self._teachers[place].loss(self._network, examples)
            (loss * batch / sum(batches.values())).backward()
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        self._muon.step(rate)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()


class _Replay:
    """The latest examples, in a ring."""

    def __init__(self) -> None:
        self._arrays: Arrays = {}
        self._added = self._size = 0

    def add(self, examples: Arrays) -> None:
        count = len(next(iter(examples.values())))
        if not self._arrays:
            rounds = BYTES_REMEMBERED / sum(array.nbytes for array in examples.values())
            self._size = int(count * np.clip(rounds, 1, ROUNDS_REMEMBERED))
            for key, array in examples.items():
                self._arrays[key] = np.empty((self._size, *array.shape[1:]), np.float32)
        for key, array in examples.items():
            self._arrays[key][(self._added + np.arange(count)) % self._size] = array
        self._added += count

    def sample(self, count: int, rng: np.random.Generator) -> Arrays:
        rows = rng.integers(min(self._added, self._size), size=count)
        return {key: torch.from_numpy(array[rows]) for key, array in self._arrays.items()}
