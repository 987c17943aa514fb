"""The content of a report, which each format then lays out."""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from agents.benchmark.planning.cases import spell, spell_value
from agents.benchmark.planning.goal import OWN, REWARD
from agents.benchmark.reports.columns import (
    GROUPS,
    Column,
    columns_for,
    write_difference,
    write_spread,
)
from agents.benchmark.reports.notes import Note, notes_for
from agents.benchmark.reports.verdict import standing, verdict_on
from agents.benchmark.results.records import EnvResults, ResultsFile
from agents.benchmark.results.summary import Row, summarise
from agents.benchmark.running.outcomes import printable
from agents.policies import LEARNED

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
        if env.goal:
            caption += f" The goal is {env.aim}."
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
    def verdict(self) -> str:
        return verdict_on(self.env, self.rows)

    def in_short(self) -> "Section":
        """With only the columns that a newcomer needs, and of the notes only the warnings."""
        aimed_at = (measure.name for measure in self.env.aim.measures)
        shown = (*_FIRST_COLUMNS, *self.env.profile.headline, *aimed_at)
        columns = {k: c for k, c in self.columns.items() if k in shown or k.startswith(OWN)}
        for measure in (each for each in self.env.profile.recorded if each.name in columns):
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
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    @property
    def caption(self) -> str:
        env = self.sections[0].env
        caption = (
            f"{env.aim.ranked.heading} against {self.key}, with the half-width of its 95% interval."
        )
        if env.goal:
            caption += f" The goal is {env.aim}."
        places: dict[tuple[str, str], list[str]] = {}
        for label, section in zip(self.labels, self.sections, strict=True):
            for played in section.shipped_weights.items():
                places.setdefault(played, []).append(label)
        for (policy, weights), labels in places.items():
            caption += f" {policy} plays the weights {weights} at {', '.join(labels)}."
        return caption

    def rows(self) -> dict[str, list[Row | None]]:
        return rows_by_policy(self.sections)

    @cached_property
    def comparisons(self) -> dict[str, list[Any]]:
        """Models are compared as policies are: under each policy, a row for each against the first.

        It takes paired episodes, and one way of scoring them.
        """
        envs = [section.env for section in self.sections]
        terms = {
            (env.seeds, env.aim.ranked.unit, env.profile.reward_in_short, env.goal) for env in envs
        }
        if self.is_numeric or len(terms) > 1 or len(set(self.labels)) < max(len(envs), 2):
            return {}
        found = {}
        for policy, rows in self.rows().items():
            if all(row and not row.failed_episodes for row in rows):
                runs = tuple(
                    run.model_copy(update={"policy": label, "source": ""})
                    for label, env in zip(self.labels, envs, strict=True)
                    for run in env.by_policy()[policy]
                )
                joined = envs[0].model_copy(update={"runs": runs, "audit": None})
                by_label = {row.policy: row for row in summarise(joined, self.labels[0])}
                found[policy] = [by_label[label] for label in self.labels]
        return found

    @property
    def verdict(self) -> str:
        return " ".join(
            f"Under {policy}, {'; '.join(f'{row.policy} is {standing(row)}' for row in rows[1:])}."
            for policy, rows in self.comparisons.items()
        )

    def tables(self) -> list[tuple[str, list[list[str]]]]:
        """Captions and cells, with a heading for each policy and a line for each value."""
        by_policy, ranked = _marked(self.rows()), self.sections[0].env.aim.ranked

        def score(row: Row | None) -> str:
            if row is None or (interval := row.intervals.get(ranked.name)) is None:
                return "failed" if row else ""
            return write_spread(interval, ranked.write) + " (over budget)" * bool(row.over_budget)

        lines = zip(self.labels, *by_policy.values(), strict=True)
        scores = [[label, *map(score, rows)] for label, *rows in lines]
        tables = [(self.caption, [[self.key, *by_policy], *scores])]
        if self.comparisons:
            caption = (
                f"The paired lead of each {self.key} over {self.labels[0]}, with its 95% interval."
            )
            leads = [
                [rows[0].policy, *(write_difference(row.difference) for row in rows)]
                for rows in zip(*self.comparisons.values(), strict=True)
            ]
            tables.append((caption, [[self.key, *self.comparisons], *leads[1:]]))
        return tables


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
        ranked = [section.env.aim.ranked for section in self.sections]
        units = " or ".join(dict.fromkeys(each.unit for each in ranked if each.unit))
        name = " or ".join(dict.fromkeys(each.name.replace(REWARD, "reward") for each in ranked))
        lead = "Change in reward from" if name == "reward" else f"Lead in {name} over"
        return (
            f"{lead} {' or '.join(self.baselines)}, whose own row gives its {name}"
            f"{f' in {units}' * bool(units)}. ≈ marks a change whose 95% interval includes zero."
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
    if row.over_budget:
        return "over budget"
    if row.policy == row.baseline:
        return f"{row.intervals[row.ranked_by].mean:{'.2f' if row.ranked_by == REWARD else '.4g'}}"
    if row.difference is None or row.relative_difference is None:
        return ""
    return f"{'' if row.difference.sign else '≈ '}{row.relative_difference:+z.1%}"
