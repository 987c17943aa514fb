"""What a run has done so far, one JSON line each, so that a killed run can go on.

The first line holds the run's settings. The others hold an episode, a rival's tuned settings, or
word that a policy's earlier episodes no longer count. Failed episodes are left out, and so are
tried again.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

import cran_env
from agents.benchmark.planning.cases import describe
from agents.benchmark.planning.entries import without_folder
from agents.benchmark.planning.plan import Job, Plan
from agents.benchmark.running.outcomes import Outcome, Played, Record
from agents.benchmark.running.tally import Tally
from agents.common.digests import Identity, digest_rules, name_of_content
from agents.common.folders import lock_folder
from cran_env.atomic import naming_write_errors
from cran_env.errors import InputError
from cran_env.world import World

JOURNAL_FILE = "journal.jsonl"
FORMAT_VERSION = 1
_OWN_RULES = "own precoder or power model"  # a setting of earlier journals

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
    """The `tallies` and `tuned` settings of a run. With no stream, nothing is written.

    `unsure` are the envs with data files or own models of which an earlier release kept no digests.
    """

    def __init__(self, plan: Plan, stream: IO[bytes] | None = None) -> None:
        self.tallies: dict[Key, Tally] = defaultdict(Tally)
        self.tuned: dict[Key, dict[str, Any]] = {}
        self.unsure: set[str] = set()
        self._plan, self._stream = plan, stream
        self._envs, self._places = list(plan.cases), list(range(len(plan.entries)))
        self._digests = dict(enumerate(entry.digest() for entry in plan.entries)) if stream else {}

    def add(self, job: Job, outcome: Outcome) -> None:
        self.tallies[job.env, job.entry].add(outcome)
        if self._stream and isinstance(outcome, Played):
            digest = self._digests[job.entry]
            line = _Episode(**self._about((job.env, job.entry)), digest=digest, **dict(outcome))
            self.write(line.model_dump_json())

    def add_tuned(self, key: Key, settings: dict[str, Any]) -> None:
        self.tuned[key] = settings
        self.write(_Tuned(**self._about(key), tuned=settings).model_dump_json())

    def void(self, key: Key) -> None:
        self.tallies.pop(key, None)
        self.write(_Void(**self._about(key), void=True).model_dump_json())

    def take_over(self, earlier: dict[str, Any], policies: list[str]) -> None:
        """Go on under the first line's names, which may hold paths, and its order of policies."""
        self._envs = earlier["envs"]
        if earlier["policies"] != policies:
            order = list(dict.fromkeys([*earlier["policies"], *policies]))
            self._places = [order.index(policy) for policy in policies]
        if "files" not in earlier:
            self.unsure = {env for env, files in self._plan.files.items() if files}

    def recall(self, line: bytes) -> None:
        """Episodes of a policy that was edited since are passed over, as are damaged lines."""
        with suppress(ValueError, TypeError):
            content = dict(json.loads(line))
            about = _About(**content)
            env = list(self._plan.cases)[self._envs.index(about.env)]
            key = env, self._places.index(about.entrant)
            if "void" in content:
                self.tallies.pop(key, None)
            elif "tuned" in content:
                self.tuned[key] = _Tuned(**content).tuned
            elif self._digests[key[1]] in ((played := _Episode(**content)).digest, ""):
                self.tallies[key].add(played)

    def write(self, line: str) -> None:
        if self._stream:
            with naming_write_errors(self._stream.name):
                self._stream.write(line.encode() + b"\n")
                self._stream.flush()

    def _about(self, key: Key) -> dict[str, Any]:
        env = self._envs[list(self._plan.cases).index(key[0])]
        return {"env": env, "entrant": self._places[key[1]]}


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
                    earlier = _read_settings(line, folder / JOURNAL_FILE)
                    _check_same(earlier, settings, plan, folder)
                    journal.take_over(earlier, settings["policies"])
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
        "policies": [f"{entry.label}={without_folder(entry.name)}" for entry in plan.entries],
        "number of episodes": len(plan.seeds),
        "seeds": plan.seeds,
        "audit": plan.audit and plan.audit.model_dump(),
        "tuning": tunes or None,
        "goal of tuning": plan.goal.model_dump() if tunes and plan.goal else None,
        "own measures": list(plan.measures) or None,
        "scenario settings": [describe(scenario) for scenario in scenarios],
        "files": list(plan.files.values()),
        "gains": [_mean_snr_db(scenario, plan.seeds[0]) for scenario in scenarios],
        "traffic": [_total_mbit(each, plan.seeds) for each in scenarios if each.traffic] or None,
    }
    return json.loads(json.dumps(settings))


def _mean_snr_db(scenario: cran_env.Scenario, seed: int) -> float:
    """Notices a change in what a plug-in reads for itself, which no digest shows."""
    return round(float(World(scenario).episode(seed).snr_db(0, 2).mean(dtype=np.float64)), 3)


def _total_mbit(scenario: cran_env.Scenario, seeds: tuple[int, ...]) -> float:
    episodes = map(World(scenario).episode, seeds[:100])
    return round(float(sum(np.sum(each.arrivals_mbit) for each in episodes)), 3)  # type: ignore


def _read_settings(line: bytes, path: Path) -> dict[str, Any]:
    try:
        earlier = dict(json.loads(line))
        pairs = (policy.partition("=") for policy in earlier["policies"])
        earlier["policies"] = [f"{label}={without_folder(name)}" for label, _, name in pairs]
        earlier["envs"] = list(earlier["envs"])
        files = earlier.get("files") or [{}] * len(earlier["envs"])
        described = map(dict, earlier["scenario settings"])
        earlier["identities"] = list(map(Identity, described, map(dict, files)))
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"Cannot resume: {path} is not a benchmark's journal.") from None
    return earlier


def _check_same(earlier: dict[str, Any], now: dict[str, Any], plan: Plan, folder: Path) -> None:
    """A scenario is known by its content, so it may have moved, and so may its files."""
    excused, identities = {"files"}, map(Identity, now["scenario settings"], now["files"])
    changes = list(map(Identity.differences, earlier["identities"], identities))
    if len(earlier["identities"]) == len(plan.cases) and not any(changes):
        excused.add("scenario settings")
        if _wrappers(earlier["envs"]) == _wrappers(now["envs"]):
            excused.add("envs")
    elif earlier["scenario settings"] == now["scenario settings"]:
        edited = dict.fromkeys(
            name_of_content(case.scenario, field)
            for case, fields in zip(plan.cases.values(), changes, strict=False)
            for field in fields
        )
        raise InputError(
            f"Cannot resume {folder}: {', '.join(edited)} changed since the run began, so its "
            "scores no longer hold. Start again with --overwrite, or choose another --out."
        )
    if earlier.get(_OWN_RULES):
        digests = [digest_rules(case.scenario) for case in plan.cases.values()]
        now = now | {_OWN_RULES: [*filter(None, digests)]}
    if plan.has_defaults and set(earlier["policies"]) <= set(now["policies"]):
        excused.add("policies")  # a release may add a default policy
    for key, value in now.items():
        if earlier.get(key) != value and key not in excused:
            change = f" (then {earlier.get(key)}, now {value})"
            raise InputError(
                f"Cannot resume {folder}: the runs differ in their {key}"
                f"{change if len(change) < 400 else ''}. "
                "Repeat the first command with --resume, or choose another --out."
            )


def _wrappers(names: list[str]) -> list[list[str]]:
    """Only an env's name tells of them."""
    return [re.findall(r"^(?:scenario \d+|CRAN/\S+) in (.*)", str(name)) for name in names]
