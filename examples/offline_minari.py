"""Offline RL: record a rule through the local view with Minari, load the data, and clone the rule.

    pip install "minari[create,hdf5]"
    python examples/offline_minari.py [EPISODES]

The data set goes to datasets/, unless MINARI_DATASETS_PATH names another folder.
"""

import os
import sys

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

import agents
import cran_env

episodes = int(sys.argv[1]) if sys.argv[1:] else 20  # of 150 steps
name = f"cran/energy/timeout-{episodes}-v0"
os.environ.setdefault("MINARI_DATASETS_PATH", os.path.abspath("datasets"))  # noqa: PTH100
torch.manual_seed(0)
torch.set_num_threads(1)

# Record. The rule reads the whole observation, and the data set gets the view.
env = gym.make("CRAN/Energy-v0")
view = cran_env.LocalView(env)
rule = agents.make("timeout", env)
if name not in minari.list_local_datasets():
    collector = minari.DataCollector(view)
    for seed in range(episodes):
        collector.reset(seed=seed)
        rule.reset()
        truncated = False
        while not truncated:
            _, _, _, truncated, _ = collector.step(rule(view.whole_observation))
    collector.create_dataset(name, algorithm_name="timeout", description="Energy-v0, local view")

# Load. Each site's row in each step is one sample. An episode's last rows have no action.
dataset = minari.load_dataset(name)
rows = torch.from_numpy(np.concatenate([each.observations[:-1] for each in dataset])).flatten(0, 1)
levels = torch.from_numpy(np.concatenate([each.actions for each in dataset])).flatten()
print(f"{dataset.total_steps} steps take {dataset.storage.get_size():.0f} MB.")

# Clone.
width, choices = rows.shape[1], int(view.action_space.nvec[0])
network = nn.Sequential(
    nn.Linear(width, 128), nn.ReLU(), nn.Linear(128, 128), nn.ReLU(), nn.Linear(128, choices)
)
batches = [batch for _ in range(10) for batch in torch.randperm(len(rows)).split(512)]
optimizer = torch.optim.Adam(network.parameters(), 3e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, len(batches))
for batch in batches:
    optimizer.zero_grad()
    nn.functional.cross_entropy(network(rows[batch]), levels[batch]).backward()
    optimizer.step()
    schedule.step()


def clone(rows):
    return network(torch.from_numpy(rows)).argmax(dim=-1).numpy()


print(agents.evaluate({"clone": clone}, view, cran_env.seeds.VALIDATION[: min(episodes, 16)]))
