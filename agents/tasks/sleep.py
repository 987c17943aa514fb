"""The profile of Sleep."""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from agents.tasks.delay import delays_in_steps, percentile
from agents.tasks.profile import (
    SUM_RATE,
    Measure,
    Profile,
    Step,
    Training,
    audited,
    kind_of,
    series,
)
from cran_env import SleepTask
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.sleep.dynamics import Sleep
from cran_env.envs.sleep.rules import SERVED_MBIT
from cran_env.envs.sleep.state import State
from cran_env.settings import to_builtin

POWER = Measure("power_w", "Power", "W", "the mean watts drawn", ".1f")
SAVED = Measure(
    "saved_by_sleep",
    "Saved by sleep",
    "",
    "the energy saved against the same decisions with every sleeping site on and silent",
    "z.1%",
    "sleepless_w",
    sign=1,
)
DELAY = Measure("mean_delay_s", "Delay", "s", "a bit's mean wait in s", ".2f", "queued_mbit")
DROPPED = Measure(
    "dropped",
    "Dropped",
    "",
    "of all the bits that arrived in all the episodes, the share that found a buffer full or "
    "missed a deadline, with its 95% interval",
    ".2%",
    "arrived_mbit",
)
UNCOVERED = Measure(
    "uncovered",
    "Uncovered",
    "",
    "the share of the waiting users with no site on above 0 dB",
    ".1%",
    "waiting_users",
)
OFFERED = Measure("offered_mbit_s", "Offered load", "Mbit/s", "the data that arrives", sign=0)
SITES_ON = Measure("sites_on", "Sites on", "", "the mean number of sites that are on", ".1f")
_AGAINST_ALL_ON = Measure(
    "energy_saved", "Saved against all-on", "", "the energy saved", "z.1%", "all_on_w", sign=1
)


class SleepProfile(Profile):
    reward = Measure(
        "mean_reward",
        "Reward",
        "W",
        "minus the cost of a step, in watts: the power drawn, plus the prices of the backlog and "
        "of what was dropped, with rates by {}",
        "z.1f",
    )
    reward_in_short = "minus the cost of power, delay and drops, in watts"
    measures: tuple[Measure, ...] = (
        POWER,
        SAVED,
        Measure(
            "mbit_per_j", "Mbit/J", "Mbit/J", "the bits served for each joule", ".3f", "power_w", 1
        ),
        DELAY,
        Measure(
            "p95_delay_s",
            "P95 delay",
            "s",
            "the wait in s within which 95% of an episode's bits went",
            ".1f",
            "queued_mbit",
        ),
        DROPPED,
        UNCOVERED,
        Measure("swaps", "Wakes", "", "sites woken for each step"),
        Measure(
            "served_error",
            "DE error",
            "",
            "the bits served on the audited steps by the DE, over those in simulation, less 1",
            "+z.2%",
            "simulated_mbit",
            sign=0,
        ),
    )
    further_measures = _AGAINST_ALL_ON, SITES_ON, SUM_RATE, OFFERED
    with_intervals = (DROPPED.name,)
    headline = "power_w", "mean_delay_s", "dropped"
    trade_off = DELAY, POWER
    against_load = OFFERED, SAVED
    over_the_day = POWER, DROPPED
    curve = "power_w", "Power (W)"
    reference_player = "a planner that knows the coming traffic and gains"
    default_policies: tuple[str, ...] = (
        *("random", "all-on", "s2", "fixed", "timeout", "max-weight", "rollout", "learned"),
    )
    surveyors: tuple[str, ...] = "rollout", "fixed"
    default_action_mode = "binary"
    default_discount = 0.93
    milestones: tuple[str, ...] = "timeout", "rollout"

    def summary(self) -> str:
        traffic, price = kind_of(self.fields.get("traffic")), self.fields.get("delay_price")
        return f"{self.network()}, {traffic} traffic, delay price {price} W/Mbit"

    def snapshot(self, env: AntennaSelectionEnv) -> State:
        return rules_of(env).state.take(np.arange(1))

    def notice(
        self, env: AntennaSelectionEnv, before: Any, simulated_rates: np.ndarray | None
    ) -> dict[str, Any]:
        """An audited step alone is taken again at the simulated rates, from the same queues."""
        rules = rules_of(env)
        noticed = {"is_on": rules.state.antennas[0] > 0, "is_covered": rules.is_covered(0)}
        if simulated_rates is None:
            return noticed
        (reward,) = rules.step_again(before, simulated_rates)
        return noticed | {
            "simulated_reward": reward,
            "simulated_mbit": before.totals[0, SERVED_MBIT],
        }

    def measure(self, env: AntennaSelectionEnv, steps: Sequence[Step]) -> dict[str, float]:
        task = env.task
        assert isinstance(task, SleepTask)
        served, arrived, dropped = (
            series(steps, f"{key}_mbit") for key in ("served", "arrived", "dropped")
        )
        expired = series(steps, "expired_mbit") if task.deadline_steps else 0
        by_delay = delays_in_steps(arrived - np.maximum(dropped - expired, 0), served + expired)
        by_delay[0] = 0  # what came in the last step has had no chance
        power_w = series(steps, "power_w").mean()
        time = env.dynamics.timeline
        all_on_w = _all_on_w(env, time.seeds[0], to_builtin(time.asked_starts_s[0]), len(steps))
        is_on, is_waiting = series(steps, "is_on"), _found_mbit(steps) > 0
        sleepless_w = np.where(is_on, series(steps, "site_power_w"), _silent_w(task)).sum(1).mean()
        figures = {
            "power_w": power_w,
            "sleepless_w": sleepless_w,
            "saved_by_sleep": _ratio(sleepless_w - power_w, sleepless_w),
            "sites_on": is_on.sum(axis=1).mean(),
            "waiting_users": is_waiting.sum(axis=1).mean(),
            "uncovered": _ratio(
                (is_waiting & ~series(steps, "is_covered")).sum(), is_waiting.sum()
            ),
            "all_on_w": all_on_w,
            "energy_saved": _ratio(all_on_w - power_w, all_on_w),
            "mbit_per_j": _ratio(served.sum(), power_w * len(steps) * task.step_s),
            "queued_mbit": by_delay.sum(),
            "mean_delay_s": _ratio(by_delay @ np.arange(len(steps)), by_delay.sum()) * task.step_s,
            "p95_delay_s": percentile(by_delay, 0.95) * task.step_s,
            "arrived_mbit": arrived.sum(),
            "offered_mbit_s": arrived.sum() / (len(steps) * task.step_s),
            "dropped": _ratio(dropped.sum(), arrived.sum()),
            "swaps": series(steps, "swaps").mean(),
            "mean_rate": series(steps, "rates").sum(axis=1).mean(),
        }
        return figures | _audit(steps)

    def user_rates(self, steps: Sequence[Step]) -> np.ndarray:
        return np.where(_found_mbit(steps) > 0, series(steps, "rates"), np.nan)

    def training(self, discount: float) -> Training:
        return Training(self.fields["reward"], is_large=True)


