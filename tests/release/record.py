"""Write a release's `stored/` and `recorded.json`. Only that release's own code may do so:

git worktree add ../release 111b6ef    # the commit that its program names
cd tests
PYTHONPATH=../../release python -m release.record second

This file and each `storing.py` run on nothing else, so they may use the release's internals.
"""

import contextlib
import json
import shutil
import sys
import tempfile
import zipfile
from importlib import import_module
from pathlib import Path
from unittest import mock

import torch
from stable_baselines3 import PPO

import agents

from .tools import command, plain


def stop_benchmark(line, missing):
    """Leave `results.json`, and in `old/` a journal without its last episodes."""
    command(line)
    Path("old/results.json").rename("results.json")
    journal = Path("old/journal.jsonl").read_text().splitlines(keepends=True)
    shutil.rmtree("old")
    Path("old").mkdir()
    Path("old/journal.jsonl").write_text("".join(journal[:-missing]))


def stop_training(options, folder, training=None):
    """Leave a run that Ctrl-C stopped at its third checkpoint. `training` holds the loop."""
    training = training or import_module("agents.learning.training")
    write_progress = training.write_progress

    def write_or_stop(folder, scores, *levels):
        if len(scores) == 3:
            raise KeyboardInterrupt
        write_progress(folder, scores, *levels)

    with (
        mock.patch.object(training, "write_progress", write_or_stop),
        contextlib.suppress(AssertionError),
    ):
        command(f"train {options} --out {folder}")
        sys.exit(f"{folder} ran to its end.")
    shutil.rmtree(Path(folder, "tensorboard"))
    for name in (".lock", "learning_curve.png"):
        Path(folder, name).unlink()


def save_swap_policy(worlds, path, policy=agents.SwapPolicy):
    shape = {"width": 8, "depth": 1}
    PPO(policy, worlds, n_steps=32, seed=0, policy_kwargs=shape).learn(64).save("all")
    with zipfile.ZipFile("all.zip") as whole, zipfile.ZipFile(path, "w") as kept:
        for name in set(whole.namelist()) - {"system_info.txt"}:
            kept.writestr(name, whole.read(name), zipfile.ZIP_DEFLATED)
    Path("all.zip").unlink()


def record(release):
    program = import_module(f".{release}.program", __package__)
    if not program.STORED.exists():
        program.STORED.mkdir()
        with contextlib.chdir(program.STORED):
            import_module(f".{release}.storing", __package__).write()
    lines = []
    for part in program.PARTS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            lines.append(f'"{part.__name__}": {json.dumps(plain(part()))}')
    program.STORED.with_name("recorded.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    torch.set_num_threads(1)
    record(sys.argv.pop())  # a run's folder keeps the command line
