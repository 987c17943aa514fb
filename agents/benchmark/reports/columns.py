"""The columns of the tables: their headings, their meanings and how their figures are written."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from agents.benchmark.planning.goal import OWN, REWARD, own_measure
from agents.benchmark.results.records import UNSERVED_RATE, EnvResults
from agents.benchmark.results.statistics import Difference
from agents.benchmark.results.summary import Row
from agents.tasks.profile import FAIRNESS, Measure

# The groups in which the columns are shown, in order.
SCORE, CONDUCT, LEVELS, AUDIT, USERS = GROUPS = range(5)

_AGAINST_THE_BASELINE = "difference", "relative_difference", "simulated_difference"
_USER_RATES = (
    Measure("user_rate_p5", "P5 rate", "bit/s/Hz", "the 5th percentile of the users' rates"),
    Measure(
        "unserved",
        "Unserved",
        "",
        f"how often a user's rate is below {UNSERVED_RATE}, as the precoder may give it no power",
        ".0%",
    ),
)


class Column(NamedTuple):
    field: str
    heading: str
    write: Callable[[Any], str]
    meaning: str
    group: int = SCORE

    def cell(self, row: Row) -> str:
        value = self._value(row)
        if row.failed_episodes and self.field == "mean_reward":
            return "failed"
        if row.policy == row.baseline and self.field in _AGAINST_THE_BASELINE:
            return "baseline" if self.field == "difference" else ""
        if self.field in row.intervals and self.field != REWARD:
            return write_spread(row.intervals[self.field], self.write)
        return "" if value is None else self.write(value)

    def sign(self, row: Row) -> int:
        """1 or −1 if the cell holds an interval that lies above or below zero."""
        return getattr(self._value(row), "sign", 0)

    def _value(self, row: Row) -> Any:
        if self.field.startswith(OWN):
            return row.own_measures.get(self.field.removeprefix(OWN))
        return row.measures.get(self.field, getattr(row, self.field, None))


def policy_cell(row: Row) -> str:
    runs, over = f"{row.runs} runs" * (row.runs > 1), "over budget" * bool(row.over_budget)
    marks = ", ".join(filter(None, (runs, row.given, over)))
    return f"{row.policy} ({marks})" if marks else row.policy


def write_difference(difference: Difference) -> str:
    """Two decimals, or as many more as show on which side of zero the interval ends."""
    mean, low, high = difference.mean, difference.low, difference.high
    if math.isinf(high):
        return f"{mean:+.2f}"
    nearest = min(abs(low), abs(high))
    digits = next((n for n in (2, 3, 4) if round(nearest, n)), 2)
    return f"{mean:+z.{digits}f} [{low:+z.{digits}f}, {high:+z.{digits}f}]"


def write_spread(interval: Difference, write: Callable[[float], str]) -> str:
    """A mean, and the half-width of its interval if it has one."""
    spread = interval.high - interval.mean
    return write(interval.mean) + ("" if math.isinf(spread) else f" ± {write(spread)}")


def write_duration(seconds: float) -> str:
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{write_amount(seconds / size)} {unit}"
    return f"{write_amount(seconds)} s"


def write_amount(amount: float) -> str:
    return f"{amount:.1f}" if 0 < amount < 9.95 else f"{amount:.0f}"


def columns_for(env: EnvResults, rows: list[Row]) -> dict[str, Column]:
    """The columns that apply to an env, by field."""
    own = dict.fromkeys(name for row in rows for name in row.own_measures)
    profile, aim = env.profile, env.aim
    further = [each for each in profile.further_measures if each in aim.measures]
    columns = [
        *_scores(env, rows),
        *(_column_of(measure, CONDUCT) for measure in (*profile.measures, *further)),
        *(_column_of(own_measure(name), CONDUCT) for name in own),
        Column("solver_calls", "Solves", write_amount, "solver calls for each decision", CONDUCT),
        Column("decision_s", "Time", write_duration, "the mean for each decision", CONDUCT),
        *(_column_of(measure, LEVELS) for measure in profile.levels),
        *(_audit(env, rows[0].baseline) if env.audit else ()),
        *(_column_of(measure, USERS) for measure in (*FAIRNESS, *_USER_RATES)),
    ]
    return {c.field: c for c in columns if c.group == SCORE or any(map(c.cell, rows))}


def _scores(env: EnvResults, rows: list[Row]) -> Iterator[Column]:
    reward, baseline = _column_of(env.profile.reward, SCORE), rows[0].baseline
    meaning = reward.meaning.format(env.profile.rates_source)
    yield reward._replace(
        meaning="what the wrappers give for each step" if env.wrappers else meaning
    )
    lead, of = "difference", ""
    if (ranked := env.aim.ranked).name != REWARD:
        lead, of = f"lead in {ranked.name} (positive is better)", f"{ranked.heading} lead "
    meaning = f"the paired {lead}, with its 95% interval"
    yield Column("difference", f"{of}vs {baseline}", write_difference, meaning)
    heading = "Lead" if of else "Change"
    yield Column("relative_difference", heading, "{:+z.1%}".format, "that difference in percent")
    better = f"a better {ranked.name}" if of else "more reward"
    yield Column("won", "Won", "{:.0%}".format, f"the episodes with {better} than {baseline}")
    if any(row.rival not in (None, baseline) for row in rows):
        meaning = f"the paired {lead} from the best other built-in policy"
        yield Column("rival_difference", f"{of}vs best rival", write_difference, meaning)
    if env.references:
        name, meaning, _ = env.profile.reference(env.references.exact)
        yield Column("gap", f"Gap to {name}", "{:z.1%}".format, f"the shortfall from {meaning}")


def _audit(env: EnvResults, baseline: str) -> Iterator[Column]:
    write = _column_of(env.profile.reward, AUDIT).write
    yield Column("audited_reward", "DE", write, env.profile.audit_meaning, AUDIT)
    meaning = "the same, with simulated rates in place of the DE"
    yield Column("simulated_reward", "Simulated", write, meaning, AUDIT)
    meaning = "the paired difference in simulated reward"
    yield Column(
        "simulated_difference", f"Simulated vs {baseline}", write_difference, meaning, AUDIT
    )


def _column_of(measure: Measure, group: int) -> Column:
    return Column(measure.name, measure.heading, measure.write, measure.meaning, group)
