"""What commit 8a531f3 wrote into `stored/`."""

import shutil
from pathlib import Path

import agents

from ..record import save_swap_policy, stop_benchmark, stop_training
from ..tools import command
from .program import STOPPED_BENCHMARK, STORED

SCENARIO = """format_version = 1
base = "Tiny-v0"
num_users = 3
num_active = 4
episode_steps = 8
path_loss = "cell-free"
sites = "masts.csv"

[mobility]
kind = "hotspots"
num_hotspots = 2
"""


def write():
    Path("mine.toml").write_text(SCENARIO)
    Path("masts.csv").write_text("x,y\n" + "".join(f"{n % 3}00,{n // 3}00\n" for n in range(9)))
    stop_benchmark(STOPPED_BENCHMARK, missing=3)

    options = "--env Tiny-v0 --eval-episodes 2 --eval-every 1000"
    command(f"train {options} --algorithm mlp-ppo --steps 2000 --out mlp")
    Path("mlp/latest.npz").unlink()
    Path("mlp/best.npz").rename("mlp.npz")
    shutil.copytree(STORED.parents[2] / "learning/run_v1", "small")
    stop_training(f"{options} --start-from small --steps 3000", "run")
    for folder in ("mlp", "small"):
        shutil.rmtree(folder)

    save_swap_policy(agents.make_vec_env("Tiny-v0", num_envs=2, swap_cost=0), "ppo.zip")
