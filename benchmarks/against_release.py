"""Time this checkout against another, such as the last release. Leave the machine otherwise idle.

git worktree add ../released 111b6ef
python benchmarks/against_release.py ../released
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

LEAD_OVER_S2 = 0.5
PROGRAM = """
import gymnasium as gym, agents, cran_env, numpy as np, timeit
env = gym.make("CRAN/Grid-v0")
task, learned, seen = env.unwrapped.task, agents.make("learned", env), [env.reset(seed=0)[0]]
seen += [env.step(1)[0] for _ in range(99)]
sets = [task.gains(each)[:, task.active(each)] for each in seen]
actions = np.random.default_rng(0).integers(env.action_space.n, size=100)
jobs = (
    lambda: [cran_env.solve(each, task.weights, task.power_limit[0]) for each in sets],
    lambda: (env.reset(seed=0), [env.step(action) for action in actions]),
    lambda: [learned(each) for each in seen],
)
print(*(np.median(timeit.repeat(job, number=1, repeat=31)) / 100 for job in jobs))
"""
JOBS = "one solve", "a `Grid-v0` step", "a `learned` decision on `Grid-v0`"


def start(root: Path, *arguments: str) -> subprocess.Popen:
    variables = os.environ | {"PYTHONPATH": str(root)}
    command = [sys.executable, *arguments]
    return subprocess.Popen(command, cwd=root, env=variables, stdout=subprocess.PIPE, text=True)


def short_jobs_s(turn: int, root: Path) -> list[float]:
    return [float(word) for word in start(root, "-c", PROGRAM).communicate()[0].split()]


def training_s(seed: int, root: Path) -> list[float]:
    """From the command to its first validation with the lead, or to its end if there is none."""
    with tempfile.TemporaryDirectory() as folder:
        began, progress = time.perf_counter(), Path(folder, "progress.csv")
        with start(root, "train.py", "--seed", str(seed), "--out", folder) as process:
            while process.poll() is None:
                rows = csv.DictReader(
                    progress.read_text().splitlines() if progress.exists() else []
                )
                if any(float(row["over_s2"]) >= LEAD_OVER_S2 for row in rows):
                    break
                time.sleep(0.1)
            else:
                print(f"{root}, seed {seed}: the lead was never reached", file=sys.stderr)
            process.kill()
            return [time.perf_counter() - began]


def compare(names: tuple[str, ...], measure: Callable, turns: int, roots: list[Path]) -> None:
    times = np.array([list(map(partial(measure, turn), roots)) for turn in range(turns)])
    for name, (ours, theirs) in zip(names, times.T, strict=True):
        low, middle, high = np.percentile(theirs / ours, [0, 50, 100])
        medians = f"{np.median(ours):.3g} s against {np.median(theirs):.3g} s"
        print(f"| {name} | {middle:.2f}× | {low:.2f}× to {high:.2f}× | {medians} |", flush=True)


if __name__ == "__main__":
    both = [Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()]
    print("| What | As fast | Range | Median times |\n|---|---:|---:|---|")
    compare(JOBS, short_jobs_s, 7, both)
    compare((f"`train.py`, to {LEAD_OVER_S2} over S2",), training_s, 3, both)
