"""The constants of Sleep: all that a policy may know besides its observations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cran_env.checks import check_sets
from cran_env.envs.forms import Form, Part
from cran_env.envs.measuring import age_part
from cran_env.envs.task import BaseTask, link_parts
from cran_env.precoders.radio import Radio
from cran_env.scenario import Scenario
from cran_env.scenario.objectives import PowerModel
from cran_env.world import World

DEMAND_MEMORY_S = 10.0
QUIET_AT_START = 8  # steps since a user's last arrival that a policy assumes, knowing nothing


@dataclass(frozen=True, eq=False)
class SleepTask(BaseTask):
    """Sizes K and M, `power_limit` (M), and the rules.

    Attributes:
        delay_price, drop_price: the watts that a Mbit costs when left waiting, and when dropped.
        mbit_per_rate: what a rate of 1 bit/s/Hz carries in one step.
        limit_w: the watts that a power limit of 1 stands for.

    >>> env = gym.make("CRAN/Sleep-v0")
    >>> task, (observation, info) = env.unwrapped.task, env.reset(seed=0)
    >>> observation, *_ = env.step(task.action_for(observation, [6, 18]))
    >>> np.flatnonzero(task.up(observation))
    array([ 6, 18])
    """

    num_users: int
    num_antennas: int
    power_limit: np.ndarray
    action_mode: str
    episode_steps: int
    step_s: float
    wake_steps: int
    buffer_mbit: float
    delay_price: float
    drop_price: float
    mbit_per_rate: float
    limit_w: float
    power_model: PowerModel
    sites_m: np.ndarray | None
    radio: Radio
    form: Form

    @property
    def up_w(self) -> float:
        """What a site draws while it is waking or on, before it radiates."""
        return self.power_model.site_w + self.antennas_per_site * self.power_model.antenna_w

    @property
    def demand_pace(self) -> float:
        """The share of the way that the smoothed demand goes to each step's arrivals."""
        return -math.expm1(-self.step_s / DEMAND_MEMORY_S)

    def has_arrival(self, demand_mbit_s: np.ndarray, before_mbit_s: np.ndarray) -> np.ndarray:
        """K booleans, from two steps' demands: it fades at a known pace unless data arrives."""
        return demand_mbit_s > 1.0001 * before_mbit_s * (1 - self.demand_pace)

    def up(self, observation: Any) -> np.ndarray:
        """M booleans: the sites that are on or waking."""
        parts = self.as_dict(observation)
        return (parts["on"] > 0) | (parts["wake_steps_left"] > 0)

    def action_for(self, observation: Any, sites: ArrayLike) -> Any:
        """The action that asks for exactly these site ids.

        In toggle mode it is the first change on the way there. Waking comes first, as it is slow.
        """
        wanted = np.zeros(self.num_antennas, np.int8)
        if np.size(sites):
            wanted[check_sets(np.asarray(sites)[None], self.num_antennas)] = 1
        if self.action_mode == "toggle":
            urgency = (wanted != self.up(observation)) * (1 + wanted)
            return int(urgency.argmax()) + 1 if urgency.any() else 0
        return wanted if self.action_mode == "binary" else (2 * wanted - 1).astype(np.float32)


def task_of(scenario: Scenario, world: World) -> SleepTask:
    fields: dict[str, Any] = dict(scenario)  # with traffic, none of these is None
    return SleepTask(
        num_users=scenario.num_users,
        num_antennas=scenario.num_antennas,
        action_mode=fields["action_mode"],
        episode_steps=scenario.episode_steps,
        step_s=scenario.step_s,
        wake_steps=fields["wake_steps"],
        buffer_mbit=fields["buffer_mbit"],
        power_limit=world.power_limit,
        delay_price=fields["delay_price"],
        drop_price=fields["drop_price"],
        mbit_per_rate=fields["bandwidth_mhz"] * scenario.step_s,
        limit_w=float(np.mean(10 ** (np.array(scenario.antenna_power_dbm) / 10))) / 1000,
        power_model=fields["power_model"],
        sites_m=world.sites_m,
        radio=scenario.radio,
        form=_form(scenario, fields["buffer_mbit"], max(fields["wake_steps"], 1)),
    )


def action_space(task: SleepTask) -> spaces.Space:
    if task.action_mode == "toggle":
        return spaces.Discrete(1 + task.num_antennas)
    if task.action_mode == "scores":
        return spaces.Box(-1.0, 1.0, (task.num_antennas,), np.float32)
    return spaces.MultiBinary(task.num_antennas)


def _form(scenario: Scenario, buffer_mbit: float, longest_wait: int) -> Form:
    K, M, most_mbit_s = scenario.num_users, scenario.num_antennas, buffer_mbit / scenario.step_s
    parts = link_parts(K, M) | {
        "backlog_mbit": Part(spaces.Box(0, np.float32(buffer_mbit), (K,)), buffer_mbit / 8),
        "demand_mbit_s": Part(spaces.Box(0, np.float32(most_mbit_s), (K,)), most_mbit_s / 64),
        "on": Part(spaces.MultiBinary(M)),
        "wake_steps_left": Part(spaces.Box(0, longest_wait, (M,)), longest_wait),
    }
    return Form(scenario.observation, parts | age_part(scenario))
