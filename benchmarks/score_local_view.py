"""Score the runs of the local view's two examples, and draw their curves.

    python benchmarks/score_local_view.py RUNS OUT [ID ...]

RUNS holds the examples' folders for seeds 0 to 2. `run_results.sh local_view` makes them.
Each id's results go to the folder OUT-ID.
"""

import runpy
import sys
from pathlib import Path

import gymnasium as gym
import torch

import agents
import cran_env
from agents.benchmark import Results
from agents.learning.training.curves import EPISODES, picture, read_runs

ROOT = Path(__file__).parents[1]
RULES = {"Sleep-v0": "timeout", "Energy-v0": "timeout", "Handover-v0": "hysteresis"}
LABELS = {"ppo": "local-ppo", "mappo": "local-mappo"}


def folders(runs: Path, method: str, env_id: str) -> list[Path]:
    return [runs / f"{method}-{env_id}-{seed}" for seed in range(3)]


def score(runs: Path, env_id: str) -> Results:
    load_mappo = runpy.run_path(str(ROOT / "examples/local_mappo.py"))["load"]
    view = cran_env.LocalView(gym.make(f"CRAN/{env_id}"))
    policies = {
        LABELS["ppo"]: [folder / "best.zip" for folder in folders(runs, "ppo", env_id)],
        LABELS["mappo"]: [load_mappo(folder, view) for folder in folders(runs, "mappo", env_id)],
    }
    return agents.evaluate(policies, view, 50, baseline=RULES[env_id], trust_pickle=True)


def draw(runs: Path, env_id: str) -> None:
    """It also keeps the curves, from which the published table takes its counts of steps."""
    rule, curves = RULES[env_id], {}
    for method, label in LABELS.items():
        files = [folder / "curve.csv" for folder in folders(runs, method, env_id)]
        lines = [line for file in files for line in file.read_text().splitlines(True)[1:]]
        kept = ROOT / f"docs/results/local-view/{env_id}.{label}.csv"
        kept.parent.mkdir(exist_ok=True)
        kept.write_text("seed,steps,mean_reward\n" + "".join(lines))
        curves[label] = read_runs(kept)
    seeds = cran_env.seeds.VALIDATION[:EPISODES]
    level = agents.evaluate(rule, env_id, seeds, baseline=rule, audit_every=0).row(rule).mean_reward
    image = ROOT / f"docs/images/curves-local-{env_id.removesuffix('-v0').lower()}.png"
    image.write_bytes(picture(curves, {rule: level}, f"{env_id}, on the local view", "png"))


if __name__ == "__main__":
    torch.set_num_threads(1)
    runs, out = map(Path, sys.argv[1:3])
    for env_id in sys.argv[3:] or RULES:
        score(runs, env_id).save(f"{out}-{env_id}")
        draw(runs, env_id)
