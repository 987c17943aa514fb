"""A benchmark's results: reading, merging, comparing and saving them."""

import json
import re
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from agents.benchmark.planning.options import Options
from agents.benchmark.reports import FORMATS, render
from agents.benchmark.reports.notes import describe_failure
from agents.benchmark.reports.page import pdf_figures, to_fragment
from agents.benchmark.reports.report import build_report
from agents.benchmark.reports.terminal import to_text
from agents.benchmark.results.merging import merge_envs
from agents.benchmark.results.published import published, published_ids
from agents.benchmark.results.records import FORMAT_VERSION, ResultsFile, Run
from agents.benchmark.results.summary import Row, ranking, summarise
from agents.common.console import printable_here
from cran_env.atomic import write_atomically
from cran_env.errors import InputError, unknown_name

RESULTS_FILE = "results.json"
OUTPUT_FILES = (RESULTS_FILE, *(file for file, _ in FORMATS.values() if file))
FIGURES = "figures"
MAX_FILE_BYTES = 2**29
_OUR_FIGURE = re.compile(r"(env|sweep)\d+_.*\.pdf")


class Results(ResultsFile):
    """What `evaluate` returns and `results.json` holds. It is immutable, and prints as a table.

    >>> results = agents.evaluate("keep", "Tiny-v0", episodes=2)
    >>> results.save("first")
    >>> [row.policy for row in agents.benchmark.Results.load("first").rows()]
    ['s2', 'keep']
    >>> len(results.episodes())  # pandas.DataFrame takes this list
    4
    """

    @classmethod
    def load(
        cls,
        path: str | PathLike,
        *more: str | PathLike,
        env: str | None = None,
        budgets: Mapping[str, float] | None = None,
        rank_by: str | None = None,
    ) -> Self:
        """Read results files, or folders that hold one, and merge them. Conflicts are refused.

        "published" stands for the built-in policies' results that ship with the package. `env`
        keeps one id. `budgets` and `rank_by`, as in `evaluate`, replace any stored goal.
        """
        parts = [part for each in (path, *more) for part in _read_all(Path(each))]
        envs = [each for part in parts for each in part.envs]
        if env is not None:
            ids = dict.fromkeys(each.id for each in envs)
            envs = [each for each in envs if {each.name, each.id} & {env, f"CRAN/{env}"}]
            if not envs:
                raise unknown_name("env", env, ids)
            parts = [part for part in parts if any(each in envs for each in part.envs)]
        if goal := Options(budgets=dict(budgets or {}), rank_by=rank_by).goal:
            envs = [each.model_copy(update={"goal": goal}) for each in envs]
        merged = merge_envs(envs)
        for each in merged:
            ranking(each)  # which refuses a goal that the episodes cannot answer
        provenance = dict.fromkeys(each for part in parts for each in part.provenance)
        return cls(provenance=tuple(provenance), envs=merged)

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each episode that failed, with its policy, env, seed and step."""
        return tuple(
            describe_failure(env, run, failure)
            for env in self.envs
            for run in env.runs
            for failure in run.failures
        )

    def rows(self, baseline: str | None = None) -> tuple[Row, ...]:
        """Every policy's figures on every env, against any one of the policies.

        Here and in the other methods, the default baseline is the one that each env was run with.
        """
        return tuple(row for env in self.envs for row in summarise(env, baseline))

    def row(self, policy: str, env: str | None = None, baseline: str | None = None) -> Row:
        """One policy's figures. `env` may be left out if there is only one."""
        envs = {each.name: each for each in self.envs}
        if env is None and len(envs) > 1:
            raise InputError(f"Say which env: {', '.join(envs)}.")
        chosen = self.envs[0] if env is None else envs.get(env) or envs.get(f"CRAN/{env}")
        if chosen is None:
            raise unknown_name("env", env, envs)
        rows = {row.policy: row for row in summarise(chosen, baseline)}
        if policy not in rows:
            raise unknown_name("policy", policy, rows)
        return rows[policy]

    def episodes(self) -> list[dict[str, Any]]:
        """A record for each finished episode: its env, swept values, policy, run and figures."""
        return [labels | each.model_dump() for labels, run in self._runs() for each in run.episodes]

    def user_rates(self) -> list[dict[str, Any]]:
        """The distribution of the users' rates: a `rate` for each `percentile` from 0 to 100."""
        return [
            labels | {"percentile": percentile, "rate": rate}
            for labels, run in self._runs()
            for percentile, rate in enumerate(run.user_rate_percentiles if run.episodes else ())
        ]

    def report(self, format: str = "text", baseline: str | None = None) -> str:
        """The whole report as "text", "markdown", "latex", "csv" or "html"."""
        return render(build_report(self, baseline), format)

    def save(
        self, folder: str | PathLike, baseline: str | None = None, overwrite: bool = False
    ) -> None:
        """Write `results.json` and the reports. Other results there need `overwrite`."""
        target = Path(folder)
        report = build_report(self, baseline)
        if not overwrite:
            self._check_free(target)
        # One episode a line keeps the file small, and its changes readable.
        text = self.model_dump_json(by_alias=True).replace('{"seed":', '\n{"seed":')
        write_atomically(target / RESULTS_FILE, text + "\n")
        remove_figures(target)
        for name, (file, _) in FORMATS.items():
            if file:
                write_atomically(target / file, render(report, name))
            if name == "html":
                for stem, content in pdf_figures(report).items():
                    write_atomically(target / FIGURES / f"{stem}.pdf", content)

    def __str__(self) -> str:
        return printable_here(to_text(build_report(self), False, "report() has more columns."))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return to_fragment(build_report(self))

    def _runs(self) -> Iterator[tuple[dict[str, Any], Run]]:
        for env in self.envs:
            columns = {"env": env.name, **env.swept_columns}
            for policy, runs in env.by_policy().items():
                for number, run in enumerate(runs):
                    yield columns | {"policy": policy, "run": number}, run

    def _check_free(self, folder: Path) -> None:
        found = [name for name in OUTPUT_FILES if (folder / name).exists()]
        if found and (RESULTS_FILE not in found or _read(folder).envs != self.envs):
            raise InputError(
                f"{folder} holds other results ({found[0]}). Choose another folder, or overwrite."
            )


def remove_reports(folder: Path) -> None:
    for name in OUTPUT_FILES:
        (folder / name).unlink(missing_ok=True)
    remove_figures(folder)


def remove_figures(folder: Path) -> None:
    """Only those that a report wrote."""
    for path in (folder / FIGURES).glob("*.pdf"):
        if _OUR_FIGURE.fullmatch(path.name):
            path.unlink()


def _read_all(path: Path) -> list[ResultsFile]:
    is_published = path == Path("published") and not (
        path.is_file() or (path / RESULTS_FILE).exists()
    )
    return list(map(published, published_ids())) if is_published else [_read(path)]


def _read(path: Path) -> ResultsFile:
    file = path / RESULTS_FILE if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"There is no file {file}. An unfinished run needs --resume first.")
    if file.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{file} is past the limit of {MAX_FILE_BYTES >> 20} MB for results.")
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON: {error}") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{file} is not a results file: it has no valid format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format_version {version}, but this cran-env reads up to "
            f"{FORMAT_VERSION}. Upgrade cran-env."
        )
    try:
        return ResultsFile.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(str(part) for part in fault["loc"])
        raise InputError(f"{file} is not a valid results file: {place}: {fault['msg']}.") from None
