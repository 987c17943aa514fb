"""What commit 280366a wrote into `stored/`."""

import contextlib
import shutil
from pathlib import Path

import torch

import agents
from agents.learning.networks.checkpoint import NETWORK_PREFIX, Header
from agents.learning.torch_weights import save_checkpoint
from agents.learning.training import loop
from agents.learning.training.fit import new_network

from ..record import save_swap_policy, stop_benchmark, stop_training
from .program import STOPPED_BENCHMARK, STOPPED_OWN_BENCHMARK

FILES = {
    "mine.toml": """format_version = 1
base = "Energy-v0"
num_users = 6
num_antennas = 9
area_m = 250
episode_steps = 20
start_s = 50400
csi = { kind = "tdd", pilots = 3 }
precoder = { kind = "local", nulled_share = 0.8 }
""",
    "small.toml": """base = "Sleep-v0"
num_users = 3
num_antennas = 4
episode_steps = 20
area_m = 150
traffic = "ftp3"
""",
    "hidden.toml": """base = "Hidden-v0"
num_users = 3
num_antennas = 9
num_active = 2
episode_steps = 20
swap_cost = 0
""",
    "own/released_models.py": """import numpy as np


class Capped:
    def __init__(self, cap=1):
        self.cap = cap

    def serve(self, problem):
        heard = problem.gains @ problem.power_limit
        return np.minimum(np.log2(1 + heard / len(heard)), self.cap), problem.power_limit
""",
}


def write():
    Path("own").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    stop_benchmark(STOPPED_BENCHMARK, missing=3)
    with contextlib.chdir("own"):
        stop_benchmark(STOPPED_OWN_BENCHMARK, missing=1)

    narrow = Header(algorithm="fit", task="sleep", levels=5, width=8, depth=1)
    torch.manual_seed(0)
    weights = new_network(narrow).state_dict(prefix=NETWORK_PREFIX)
    save_checkpoint(Path("narrow.npz"), narrow, weights)
    by_ppo = "--algorithm ppo --steps 9000 --eval-every 4000"
    for folder, options in {
        "ppo": f"--env small.toml {by_ppo}",
        "hidden": f"--env hidden.toml {by_ppo}",
        "levels": "--env mine.toml --steps 600 --eval-every 200 --start-from narrow.npz",
    }.items():
        stop_training(f"{options} --eval-episodes 1", folder, loop)
    Path("narrow.npz").unlink()

    save_swap_policy(agents.make_vec_env("small.toml", num_envs=2), "sites.zip", agents.SitePolicy)
    shutil.rmtree("own/__pycache__", ignore_errors=True)
