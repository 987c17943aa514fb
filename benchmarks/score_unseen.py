"""Score `learned` on variations of the second suite that no recipe holds. The rules keep the
settings that were tuned for the registered id, as it keeps its weights.

python benchmarks/score_unseen.py FOLDER
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import agents
from agents.benchmark import Results
from agents.policies.registry import built_ins
from agents.policies.tuned import shipped_settings
from cran_env import load_scenario

EPISODES = 20
RULES = {
    "CellFree": ["greedy"],
    "Fair": ["greedy"],
    "Hidden": ["optimistic", "fingerprint"],
    "Sleep": ["timeout", "max-weight", "rollout"],
    "Large": ["timeout"],  # variations of Sleep, on which the planners would take hours
}


def as_tuned(rule: str, name: str) -> str:
    scenario = load_scenario("Sleep-v0" if name == "Large" else f"{name}-v0")
    settings = shipped_settings(built_ins(scenario)[rule].borrows, scenario)
    options = (f"{k}={v}" for k, v in (settings | shipped_settings(rule, scenario)).items())
    return f"{rule}[{','.join(options)}]"


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for name, rules in RULES.items():
            policies = {rule: as_tuned(rule, name) for rule in rules}
            for file in sorted(Path("benchmarks/unseen-v2").glob(f"{name.lower()}-*.toml")):
                episodes = EPISODES // 2 if name == "Large" else EPISODES
                options = {"workers": 2, "audit_every": 0, "baseline": rules[0]}
                results = agents.evaluate(
                    policies | {"learned": "learned"}, str(file), episodes, **options
                )
                results.save(Path(folder, file.stem))
        Results.load(*sorted(Path(folder).iterdir())).save(sys.argv[1])
