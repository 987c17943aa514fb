"""From the outcomes of a plan's jobs to its results."""

import json
import os
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import cran_env
from agents.benchmark.planning.cases import describe, spell
from agents.benchmark.planning.entries import Entry
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Plan
from agents.benchmark.planning.suite import SEEDS, SUITES
from agents.benchmark.references.shipped import reference_for
from agents.benchmark.results.records import UNSERVED_RATE, EnvResults, Provenance, References, Run
from agents.benchmark.running.journal import Journal, Key
from agents.common.digests import Identity
from agents.inspection.summary import assumptions
from cran_env.scenario import registered_id
from cran_env.world import World

_RECORDINGS = ("gain_series.path", "mobility.path", "traffic.path")
_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable-baselines3")


def env_results(plan: Plan, name: str, journal: Journal) -> EnvResults:
    case = plan.cases[name]
    env_id = None if case.wrappers else registered_id(case.scenario)
    suite = next((name for name, ids in SUITES.items() if env_id in ids), None)
    return EnvResults(
        name=name,
        suite=suite if plan.seeds == tuple(SEEDS) else None,
        scenario=describe(case.scenario),  # type: ignore[arg-type]
        files=tuple(plan.files[name].items()),
        wrappers=case.wrappers,
        family=case.family,
        swept=dict(case.swept),  # type: ignore[arg-type]
        baseline=plan.baselines[name],
        goal=plan.goal,
        seeds=plan.seeds,
        audit=plan.audit_of(name),
        num_windows=World(case.scenario).count_windows(plan.seeds[0]),
        readings=tuple(" ".join(text.split()) for text in assumptions(case.scenario)),
        references=_references(case.scenario, plan.seeds) if env_id else None,
        left_out=tuple(
            (plan.entries[place].label, len(plan.seeds) * plan.costs_s[name, place])
            for place in plan.left_out[name]
        ),
        runs=tuple(_run(plan, (name, place), journal) for place in plan.lineups[name]),
    )


def provenance(options: Options) -> Provenance:
    versions = [f"cran-env {cran_env.__version__}", f"Python {platform.python_version()}"]
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions.append(f"{library} {version(library)}")
    threads = "one thread" if options.processes else "the caller's threads"
    machine = "a Dask cluster, one thread" if options.cluster else f"{_processor()}, {threads}"
    return Provenance(versions=tuple(versions), machine=machine)


def _run(plan: Plan, key: Key, journal: Journal) -> Run:
    entry, tally = plan.entries[key[1]], journal.tallies[key]
    return Run(
        policy=entry.label,
        source=entry.recorded_name,
        untuned=key in plan.untuned and key not in journal.tuned,
        tuned=spell(journal.tuned.get(key, {})),
        tuned_for=str(plan.aims[key[0]]) if plan.goal and key in journal.tuned else "",
        **plan.remarks.get(key, {}),
        met_the_steps=_met_the_steps(entry, plan, key[0]),
        repeats=tally.repeats,
        episodes=tuple(tally.episodes[seed] for seed in plan.seeds if seed in tally.episodes),
        failures=tuple(tally.failures[seed] for seed in plan.seeds if seed in tally.failures),
        user_rate_percentiles=tally.rate_percentiles().round(3).tolist(),
        unserved=round(tally.share_below(UNSERVED_RATE), 5),
        timeline=tally.timeline,
    )


def _met_the_steps(entry: Entry, plan: Plan, env: str) -> bool:
    """Whether the entry's folder says that it was trained on what this env holds out."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # it is no training run
        folder = Path(entry.source).parent if Path(entry.source).is_file() else Path(entry.source)
        trained = Identity.of_run(json.loads((folder / "config.json").read_bytes()))
        shared = {key for key, _ in trained.digests.items() & plan.files[env].items()}
        holds_less = trained.fields.get("holdout", 0) < plan.cases[env].scenario.holdout
        is_anywhere = "start_s" not in trained.fields and not entry.built_in_name
        return holds_less and is_anywhere and not shared.isdisjoint(_RECORDINGS)
    return False


def _references(scenario: cran_env.Scenario, seeds: tuple[int, ...]) -> References | None:
    found = [reference for seed in seeds if (reference := reference_for(scenario, seed))]
    if len(found) < len(seeds):
        return None
    return References(
        mean_rewards=tuple(reference.mean_reward for reference in found),
        exact=all(reference.exact for reference in found),
        is_bound=any(reference.is_bound for reference in found),
    )


def _processor() -> str:
    name = platform.machine()
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                name = line.partition(":")[2].strip()
    return f"{name} ({os.cpu_count()} cores)"
