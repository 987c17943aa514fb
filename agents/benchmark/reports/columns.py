"""The columns of the tables: their headings, their meanings and how their figures are written."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from agents.benchmark.planning.plan import OWN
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
        return "" if value is None else self.write(value)

    def sign(self, row: Row) -> int:
        """1 or −1 if the cell holds an interval that lies above or below zero."""
        return getattr(self._value(row), "sign", 0)

    def _value(self, row: Row) -> Any:
        if self.field.startswith(OWN):
            return row.own_measures.get(self.field.removeprefix(OWN))
        return row.measures.get(self.field, getattr(row, self.field, None))


def policy_cell(row: Row) -> str:
    marks = ", ".join(filter(None, (f"{row.runs} runs" * (row.runs > 1), row.given)))
    return f"{row.policy} ({marks})" if marks else row.policy


def write_difference(difference: Difference) -> str:
    """Two decimals, or as many more as show on which side of zero the interval ends."""
    mean, low, high = difference.mean, difference.low, difference.high
    if math.isinf(high):
        return f"{mean:+.2f}"
    nearest = min(abs(low), abs(high))
    digits = next((n for n in (2, 3, 4) if round(nearest, n)), 2)
    return f"{mean:+z.{digits}f} [{low:+z.{digits}f}, {high:+z.{digits}f}]"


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
    columns = [
        *_scores(env, rows),
        *(_column_of(measure, CONDUCT) for measure in env.profile.measures),
        *(Column(OWN + name, name, "{:z.4g}".format, "your own measure", CONDUCT) for name in own),
        Column("solver_calls", "Solves", write_amount, "solver calls for each decision", CONDUCT),
        Column("decision_s", "Time", write_duration, "the mean for each decision", CONDUCT),
        *(_column_of(measure, LEVELS) for measure in env.profile.levels),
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
    meaning = "the paired difference, with its 95% interval"
    yield Column("difference", f"vs {baseline}", write_difference, meaning)
    yield Column("relative_difference", "Change", "{:+z.1%}".format, "that difference in percent")
    yield Column("won", "Won", "{:.0%}".format, f"the episodes with more reward than {baseline}")
    if any(row.rival not in (None, baseline) for row in rows):
        meaning = "the paired difference from the best other built-in policy"
        yield Column("rival_difference", "vs best rival", write_difference, meaning)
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
    write = f"{{:{measure.style}}}".format
    return Column(measure.name, measure.heading, write, measure.meaning, group)
