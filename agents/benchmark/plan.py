"""Which policies meet which episodes. All of it is checked before anything runs."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, product
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

from agents.benchmark.entrants import Entrant, as_list, list_entrants
from agents.benchmark.options import Options
from agents.benchmark.records import Audit
from agents.policies import make
from cran_env import Scenario, load_scenario
from cran_env.catalog import registered_id
from cran_env.checks import check_whole
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.errors import InputError
from cran_env.seeds import BENCHMARK

MAX_EPISODES = 10_000


class Job(NamedTuple):
    """One episode: an env's name, a place in the plan's entrants, and a seed."""

    env: str
    entrant: int
    seed: int


@dataclass(frozen=True)
class Plan:
    scenarios: dict[str, Scenario]
    entrants: tuple[Entrant, ...]
    seeds: tuple[int, ...]
    audit: Audit | None
    trust_pickle: bool

    def jobs(self) -> list[Job]:
        """Policies take turns, so that a busy spell of the machine slows them all alike."""
        order = product(self.scenarios, self.seeds, range(len(self.entrants)))
        return [Job(env, entrant, seed) for env, seed, entrant in order]


def make_plan(policies: Any, envs: Any, episodes: Any, options: Options) -> Plan:
    every, draws = options.audit_every, options.audit_draws
    plan = Plan(
        scenarios=_name_scenarios(envs, options.action_mode),
        entrants=list_entrants(policies),
        seeds=_choose_seeds(episodes),
        audit=Audit(every=every, draws=draws) if every else None,
        trust_pickle=options.trust_pickle,
    )
    _build_every_policy(plan)
    return plan


def describe(scenario: Scenario) -> dict[str, Any]:
    """The scenario's fields, with each data file by name alone: its folder is the machine's."""
    fields = scenario.describe()
    for value in fields.values():
        if isinstance(value, dict) and "path" in value:
            value["path"] = Path(value["path"]).name
    return fields


def _name_scenarios(envs: Any, action_mode: str | None) -> dict[str, Scenario]:
    scenarios: dict[str, Scenario] = {}
    mode: dict[str, Any] = {"action_mode": action_mode} if action_mode else {}
    for given in as_list(envs):
        source = getattr(getattr(given, "unwrapped", None), "scenario", given)
        # In two steps, or a fault in a file would be blamed on these overrides.
        scenario = load_scenario(load_scenario(source), reward="rate", **mode)
        if scenario in scenarios.values():
            continue
        typed = fspath(source) if isinstance(source, str | PathLike) else None
        name = registered_id(scenario) or typed or f"scenario {len(scenarios) + 1}"
        scenarios[name + (" (scores)" if scenario.action_mode == "scores" else "")] = scenario
    if not scenarios:
        raise InputError("Give at least one env.")
    return scenarios


def _choose_seeds(episodes: Any) -> tuple[int, ...]:
    if isinstance(episodes, str) or not isinstance(episodes, Iterable):
        return tuple(BENCHMARK[: check_whole("episodes", episodes, 1, MAX_EPISODES)])
    seeds = tuple(check_whole("A seed", seed, 0) for seed in islice(episodes, MAX_EPISODES + 1))
    check_whole("The number of seeds", len(seeds), 1, MAX_EPISODES)
    if len(set(seeds)) < len(seeds):
        raise InputError("A seed appears twice, which would narrow the intervals falsely.")
    return seeds


def _build_every_policy(plan: Plan) -> None:
    for name, scenario in plan.scenarios.items():
        env = AntennaSelectionEnv(scenario)
        observation, _ = env.reset(seed=0)
        for entrant in plan.entrants:
            try:
                policy = make(entrant.source, env, trust_pickle=plan.trust_pickle)
                if entrant.built_in_name not in (None, entrant.source):
                    policy(observation)  # a selector checks its options when it first runs
            except Exception as error:  # a user's constructor can raise anything
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                message = f"Cannot use {entrant.label!r} on {name}. {kind}{error}"
                raise InputError(message) from error
