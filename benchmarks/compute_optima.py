"""Compute the reference values of the suites' episodes. `docs/optima.md` gives the methods.

The file is saved after each episode, and the episodes that it holds are skipped, so a run can be
stopped and resumed. To recompute them all, in about 40 minutes on one core, name a new file:

    python benchmarks/compute_optima.py --out optima.json
"""

import argparse
import json
from pathlib import Path
from typing import Any

from references import foresight, links
from references.exact import best_still_rate, optimal_plans
from references.future import Future
from references.search import best_known_plans

from agents.benchmark.planning.suite import SEEDS
from agents.benchmark.references.shipped import FORMAT_VERSION, SHIPPED_FILE
from agents.policies.tuned import shipped_settings
from cran_env import load_scenario
from cran_env.atomic import write_atomically
from cran_env.scenario import REGISTERED
from cran_env.world import World

EXACT_PLAN, BEST_SET, EXACT_POWERS = "CRAN/Tiny-v0", "CRAN/Edge-v0", "CRAN/Power-v0"
SELECTION_MODES = "swap", "scores"


def mean_rewards(env_id: str, seed: int) -> dict[str, float]:
    """The value of one episode in each action mode."""
    scenario = REGISTERED[env_id]
    if env_id == EXACT_POWERS:
        return {"power": links.exact_least_rate(scenario, seed)}
    if scenario.task == "links":
        return {"links": links.links_in_hindsight(scenario, seed)}
    if scenario.action_mode == "levels":
        return {"levels": foresight.best_schedule(scenario, seed)}
    if scenario.traffic:
        toggled = load_scenario(scenario, action_mode="toggle")
        free, single = (foresight.planner_with_the_future(s, seed) for s in (scenario, toggled))
        return {"binary": free, "scores": free, "toggle": single}
    if scenario.measurement.kind == "active":
        return dict.fromkeys(SELECTION_MODES, foresight.greedy_on_true_gains(scenario, seed))
    if scenario.weights is not None:
        value = foresight.greedy_with_the_coming_gains(scenario, seed)
        return dict.fromkeys(SELECTION_MODES, value)
    future = Future.of(World(scenario), seed)
    if env_id == BEST_SET:
        return dict.fromkeys(SELECTION_MODES, best_still_rate(future))
    if env_id == EXACT_PLAN:
        plans = optimal_plans(future)
    else:
        plans = best_known_plans(
            future, shipped_settings("greedy", scenario).get("payback_steps", 1)
        )
    return {mode: plan.mean_reward for mode, plan in plans.items()}


def read_or_start(path: Path) -> dict[str, Any]:
    header = {"format_version": FORMAT_VERSION}
    if not path.exists():
        return header | {"envs": {}}
    try:
        stored = json.loads(path.read_text("utf-8"))
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or stored | header != stored:
        raise SystemExit(f"{path} does not hold reference values. Name another file with --out.")
    return stored


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=SHIPPED_FILE, help="default: the shipped file")
    parser.add_argument("--env", action="append", choices=REGISTERED, help="default: them all")
    arguments = parser.parse_args()
    stored = read_or_start(arguments.out)
    for env_id in arguments.env or REGISTERED:
        empty = {"exact": env_id in (EXACT_PLAN, BEST_SET, EXACT_POWERS), "mean_reward": {}}
        if env_id == BEST_SET:
            empty["bound_in"] = "swap"  # one swap a step may not reach that set in time
        by_seed = stored["envs"].setdefault(env_id, empty)["mean_reward"]
        for seed in SEEDS:
            if str(seed) not in by_seed:
                by_seed[str(seed)] = mean_rewards(env_id, seed)
                write_atomically(arguments.out, json.dumps(stored, indent=1) + "\n")
                print(env_id, seed, by_seed[str(seed)], flush=True)


if __name__ == "__main__":
    main()