def rules_of(env: AntennaSelectionEnv) -> Sleep:
    assert isinstance(env.dynamics, Sleep)
    return env.dynamics


def _audit(steps: Sequence[Step]) -> dict[str, float]:
    if not (sampled := audited(steps)):
        return {}
    served, simulated = (series(sampled, key).sum() for key in ("served_mbit", "simulated_mbit"))
    return {
        "audited_reward": float(np.mean([step.reward for step in sampled])),
        "simulated_reward": series(sampled, "simulated_reward").mean(),
        "simulated_mbit": simulated,
        "served_error": _ratio(served - simulated, simulated),
    }


def _silent_w(task: SleepTask) -> np.ndarray:
    """What each site draws in its lowest level that is on, with nothing to send."""
    if task.own_power:
        return task.own_power.alike_w(task.levels, task.num_antennas, task.light + 1)
    return task.levels.resting_w[task.light + 1]


def _found_mbit(steps: Sequence[Step]) -> np.ndarray:
    """The backlogs at the start of each step."""
    return np.pad(series(steps, "backlog_mbit")[:-1], ((1, 0), (0, 0)))


@lru_cache(maxsize=8)
def _all_on_w(env: AntennaSelectionEnv, seed: int, start_s: float | None, steps: int) -> float:
    """The mean power of `all-on` in the episode of this seed and start. It plays on a copy."""
    twin, task = copy.deepcopy(env), env.task
    assert isinstance(task, SleepTask)
    observation, _ = twin.reset(seed=seed, options={"start_s": start_s})
    total_w = 0.0
    for _ in range(steps):
        action = task.action_for(observation, np.arange(task.num_antennas))
        observation, _, _, _, info = twin.step(action)
        total_w += info["power_w"]
    return total_w / steps


def _ratio(part: float, whole: float) -> float:
    """With no whole, the episode has no weight in the mean either."""
    return part / whole if whole else 0.0
