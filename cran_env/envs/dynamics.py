"""What the Gymnasium shells ask of a task."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cran_env.envs.detail import StepDetail
from cran_env.envs.measuring import Readings
from cran_env.envs.task import BaseTask
from cran_env.envs.timeline import Starts, Timeline
from cran_env.envs.undoing import undone_on_failure
from cran_env.errors import InputError
from cran_env.scenario import Scenario
from cran_env.scenario.knowledge import ActiveMeasure
from cran_env.viewer.moment import Moment
from cran_env.world import World

MAX_WORLDS = 4096
MAX_LINKS_IN_ALL_WORLDS = 2**24


class Dynamics(ABC):
    """The rules of one task, for N worlds at once.

    `batch` is the leading shape of the observations: (N,) for a vector env, and () for a single
    one, whose only world is number 0. No array that a method returns is shared with another call.
    """

    task: BaseTask
    observation_space: spaces.Space
    action_space: spaces.Space

    def __init__(self, scenario: Scenario, batch: tuple[int, ...]) -> None:
        self.scenario, self.batch, self.num_worlds = scenario, batch, batch[0] if batch else 1
        links = scenario.num_users * scenario.num_antennas
        if self.num_worlds > (most := min(MAX_WORLDS, MAX_LINKS_IN_ALL_WORLDS // links)):
            raise InputError(f"num_envs may be at most {most} at this size, not {self.num_worlds}.")
        self.world = World(scenario)
        self.timeline = Timeline(self.world, self.num_worlds)
        self.readings = None
        if isinstance(scenario.measurement, ActiveMeasure):
            self.readings = Readings(self.timeline, scenario.measurement.noise_db)
        self.sight = self.readings or self.timeline  # the gains as the agents know them
        self._may_fail = bool(scenario.own_rules)
        self._as_arrays = scenario.info == "arrays"

    def reset(self, seeds: dict[int, int], starts_s: Starts | None = None) -> None:
        """Start the episode of `seeds[n]` in each world n. If one fails, nothing has changed."""
        # The timeline draws before it changes anything, so only own rules need a snapshot.
        with self.all_or_nothing() if self._may_fail else nullcontext():
            self._reset(seeds, starts_s or {})

    def all_or_nothing(self) -> AbstractContextManager[None]:
        """If a user's own model fails within it, nothing has changed."""
        return undone_on_failure(self._holders()) if self.scenario.has_own_models else nullcontext()

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Apply N valid actions, let time pass, and return the N rewards, or change nothing."""
        self.timeline.look_ahead()  # a user's path loss can fail here
        if not self._may_fail:
            return self._step(actions)
        with undone_on_failure(self._holders(), untouched=self.timeline.frames):
            return self._step(actions)

    @abstractmethod
    def _reset(self, seeds: dict[int, int], starts_s: Starts) -> None: ...

    @abstractmethod
    def _step(self, actions: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def observe(self) -> Any:
        """What the agents see now."""

    @abstractmethod
    def info(self, n: int) -> dict[str, Any]:
        """World n's last step or reset. Every task gives `rates`, `active` and `converged`."""

    @abstractmethod
    def batch_info(self) -> dict[str, Any]:
        """The same for all worlds, with a leading axis on each value."""

    @abstractmethod
    def moment(self, n: int) -> Moment:
        """What world n's last step or reset led to."""

    def simulate(self, draws: int) -> np.ndarray:
        """The N × K rates of the last step, over fading that depends on its seed and number."""
        raise InputError(f"The {self.scenario.task} task has exact rates, and no simulation.")

    def detail(self, n: int) -> StepDetail:
        if n not in self.timeline.episodes:
            raise ResetNeeded("The episode has not started: call reset first.")
        moment, episode = self.moment(n), self.timeline.episodes[n]
        step, active, solution, *_ = moment
        positions_m = None if episode.positions_m is None else episode.positions_m[step]
        (snr_db,) = episode.snr_db(step, step + 1)
        links = moment.serves, moment.links and moment.links.power
        return StepDetail(step, active, solution, snr_db, positions_m, episode.sites_m, *links)

    def action_masks(self) -> np.ndarray:
        """Every action is valid. For M yes-or-no choices, MaskablePPO wants two flags for each."""
        if isinstance(space := self.action_space, spaces.Box):
            raise InputError("Scores have no action masks. Choose another action_mode.")
        is_binary = isinstance(space, spaces.MultiBinary)
        return np.ones((*self.batch, spaces.flatdim(space) * (1 + is_binary)), bool)

    def _holders(self) -> list[Any]:
        """The objects whose attributes a step or a reset changes."""
        return [self, self.timeline, self.readings]

    def _with_start(self, info: dict[str, Any], n: int | None = None) -> dict[str, Any]:
        """Add world n's `start_s`, or every world's, if the scenario has a clock."""
        if self.world.has_clock:
            episodes = self.timeline.episodes
            every = (episodes[each].start_s for each in range(self.num_worlds))
            info["start_s"] = np.fromiter(every, float) if n is None else episodes[n].start_s
        return info

    def _begin(self, seeds: dict[int, int], starts_s: Starts) -> None:
        self.timeline.begin(seeds, starts_s)
        if self.readings:
            self.readings.begin(seeds)

    def _tick(self, sets: np.ndarray) -> None:
        """Let time pass, with these sites on."""
        self.timeline.tick()
        if self.readings:
            self.readings.measure(sets)

    def _age(self, n: int) -> np.ndarray | None:
        return self.readings.age[n].copy() if self.readings else None
