"""Score Energy's rivals where sleeping sites measure nothing, with the rules tuned again.

python benchmarks/score_unmeasured.py FOLDER
"""

import sys

from tune_thresholds import tune_together

import agents
from agents.benchmark.running.tuning import Effort
from agents.policies.tuned import shipped_settings
from cran_env import load_scenario

EPISODES = 20
CHANGES = {"measurement": "active"}
PLANNERS = {"timeout": "rollout", "layered": "layered-rollout"}

if __name__ == "__main__":
    usual, policies = load_scenario("Energy-v0"), {"timeout": "timeout", "learned": "learned"}
    for rule, planner in PLANNERS.items():
        start = shipped_settings(rule, usual)
        tuned = tune_together(rule, load_scenario(usual, **CHANGES), start, Effort(3, 16))
        options = ",".join(f"{key}={value}" for key, value in tuned.items())
        policies |= {f"{name}, tuned again": f"{name}[{options}]" for name in (rule, planner)}
    baseline = "timeout, tuned again"
    agents.evaluate(policies, usual, EPISODES, set=CHANGES, baseline=baseline, out=sys.argv[1])
