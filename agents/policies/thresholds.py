"""When a swap pays.

A swap is paid for once and earns for many steps, so the heuristics make it if
`gain × payback_steps > swap_cost`. `benchmarks/tune_thresholds.py` finds the best
`payback_steps` for each registered scenario on the validation seeds.
"""

import json
from pathlib import Path

from cran_env import SCENARIOS, Scenario

TUNED_FILE = Path(__file__).with_name("thresholds.json")


def tuned_payback_steps(policy: str, scenario: Scenario) -> float | None:
    """The tuned value, or None if this is not a registered scenario that has one."""
    for env_id, by_mode in json.loads(TUNED_FILE.read_text("utf-8"))["payback_steps"].items():
        neutral = {"action_mode": scenario.action_mode, "reward": scenario.reward}
        if dict(SCENARIOS[env_id]) | neutral == dict(scenario):
            return by_mode[scenario.action_mode].get(policy)
    return None
