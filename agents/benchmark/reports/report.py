"""The content of a report, which each format then lays out."""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from agents.benchmark.planning.cases import spell, spell_value
from agents.benchmark.planning.plan import OWN
from agents.benchmark.reports.columns import GROUPS, Column, columns_for
from agents.benchmark.reports.notes import Note, notes_for
from agents.benchmark.reports.verdict import verdict_on
from agents.benchmark.results.records import EnvResults, ResultsFile
from agents.benchmark.results.summary import Row, summarise
from agents.benchmark.running.outcomes import printable
from agents.policies import LEARNED
from agents.tasks.profile import FAIRNESS

_FIRST_COLUMNS = "mean_reward", "difference", "relative_difference", "gap", "decision_s"


@dataclass(frozen=True)
class Section:
    """One env's part of a report."""

    env: EnvResults
    rows: list[Row]
    columns: dict[str, Column]
    notes: list[Note]

    @property
    def title(self) -> str:
        return self.env.name.removeprefix("CRAN/")

    @property
    def baseline(self) -> str:
        return self.rows[0].baseline

    @property
    def caption(self) -> str:
        env, get = self.env, self.env.scenario.get
        episodes = f"{len(env.seeds)} episode{'s' * (len(env.seeds) > 1)}"
        caption = (
            f"{env.profile.summary()}, {get('action_mode')} mode. {episodes} of "
            f"{get('episode_steps')} steps{f' from {env.suite}' if env.suite else ''}."
        )
        if audit := env.audit:
            caption += f" The audit simulates 1 step in {audit.every} with {audit.draws} draws."
        for policy, weights in self.shipped_weights.items():
            caption += f" {policy} plays the weights {weights}."
        return printable(caption)

    @property
    def shipped_weights(self) -> dict[str, str]:
        """By policy. Any other checkpoint is known by its label."""
        runs = (run for run in self.env.runs if run.source.partition("[")[0] in LEARNED)
        return {run.policy: run.weights for run in runs if run.weights}

    @property
    def measures(self) -> list[str]:
        """The names of the columns that come from the episodes' measures."""
        profile = self.env.profile
        return [measure.name for measure in (*profile.measures, *FAIRNESS, *profile.levels)]

    @property
    def verdict(self) -> str:
        return verdict_on(self.env, self.rows)

    def in_short(self) -> "Section":
        """With only the columns that a newcomer needs, and of the notes only the warnings."""
        shown = (*_FIRST_COLUMNS, *self.env.profile.headline)
        columns = {k: c for k, c in self.columns.items() if k in shown or k.startswith(OWN)}
        for measure in (each for each in self.env.profile.measures if each.name in columns):
            columns[measure.name] = columns[measure.name]._replace(heading=measure.label)
        return replace(self, columns=columns, notes=[n for n in self.notes if n.is_warning])

    def groups(self) -> list[list[Column]]:
        grouped = ([c for c in self.columns.values() if c.group == group] for group in GROUPS)
        return [columns for columns in grouped if columns]

    def all_but(self, fields: Iterable[str]) -> list[Column]:
        return [column for field, column in self.columns.items() if field not in fields]


@dataclass(frozen=True)
class Sweep:
    """The sections that differ only in the value of one field."""

    title: str
    key: str
    values: list[Any]
    sections: list[Section]

    @property
    def labels(self) -> list[str]:
        return [printable(spell_value(value)) for value in self.values]

    @property
    def caption(self) -> str:
        caption = f"Reward against {self.key}, with the half-width of its 95% interval."
        places: dict[tuple[str, str], list[str]] = {}
        for label, section in zip(self.labels, self.sections, strict=True):
            for played in section.shipped_weights.items():
                places.setdefault(played, []).append(label)
        for (policy, weights), labels in places.items():
            caption += f" {policy} plays the weights {weights} at {', '.join(labels)}."
        return caption

    def rows(self) -> dict[str, list[Row | None]]:
        return rows_by_policy(self.sections)

    def cells(self) -> list[list[str]]:
        """A heading for each policy, and a line for each value."""
        by_policy, write = _marked(self.rows()), self.sections[0].columns["mean_reward"].write

        def cell(row: Row | None) -> str:
            if row is None or (interval := row.reward_interval) is None:
                return "failed" if row else ""
            spread = f" ± {write(interval.high - interval.mean)}" if row.episodes > 1 else ""
            return write(interval.mean) + spread

        lines = zip(self.labels, *by_policy.values(), strict=True)
        return [[self.key, *by_policy], *([label, *map(cell, rows)] for label, *rows in lines)]


