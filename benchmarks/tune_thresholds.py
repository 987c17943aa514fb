"""Tune the rivals' settings for the registered ids, and write agents/policies/tuned.json.

    python benchmarks/tune_thresholds.py [--env ID ...] [--policy NAME ...]

By default it tunes cran-suite-v2, in about half an hour on two cores. The file is saved after each
policy. The first suite's values are frozen with it, since its stored results must still merge.
"""

import argparse
import json

from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import Job, make_plan
from agents.benchmark.planning.suite import SUITES
from agents.benchmark.running.places import open_place
from agents.benchmark.running.tuning import Effort, stand_in, tune
from agents.policies.registry import built_ins, knobs_of
from agents.policies.tuned import TUNED_FILE
from agents.tasks import profile_of
from cran_env import load_scenario
from cran_env.atomic import write_atomically
from cran_env.scenario import REGISTERED
from cran_env.threads import usable_cores

EFFORT = Effort(generations=3, episodes=10)
EFFORTS = {"timeout": Effort(3, 30), "rollout": Effort(2, 6), "fingerprint": Effort(2, 10)}
# The rules that act differently in another action mode, and so are tuned there too.
OTHER_MODES = {
    "swap": {"scores": ["s2-lazy"]},
    "binary": {"toggle": ["s2", "timeout", "max-weight"]},
}


def tune_one(env_id: str, mode: str, policy: str, by_mode: dict) -> dict[str, float]:
    scenario = load_scenario(env_id, action_mode=mode)
    known = by_mode.get(REGISTERED[env_id].action_mode, {})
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
    for env_id in arguments.env or SUITES["cran-suite-v2"]:
        scenario, by_mode = REGISTERED[env_id], stored["settings"].setdefault(env_id, {})
        defaults = [
            name for name in profile_of(scenario).default_policies if name in built_ins(scenario)
        ]
        rules = {scenario.action_mode: defaults} | OTHER_MODES[scenario.action_mode]
        for mode, names in rules.items():
            for name in names:
                if knobs_of(name, scenario) and name in (arguments.policy or names):
                    settings = tune_one(env_id, mode, name, by_mode)
                    by_mode.setdefault(mode, {})[name] = settings
                    write_atomically(TUNED_FILE, json.dumps(stored, indent=1) + "\n")
                    print(env_id, mode, name, settings, flush=True)


if __name__ == "__main__":
    main()
