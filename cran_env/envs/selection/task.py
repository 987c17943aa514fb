"""The constants of selection: all that a policy may know besides its observations."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cran_env.envs.forms import Form
from cran_env.envs.selection.kernels import fill_best_heard, fill_strongest
from cran_env.envs.selection.observations import observation_form
from cran_env.envs.task import BaseTask, Observation
from cran_env.precoders.radio import Radio
from cran_env.scenario import Scenario
from cran_env.world import World

_THE_PAPERS_RADIO = Radio()


@dataclass(frozen=True, eq=False)
class Task(BaseTask):
    """Sizes K, M and S, `weights` (K), `power_limit` (M, by antenna id) and the rules.

    Fair weights change with every step: `weights` holds the first, and the observation the present.

    >>> env = gym.make("CRAN/Grid-v0")
    >>> task, (observation, info) = env.unwrapped.task, env.reset(seed=0)
    >>> task.gains(observation).shape, task.active(observation).shape
    ((8, 25), (8,))
    """

    num_users: int
    num_antennas: int
    num_active: int
    weights: np.ndarray
    power_limit: np.ndarray
    swap_cost: float
    action_mode: Literal["swap", "scores"]
    episode_steps: int
    sites_m: np.ndarray | None = None
    radio: Radio = _THE_PAPERS_RADIO
    form: Form | None = None

    @property
    def pilot_energy(self) -> np.ndarray | None:
        """M, by antenna id, as `solve_sets` takes it. None is perfect knowledge."""
        energy = self.radio.pilot_energy(self.num_users, self.num_active, self.power_limit)
        return None if self.radio.csi == "perfect" else energy

    @property
    def data_share(self) -> float:
        """What the env multiplies the solver's rates by, for the time that the pilots take."""
        return self.radio.data_share(self.num_users, self.num_active)

    def active(self, observation: Any) -> np.ndarray:
        """The ids of the active antennas, in rising order."""
        parts = self.as_dict(observation)
        return parts["antenna"][parts["active"] > 0].astype(np.intp)

    def _columns(self, observation: Observation) -> np.ndarray:
        return observation["antenna"]


def task_of(scenario: Scenario, world: World) -> Task:
    return Task(
        num_users=scenario.num_users,
        num_antennas=scenario.num_antennas,
        num_active=scenario.most_active,
        weights=world.weights,
        power_limit=world.power_limit,
        swap_cost=scenario.swap_cost,
        action_mode="scores" if scenario.action_mode == "scores" else "swap",
        episode_steps=scenario.episode_steps,
        sites_m=world.sites_m,
        radio=scenario.radio,
        form=observation_form(scenario, world.weights),
    )


def strongest_set(
    gains: np.ndarray, weights: np.ndarray, limits: np.ndarray, num_active: int, per_site: int
) -> np.ndarray:
    """The paper's baseline, and every episode's first set, as ids in rising order.

    Where fewer sites than users are meant to serve them all, turns would favour the first users,
    so there each site goes to where it adds most.
    """
    chosen = np.empty(num_active, np.intp)
    if per_site > 1 and num_active < len(gains):
        fill_best_heard(gains * limits, weights.copy(), chosen)
        return np.sort(chosen)
    fill_strongest(gains, chosen)
    return chosen
