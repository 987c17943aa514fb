"""A data set for supervised learning: gains, with their best sets found by exhaustive search.

python examples/labelled_dataset.py [COUNT]     writes best_sets.npz
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import cran_env  # noqa: F401  (registers the ids)

count, path = int(sys.argv[1]) if sys.argv[1:] else 200, Path("best_sets.npz")
if path.exists():
    sys.exit(f"{path} exists. Move it first.")

env = gym.make("CRAN/Tiny-v0")  # on a larger network, label with "local-search"
task = env.unwrapped.task
# Small seeds are far from the benchmark's, so a model trained on these can be scored there.
gains = np.array([task.gains(env.reset(seed=seed)[0]) for seed in range(count)])
picks = [
    agents.select("exhaustive", one, task.num_active, task.weights, task.power_limit)
    for one in gains
]
best_sets = np.array([pick.antennas for pick in picks])
rates = np.array([pick.solution.weighted_sum_rate for pick in picks])
np.savez(path, gains=gains, best_sets=best_sets, weighted_sum_rate=rates, weights=task.weights)
print(f"Wrote {path}: gains {gains.shape}, best_sets {best_sets.shape}")
