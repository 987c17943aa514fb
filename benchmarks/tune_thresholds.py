"""Tune the rivals' settings for the registered ids, and write agents/policies/tuned.json.

    python benchmarks/tune_thresholds.py [--env ID ...] [--policy NAME ...]

By default it tunes the ids of all suites but the first, in under an hour on two cores. The file
is saved after each policy. The first suite's values are frozen with it, since its stored results
must still merge.
"""

import argparse
import json
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Job, make_plan
from agents.benchmark.planning.suite import SUITES
from agents.benchmark.running.places import open_place
from agents.benchmark.running.tuning import Effort, stand_in, tune
from agents.policies import make_context
from agents.policies.registry import built_ins, knobs_of
from agents.policies.sleep.fixed import best_levels
from agents.policies.sleep.timeout import Timeout
from agents.policies.tuned import TUNED_FILE
from agents.tasks import profile_of
from cran_env import Scenario, load_scenario
from cran_env.atomic import write_atomically
from cran_env.envs.vector import AntennaSelectionVectorEnv
from cran_env.scenario import REGISTERED
from cran_env.threads import usable_cores

EFFORT = Effort(generations=3, episodes=10)
EFFORTS = {"timeout": Effort(3, 30), "rollout": Effort(2, 6), "fingerprint": Effort(2, 10)}
EFFORTS |= dict.fromkeys(("fractional", "hysteresis", "strongest"), Effort(5, 40))
EFFORTS |= {"layered": EFFORTS["timeout"], "layered-rollout": EFFORTS["rollout"]}
TAKE_A_BATCH = "timeout", "layered", "fractional", "hysteresis", "strongest"
# The rules that act differently in another action mode, and so are tuned there too.
OTHER_MODES = {
    "swap": {"scores": ["s2-lazy"]},
    "binary": {"toggle": ["s2", "timeout", "max-weight"]},
}


def play_together(name: str, scenario: Scenario, jobs: list[Job]) -> Iterator[tuple[Job, Any]]:
    """The rule plays all the seeds of one setting in a batch, which is several times as fast."""
    seeds = list(dict.fromkeys(job.seed for job in jobs))
    start = AntennaSelectionVectorEnv(len(seeds), scenario)
    first, _ = start.reset(seed=seeds)
    for settings in dict.fromkeys(job.settings for job in jobs):
        env = deepcopy(start)
        policy = built_ins(scenario)[name].build(make_context(start), **dict(settings))
        observations, totals = first, np.zeros(len(seeds))
        if isinstance(policy, Timeout):
            policy.reset(len(seeds))
        for _ in range(scenario.episode_steps):
            observations, rewards, *_ = env.step(policy(observations))
            totals += rewards / scenario.episode_steps
        for seed, total in zip(seeds, totals, strict=True):
            episode = SimpleNamespace(mean_reward=total)
            yield jobs[0]._replace(seed=seed, settings=settings), SimpleNamespace(episode=episode)


def tune_together(
    name: str, scenario: Scenario, start: dict[str, float], effort: Effort
) -> dict[str, float]:
    play: Any = partial(play_together, name, scenario)
    return tune(play, Job("", 0, 0), knobs_of(name, scenario), start, effort)


def fixed_levels(scenario: Scenario) -> dict[str, list[int]]:
    context = make_context(AntennaSelectionVectorEnv(1, scenario))
    return {"levels": best_levels(context.task, context.world, 24, effort=3).tolist()}


def tune_one(env_id: str, mode: str, policy: str, by_mode: dict) -> dict[str, float]:
    scenario = load_scenario(env_id, action_mode=mode)
    known = by_mode.get(REGISTERED[env_id].action_mode, {})
    if policy in TAKE_A_BATCH:
        return tune_together(policy, scenario, known.get(policy, {}), EFFORTS[policy])
    borrowed = known.get(built_ins(scenario)[policy].borrows, {})
    options = Options(audit_every=0, workers=usable_cores())
    plan = make_plan(policy, scenario, 1, options)
    job = Job(*plan.cases, 0, 0, tuple(borrowed.items()), stand_in(policy, scenario))
    with open_place(plan, options) as play:
        effort = EFFORTS.get(policy, EFFORT)
        return tune(play, job, knobs_of(policy, scenario), known.get(policy, {}), effort)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--env", action="append", choices=REGISTERED)
    parser.add_argument("--policy", action="append", help="default: all that have settings")
    arguments, stored = parser.parse_args(), json.loads(TUNED_FILE.read_text("utf-8"))
    for env_id in arguments.env or dict.fromkeys(SUITES["cran-suite-v2"] + SUITES["cran-suite-v4"]):
        scenario, by_mode = REGISTERED[env_id], stored["settings"].setdefault(env_id, {})
        defaults = [
            name for name in profile_of(scenario).default_policies if name in built_ins(scenario)
        ]
        rules = {scenario.action_mode: defaults} | OTHER_MODES.get(scenario.action_mode, {})
        if scenario.traffic and "fixed" in (arguments.policy or ["fixed"]):
            by_mode.setdefault(scenario.action_mode, {})["fixed"] = fixed_levels(scenario)
            write_atomically(TUNED_FILE, json.dumps(stored, indent=1) + "\n")
        for mode, names in rules.items():
            for name in names:
                if knobs_of(name, scenario) and name in (arguments.policy or names):
                    settings = tune_one(env_id, mode, name, by_mode)
                    by_mode.setdefault(mode, {})[name] = settings
                    write_atomically(TUNED_FILE, json.dumps(stored, indent=1) + "\n")
                    print(env_id, mode, name, settings, flush=True)


if __name__ == "__main__":
    main()
