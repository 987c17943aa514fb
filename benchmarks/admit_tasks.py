"""Check on validation seeds that a task leaves something to win. `docs/tasks.md` has the rule.

python benchmarks/admit_tasks.py [ID ...]
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from references import foresight, links
from tune_thresholds import tune_together

import agents
from agents.benchmark.reports.columns import write_difference
from agents.benchmark.results.statistics import paired_difference
from agents.benchmark.results.summary import scores
from agents.benchmark.running.tuning import Effort
from agents.policies.tuned import has_depths, shipped_settings
from cran_env import load_scenario, set_num_threads
from cran_env.seeds import VALIDATION
from cran_env.threads import usable_cores

SEEDS = VALIDATION[-20:]  # far from those that tuning takes
# For each id: the plain rules, one that plans or uses a survey or the radio's model, and the
# reference.
TASKS = {
    "Hidden-v0": (["greedy", "optimistic"], "fingerprint", foresight.greedy_on_true_gains),
    "Sleep-v0": (["timeout", "max-weight"], "rollout", foresight.planner_with_the_future),
    "Energy-v0": (["timeout", "layered"], "layered-rollout", foresight.best_schedule),
    "Power-v0": (["equal", "strongest", "fractional"], "solver", links.exact_least_rate),
    "Handover-v0": (["strongest", "hysteresis"], "greedy", links.links_in_hindsight),
}
LIGHT_SLEEP = {"wake_steps": 1, "sleep_w": 4.2, "waking_w": 6.376}
LEVERS = {
    "no deep sleep": {"sleep_depths": [LIGHT_SLEEP]},
    **{f"always {count} antennas": {"antenna_levels": [count]} for count in (2, 4, 8)},
}


def admit(env_id: str, plain: list[str], informed: str, reference: Callable) -> None:
    scenario, cores = load_scenario(env_id), usable_cores()
    results = agents.evaluate([*plain, informed], scenario, SEEDS, workers=cores, audit_every=0)
    earned = {
        policy: scores(runs, "mean_reward") for policy, runs in results.envs[0].by_policy().items()
    }
    with ProcessPoolExecutor(cores, initializer=set_num_threads, initargs=(1,)) as pool:
        earned["reference"] = np.array([list(pool.map(partial(reference, scenario), SEEDS))])
    best = max(earned.keys() - {informed, "reference"}, key=lambda policy: earned[policy].mean())
    if dropped := results.row(best).measures.get("dropped"):
        print(f"{best} drops {dropped:.2%} of the bits on {env_id}.", file=sys.stderr)
    for policy in (informed, "reference"):
        lead = paired_difference(earned[policy], earned[best])
        share = lead.mean / abs(earned[best].mean())
        cells = env_id, f"{best}, {earned[best].mean():.2f}", policy, write_difference(lead)
        print(f"| {' | '.join(cells)} | {share:.1%} |", flush=True)


def try_levers() -> None:
    """What the best plain rule on Energy costs without each lever, tuned again for that."""
    scenario, seeds = load_scenario("Energy-v0"), VALIDATION[-100:]

    def earned(rule: str, scenario: Any, settings: dict[str, float]) -> np.ndarray:
        name = f"{rule}[{','.join(f'{key}={value}' for key, value in settings.items())}]"
        results = agents.evaluate([name], scenario, seeds, baseline=name)
        return scores(results.envs[0].by_policy()[name], "mean_reward")

    usual = earned("layered", scenario, shipped_settings("layered", scenario))
    for name, fields in LEVERS.items():
        without = load_scenario(scenario, **fields)
        rule = "layered" if has_depths(without) else "timeout"
        tuned = tune_together(rule, without, shipped_settings(rule, scenario), Effort(2, 10))
        loss = paired_difference(usual, earned(rule, without, tuned))
        cells = (
            name,
            f"{-usual.mean():.1f}",
            write_difference(loss),
            f"{-loss.mean / usual.mean():.1%}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print("| Id | Best plain rule | Against it | Lead | Share |\n|---|---|---|---:|---:|")
    for env_id in (chosen := sys.argv[1:] or list(TASKS)):
        admit(env_id, *TASKS[env_id])
    if "Energy-v0" in chosen:
        print("\n| Energy-v0 with | Usual cost | Extra cost | Share |\n|---|---:|---:|---:|")
        try_levers()
