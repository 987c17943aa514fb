"""What a run has done so far, one JSON line each, so that a killed run can go on.

The first line holds the run's settings. The others hold an episode, a rival's tuned settings, or
word that a policy's earlier episodes no longer count. Failed episodes are left out, and so are
tried again.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

import cran_env
from agents.benchmark.planning.cases import describe
from agents.benchmark.planning.entries import is_unchanged
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.outcomes import Outcome, Played, Record
from agents.benchmark.running.tally import Tally
from agents.common.digests import digest_rules
from agents.common.folders import lock_folder
from cran_env.atomic import naming_write_errors
from cran_env.errors import InputError
from cran_env.world import World

JOURNAL_FILE = "journal.jsonl"
FORMAT_VERSION = 1

Key = tuple[str, int]  # an env's name, and a policy's place in the plan


class _About(Record):
    env: str
    entrant: int  # the policy's place in the plan


class _Episode(_About, Played):
    digest: str


class _Tuned(_About):
    tuned: dict[str, int | float]


class _Void(_About):
    void: bool


class Journal:
    """The `tallies` and `tuned` settings of a run. With no stream, nothing is written."""

    def __init__(self, plan: Plan, stream: IO[bytes] | None = None) -> None:
        self.tallies: dict[Key, Tally] = defaultdict(Tally)
        self.tuned: dict[Key, dict[str, Any]] = {}
        self._stream = stream
        self._digests = dict(enumerate(entry.digest() for entry in plan.entries)) if stream else {}

    def add(self, job: Job, outcome: Outcome) -> None:
        self.tallies[job.env, job.entry].add(outcome)
        if self._stream and isinstance(outcome, Played):
            digest = self._digests[job.entry]
            line = _Episode(env=job.env, entrant=job.entry, digest=digest, **dict(outcome))
            self.write(line.model_dump_json())

    def add_tuned(self, key: Key, settings: dict[str, Any]) -> None:
        self.tuned[key] = settings
        self.write(_Tuned(env=key[0], entrant=key[1], tuned=settings).model_dump_json())

    def void(self, key: Key) -> None:
        self.tallies.pop(key, None)
        self.write(_Void(env=key[0], entrant=key[1], void=True).model_dump_json())

    def recall(self, line: bytes) -> None:
        """Episodes of a policy that was edited since are passed over, as are damaged lines."""
        with suppress(ValueError, TypeError, KeyError):
            content = dict(json.loads(line))
            key = (about := _About(**content)).env, about.entrant
            if "void" in content:
                self.tallies.pop(key, None)
            elif "tuned" in content:
                self.tuned[key] = _Tuned(**content).tuned
            elif is_unchanged((played := _Episode(**content)).digest, self._digests[key[1]]):
                self.tallies[key].add(played)

    def write(self, line: str) -> None:
        if self._stream:
            with naming_write_errors(self._stream.name):
                self._stream.write(line.encode() + b"\n")
                self._stream.flush()


@contextmanager
def open_journal(folder: Path | None, plan: Plan, resume: bool, tunes: bool) -> Iterator[Journal]:
    if folder is None:
        yield Journal(plan)
        return
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / JOURNAL_FILE).open("a+b") as stream:
        lock_folder(stream, folder)
        journal, settings, whole_bytes = Journal(plan, stream), _settings(plan, tunes), 0
        stream.seek(0)
        for line in stream if resume else ():
            if line.endswith(b"\n"):  # a kill may have torn the last one
                if whole_bytes:
                    journal.recall(line)
                else:
                    _check_same(line, settings, folder / JOURNAL_FILE)
                whole_bytes += len(line)
        stream.truncate(whole_bytes)
        if not whole_bytes:
            journal.write(json.dumps(settings | {"cran-env version": cran_env.__version__}))
        yield journal


def _settings(plan: Plan, tunes: bool) -> dict[str, Any]:
    """A setting that the first journals lack is None unless it is used."""
    scenarios = [case.scenario for case in plan.cases.values()]
    settings = {
        "format_version": FORMAT_VERSION,
        "envs": list(plan.cases),
        "policies": [f"{entry.label}={entry.name}" for entry in plan.entries],
        "number of episodes": len(plan.seeds),
        "seeds": plan.seeds,
        "audit": plan.audit and plan.audit.model_dump(),
        "tuning": tunes or None,
        "own measures": list(plan.measures) or None,
        "scenario settings": [describe(scenario) for scenario in scenarios],
        "own precoder or power model": [*filter(None, map(digest_rules, scenarios))] or None,
        "gains": [_mean_snr_db(scenario, plan.seeds[0]) for scenario in scenarios],
        "traffic": [_total_mbit(each, plan.seeds) for each in scenarios if each.traffic] or None,
    }
    return json.loads(json.dumps(settings))


def _mean_snr_db(scenario: cran_env.Scenario, seed: int) -> float:
    """Notices an edited data file or plug-in, which the scenario's fields do not show."""
    return round(float(World(scenario).episode(seed).snr_db(0, 2).mean(dtype=np.float64)), 3)


def _total_mbit(scenario: cran_env.Scenario, seeds: tuple[int, ...]) -> float:
    episodes = map(World(scenario).episode, seeds[:100])
    return round(float(sum(np.sum(each.arrivals_mbit) for each in episodes)), 3)  # type: ignore


def _check_same(line: bytes, settings: dict[str, Any], path: Path) -> None:
    try:
        earlier = dict(json.loads(line))
    except (ValueError, TypeError):
        raise InputError(f"Cannot resume: {path} is not a benchmark's journal.") from None
    for key, value in settings.items():
        if earlier.get(key) != value:
            change = f" (then {earlier.get(key)}, now {value})"
            raise InputError(
                f"Cannot resume {path.parent}: the runs differ in their {key}"
                f"{change if len(change) < 400 else ''}. "
                "Repeat the first command with --resume, or choose another --out."
            )
