"""What policies are ranked by, and the budgets that they must keep."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from agents.tasks.profile import Measure, Profile
from cran_env.errors import InputError, unknown_name

OWN = "own_"  # before the name of a user's own measure, where it is stored
REWARD = "mean_reward"


class Budget(NamedTuple):
    """The worst mean that is allowed: a cap, or a floor for a measure of which more is better."""

    measure: Measure
    limit: float

    def excess(self, value: float) -> float:
        return self.measure.sign * (self.limit - value)

    def __str__(self) -> str:
        limit = f"{100 * self.limit:g}%" if self.measure.is_share else f"{self.limit:g}"
        side = "at least" if self.measure.sign > 0 else "at most"
        return f"{self.measure.name} {side} {limit} {self.measure.unit}".replace(" 1/", "/").strip()


class Aim(NamedTuple):
    """A goal in one task's measures."""

    ranked: Measure
    budgets: tuple[Budget, ...] = ()

    @property
    def measures(self) -> list[Measure]:
        return [self.ranked, *(budget.measure for budget in self.budgets)]

    def __str__(self) -> str:
        """As in "the least power_w, with dropped at most 1%"."""
        name = "reward" if self.ranked.name == REWARD else self.ranked.name
        budgets = f", with {' and '.join(map(str, self.budgets))}" * bool(self.budgets)
        return f"the {'most' if self.ranked.sign > 0 else 'least'} {name}{budgets}"


class Goal(BaseModel):
    """As the user gave it, and as results store it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    rank_by: str = REWARD
    budgets: tuple[tuple[str, float], ...] = ()

    def aim(self, env: str, profile: Profile, own: Iterable[str] = ()) -> Aim:
        known = {name: own_measure(name) for name in own}
        known |= {each.name: each for each in (*known.values(), *profile.figures) if each.sign}
        for name in (self.rank_by, *dict(self.budgets)):
            if name not in known:
                raise unknown_name(f"measure on {env}:", name, known)
        budgets = tuple(Budget(known[name], limit) for name, limit in self.budgets)
        for measure, limit in budgets:
            if measure.is_share and abs(limit) >= 1:  # "dropped=1" would allow all
                raise InputError(
                    f"{measure.name} is a share, so write {limit:g}% as {limit / 100:g}."
                )
        return Aim(known[self.rank_by], budgets)


def own_measure(name: str) -> Measure:
    """It counts as a cost: less is better."""
    return Measure(OWN + name, name, "", "your own measure", "z.4g")


def values_of(runs: Sequence[Sequence[Any]], measure: Measure) -> np.ndarray:
    """Runs × episodes of a measure, whose plain mean is the measure's own.

    A weighted mean is a ratio of totals. These values are its linear part, which has its error.
    """

    def stored(name: str) -> np.ndarray:
        return np.array([[getattr(episode, name, np.nan) for episode in run] for run in runs])

    values, weights = stored(measure.name), stored(measure.weight or "")
    if not weights.sum() > 0:  # it has none, or an earlier release stored none
        return values
    mean = np.average(values, weights=weights)
    return mean + (values - mean) * weights / weights.mean()
