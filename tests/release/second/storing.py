"""What commit 111b6ef wrote into `stored/`."""

import shutil
from importlib import import_module
from pathlib import Path

import torch

import agents

from ..record import save_swap_policy, stop_benchmark, stop_training
from ..tools import command
from .program import STOPPED_BENCHMARK

SCENARIO = """format_version = 1
base = "Sleep-v0"
num_users = 3
episode_steps = 20
wake_steps = 1
measurement = "active"
sites = "masts.csv"
traffic = { kind = "arrivals", path = "log.csv" }
power_model = { kind = "own", site_w = 20, sleep_w = 2 }
"""
SMALL = """base = "Sleep-v0"
num_users = 2
num_antennas = 4
episode_steps = 20
area_m = 150
traffic = "ftp3"
"""


def write():
    Path("mine.toml").write_text(SCENARIO)
    Path("small.toml").write_text(SMALL)
    Path("masts.csv").write_text("x,y\n" + "".join(f"{n % 3}00,{n // 3}00\n" for n in range(6)))
    log = "".join(f"{n * 0.7:.1f},ue{n * n % 7},{20 + n * 37 % 90}\n" for n in range(50))
    Path("log.csv").write_text("time_s,user,size_mbit\n" + log)
    stop_benchmark(STOPPED_BENCHMARK, missing=3)

    # Each run starts from a narrow network, which keeps its files small.
    hidden, sleep = {"algorithm": "fit", "forecasts": True}, {"task": "sleep"}
    for env, design, steps, stop, folder in (
        ("Hidden-v0", hidden, 15000, "--steps 150 --eval-every 100", "hidden"),
        ("Sleep-v0", hidden | sleep, 6000, "--steps 1000 --eval-every 500", "sleep"),
        ("CellFree-v0", {}, 3000, "--algorithm ppo --steps 2000 --eval-every 1000", "ppo"),
    ):
        train_narrow(design, f"--env {env} --steps {steps}", "narrow.npz")
        stop_training(f"--env {env} {stop} --start-from narrow.npz --eval-episodes 1", folder)
    Path("narrow.npz").unlink()
    train_narrow(hidden | sleep, "--env small.toml --steps 3000 --no-memory", "forgetful.npz")
    train("--env small.toml --algorithm mlp-ppo --steps 2000", "mlp.npz")
    save_swap_policy(agents.make_vec_env("Fair-v0", num_envs=2, swap_cost=0), "fair.zip")


def train_narrow(design, options, path):
    checkpoint, fitting = (import_module(f"agents.learning.{n}") for n in ("checkpoint", "fitting"))
    header = checkpoint.Header(width=8, depth=1, **design)
    torch.manual_seed(0)
    weights = fitting.new_network(header).state_dict(prefix=checkpoint.NETWORK_PREFIX)
    checkpoint.save_checkpoint(Path(path), header, weights)
    train(f"{options} --start-from {path} --learning-rate 0.008", path)


def train(options, path):
    """Keep the last weights, without an optimizer's state."""
    command(f"train {options} --eval-episodes 1 --eval-every 1000000 --out whole")
    checkpoint = import_module("agents.learning.checkpoint")
    _, header, arrays = checkpoint.load_checkpoint(Path("whole/latest.npz"))
    weights = {k: torch.from_numpy(v) for k, v in arrays.items() if not k.startswith("optimizer")}
    checkpoint.save_checkpoint(Path(path), header, weights)
    shutil.rmtree("whole")