@dataclass(frozen=True)
class Report:
    sections: list[Section]
    provenance: list[str]

    @property
    def baselines(self) -> list[str]:
        return list(dict.fromkeys(section.baseline for section in self.sections))

    def legend(self, without: Iterable[str] = ()) -> dict[str, str]:
        """What each heading means. One that differs between tasks names the first of each."""
        meanings: dict[str, dict[str, str]] = {}
        for section in self.sections:
            for column in section.all_but(without):
                meanings.setdefault(column.heading, {}).setdefault(column.meaning, section.title)
        return {
            f"{heading} on {title}" if len(titles) > 1 else heading: meaning
            for heading, titles in meanings.items()
            for meaning, title in titles.items()
        }

    def sweeps(self) -> list[Sweep]:
        """Along the first swept field, with one for each setting of any others."""
        found: dict[tuple[str, str], Sweep] = {}
        for section in (each for each in self.sections if each.env.swept):
            (key, value), *others = section.env.swept.items()
            title = section.env.family.removeprefix("CRAN/")
            title = printable(f"{title}, {spell(dict(others))}" if others else title)
            key = printable(key)
            sweep = found.setdefault((title, key), Sweep(title, key, [], []))
            is_numeric = all(type(each) in (int, float) for each in (*sweep.values, value))
            place = bisect(sweep.values, value) if is_numeric else len(sweep.values)
            sweep.values.insert(place, value)
            sweep.sections.insert(place, section)
        return list(found.values())

    def overview(self) -> dict[str, list[Row | None]]:
        """Each policy's row on each env, if it ran there."""
        return _marked(rows_by_policy(self.sections))

    @property
    def overview_caption(self) -> str:
        units = " or ".join(dict.fromkeys(each.env.profile.reward.unit for each in self.sections))
        return (
            f"Change in reward from {' or '.join(self.baselines)}, whose own row "
            f"gives its reward in {units}. ≈ marks a change whose 95% interval includes zero."
        )


def rows_by_policy(sections: list[Section]) -> dict[str, list[Row | None]]:
    by_env = [{row.policy: row for row in section.rows} for section in sections]
    policies = dict.fromkeys(policy for rows in by_env for policy in rows)
    return {policy: [rows.get(policy) for rows in by_env] for policy in policies}


def _marked(by_policy: dict[str, list[Row | None]]) -> dict[str, list[Row | None]]:
    """Each learner's name is followed by what it learned from."""
    marked = {}
    for policy, rows in by_policy.items():
        given = " or ".join(dict.fromkeys(row.given for row in rows if row and row.given))
        marked[f"{policy} ({given})" if given else policy] = rows
    return marked


def build_report(results: ResultsFile, baseline: str | None = None) -> Report:
    sections = []
    for env in results.envs:
        rows = summarise(env, baseline)
        sections.append(Section(env, rows, columns_for(env, rows), notes_for(env, rows)))
    provenance = [
        f"Timed on {each.machine}, with {', '.join(each.versions)}." for each in results.provenance
    ]
    return Report(sections, provenance)


def overview_cell(row: Row | None) -> str:
    if row is None:
        return ""
    if row.failed_episodes:
        return "failed"
    if row.policy == row.baseline:
        return f"{row.mean_reward:.2f}"
    if row.difference is None or row.relative_difference is None:
        return ""
    return f"{'' if row.difference.sign else '≈ '}{row.relative_difference:+z.1%}"
