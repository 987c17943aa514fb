"""The constants of Sleep: all that a policy may know besides its observations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cran_env.checks import check_indices, check_sets
from cran_env.envs.forms import Form, Part
from cran_env.envs.measuring import age_part
from cran_env.envs.sleep.levels import CheckedPower, Levels, levels_of
from cran_env.envs.task import BaseTask, link_parts
from cran_env.precoders.radio import Radio
from cran_env.scenario import Scenario
from cran_env.scenario.tasks.sleep import USUAL
from cran_env.settings import Settings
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
        levels: each level's `wake_steps`, `antennas` and watts.
        wake_steps: those of the lightest sleep.
        deadline_steps: in how many steps data can still be served, or 0 with no deadline.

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
    power_model: Any
    sites_m: np.ndarray | None
    radio: Radio
    form: Form
    levels: Levels = None  # type: ignore[assignment]
    deadline_steps: int = 0
    airtime: bool = False

    def __post_init__(self) -> None:
        if self.levels is None:  # a task that was built by hand has one depth and one level
            fields = {"power_model": self.power_model, "wake_steps": self.wake_steps}
            usual = Scenario.model_construct(antennas_per_site=self.antennas_per_site, **fields)
            object.__setattr__(self, "levels", levels_of(usual))

    @cached_property
    def light(self) -> int:
        """The level of the lightest sleep. Those above it serve."""
        return int((self.levels.antennas == 0).sum()) - 1

    @cached_property
    def own_power(self) -> CheckedPower | None:
        """Its first question has every site asleep, which is likeliest to undo a hysteresis."""
        if isinstance(self.power_model, Settings):
            return None
        power = CheckedPower(self.power_model)
        power.alike_w(self.levels, self.num_antennas, level=0)
        return power

    @property
    def top(self) -> int:
        """The level with the most antennas."""
        return len(self.levels.antennas) - 1

    @property
    def up_w(self) -> float:
        """What a site draws while it is on at its top level, before it radiates."""
        return self.levels.resting_w.item(-1)

    @property
    def sleep_w(self) -> float:
        """What a site draws in its lightest sleep."""
        return self.levels.resting_w.item(self.light)

    @property
    def demand_pace(self) -> float:
        """The share of the way that the smoothed demand goes to each step's arrivals."""
        return -math.expm1(-self.step_s / DEMAND_MEMORY_S)

    def has_arrival(self, demand_mbit_s: np.ndarray, before_mbit_s: np.ndarray) -> np.ndarray:
        """K booleans, from two steps' demands: it fades at a known pace unless data arrives."""
        return demand_mbit_s > 1.0001 * before_mbit_s * (1 - self.demand_pace)

    def level(self, observation: Any) -> np.ndarray:
        """The M levels that the sites were last asked for."""
        parts = self.as_dict(observation)
        if "level" in parts:
            return check_indices("level", parts["level"], self.top + 1)
        return self.up(parts).astype(np.intp)

    def up(self, observation: Any) -> np.ndarray:
        """M booleans: the sites that are on, or waking in order to be."""
        if "level" in (parts := self.as_dict(observation)):
            return parts["level"] > self.light
        return (parts["on"] > 0) | (parts["wake_steps_left"] > 0)

    def levels_for(self, up: np.ndarray) -> np.ndarray:
        """The top level where these booleans are true, and the lightest sleep elsewhere."""
        return np.where(up, self.top, self.light)

    def action_for(self, observation: Any, sites: ArrayLike) -> Any:
        """The action that asks for exactly these site ids, with all their antennas.

        In toggle mode it is the first change on the way there. Waking comes first, as it is slow.
        """
        wanted = np.zeros(self.num_antennas, bool)
        if np.size(sites):
            wanted[check_sets(np.asarray(sites)[None], self.num_antennas)] = True
        return self.action_at(observation, self.levels_for(wanted))

    def action_at(self, observation: Any, levels: np.ndarray) -> Any:
        """The action for these M levels, or the nearest that the action mode has.

        It also takes a batch of observations, with a row of levels for each.
        """
        if self.action_mode == "levels":
            return np.array(levels, np.int64)
        wanted = (np.asarray(levels) > self.light).astype(np.int8)
        if self.action_mode == "toggle":
            urgency = (wanted != self.up(observation)) * (1 + wanted)
            action = (urgency.argmax(axis=-1) + 1) * urgency.any(axis=-1)
            return action if action.ndim else int(action)
        return wanted if self.action_mode == "binary" else (2 * wanted - 1).astype(np.float32)


def task_of(scenario: Scenario, world: World) -> SleepTask:
    fields: dict[str, Any] = dict(scenario)  # with traffic, none of these is None
    levels = levels_of(scenario)
    return SleepTask(
        num_users=scenario.num_users,
        num_antennas=scenario.num_antennas,
        action_mode=fields["action_mode"],
        episode_steps=scenario.episode_steps,
        step_s=scenario.step_s,
        wake_steps=levels.wake_steps[levels.antennas == 0].item(-1),
        buffer_mbit=fields["buffer_mbit"],
        power_limit=world.power_limit,
        delay_price=fields["delay_price"],
        drop_price=fields["drop_price"],
        mbit_per_rate=fields["bandwidth_mhz"] * scenario.step_s,
        limit_w=scenario.mean_site_power_w,
        power_model=fields["power_model"],
        sites_m=world.sites_m,
        radio=scenario.radio,
        form=_form(scenario, fields["buffer_mbit"], levels),
        levels=levels,
        deadline_steps=scenario.deadline_steps,
        airtime=scenario.airtime,
    )


def action_space(task: SleepTask) -> spaces.Space:
    if task.action_mode == "toggle":
        return spaces.Discrete(1 + task.num_antennas)
    if task.action_mode == "scores":
        return spaces.Box(-1.0, 1.0, (task.num_antennas,), np.float32)
    if task.action_mode == "levels":
        return spaces.MultiDiscrete(np.full(task.num_antennas, task.top + 1))
    return spaces.MultiBinary(task.num_antennas)


def _form(scenario: Scenario, buffer_mbit: float, levels: Levels) -> Form:
    K, M, top = scenario.num_users, scenario.num_antennas, len(levels.antennas) - 1
    most_mbit, most_mbit_s = np.float32(buffer_mbit), np.float32(buffer_mbit / scenario.step_s)
    # A buffer that is large so as never to fill says nothing of the usual backlog.
    usual_mbit = min(buffer_mbit, USUAL["buffer_mbit"]) / 8
    longest_wait = max(levels.wake_steps.item(0), 1)
    parts = link_parts(K, M) | {
        "backlog_mbit": Part(spaces.Box(0, most_mbit, (K,)), usual_mbit),
        "demand_mbit_s": Part(spaces.Box(0, most_mbit_s, (K,)), usual_mbit / scenario.step_s / 8),
        "on": Part(spaces.MultiBinary(M)),
        "wake_steps_left": Part(spaces.Box(0, longest_wait, (M,)), longest_wait),
    }
    if top > 1 or scenario.action_mode == "levels":
        parts["level"] = Part(spaces.Box(0, top, (M,)), top)
    if steps := scenario.deadline_steps:
        parts["queue_mbit"] = Part(spaces.Box(0, most_mbit, (K, steps)), usual_mbit / 2)
    return Form(scenario.observation, parts | age_part(scenario))
