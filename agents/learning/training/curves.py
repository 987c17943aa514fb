"""Learning curves: the reward on the first validation episodes, against env steps."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from agents.common.plotting import COLOURS, INK, render
from agents.learning.networks.checkpoint import GIVEN, find_checkpoint
from cran_env.errors import InputError

EPISODES = 16  # behind each point of the shipped curves
SHIPPED = Path(__file__).with_name("shipped_curves")
MAX_BYTES = 10_000_000

Runs = list[np.ndarray]  # for each seed, rows of the steps and the mean reward


class RunCurve(NamedTuple):
    label: str
    runs: Runs
    config: dict[str, Any]
    episodes: int


def read_runs(path: Path) -> Runs:
    """A table with the columns `steps` and `mean_reward`, and `seed` if it holds several runs."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes for a curve.")
    by_seed: dict[str, dict[float, float]] = {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        table = csv.DictReader(stream, skipinitialspace=True)
        try:
            if not {"steps", "mean_reward"} <= set(table.fieldnames or ()):
                raise ValueError("it needs the columns steps and mean_reward, with commas between")
            for row in table:
                if None in row or None in row.values():
                    raise ValueError("it has more or fewer cells than the header")
                steps, reward = float(row["steps"]), float(row["mean_reward"])
                if not (math.isfinite(reward) and 0 <= steps < math.inf):
                    raise ValueError("steps and rewards are finite, and steps are not negative")
                if steps in (run := by_seed.setdefault(row.get("seed", ""), {})):
                    raise ValueError("these steps appear twice. Tell runs apart by a column seed")
                run[steps] = reward
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}, line {table.line_num}: {error}.") from None
    if not by_seed:
        raise InputError(f"{path} holds no point of a curve.")
    return [np.array(sorted(run.items())) for run in by_seed.values()]


def read_run_folder(folder: Path) -> RunCurve:
    try:
        config = json.loads((folder / "config.json").read_bytes())
        algorithm, episodes = (config["settings"][key] for key in ("algorithm", "eval_episodes"))
        given = (
            find_checkpoint(folder).header.given
            if config["settings"].get("start_from")
            else GIVEN[algorithm]
        )
        label = f"{algorithm} ({given})"
        config |= {"scenario": dict(config["scenario"]), "files": dict(config.get("files") or {})}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} is not a training run's folder: {error!r}.") from None
    return RunCurve(label, read_runs(folder / "progress.csv"), config, episodes)


def shipped_curves(env_id: str | None) -> dict[str, Runs]:
    files = sorted(SHIPPED.glob(f"{str(env_id).removeprefix('CRAN/')}.*.csv"))
    algorithms = [file.suffixes[-2][1:] for file in files]
    return {
        f"published {name} ({GIVEN[name]})": read_runs(file)
        for name, file in zip(algorithms, files, strict=True)
    }


def picture(
    curves: Mapping[str, Runs], levels: Mapping[str, float], title: str, format: str
) -> bytes:
    """Each label's mean over its seeds with their range, and a level line for each rule."""
    return render(partial(_draw, curves, levels, title), (6.4, 3.8), format)


def _draw(
    curves: Mapping[str, Runs], levels: Mapping[str, float], title: str, figure: Figure
) -> None:
    axes, bands = figure.subplots(), {label: _band(runs) for label, runs in curves.items()}
    lines = []
    for place, (label, (steps, rewards)) in enumerate(bands.items()):
        colour = COLOURS[place % len(COLOURS)]
        axes.fill_between(steps, rewards.min(0), rewards.max(0), color=colour, alpha=0.2, lw=0)
        (line,) = axes.plot(steps, rewards.mean(0), ".-", color=colour)
        lines.append(
            (line, f"{label}, range of {len(rewards)} seeds" if len(rewards) > 1 else label)
        )
    # The axis holds the rules and where each curve ends. The first steps are far below both.
    marks = [*levels.values(), *(each for _, rewards in bands.values() for each in rewards[:, -1])]
    top = max(*marks, *(rewards.max() for _, rewards in bands.values()))
    span = max(top - min(marks), 0.05 * abs(top), 1e-9)
    axes.set_ylim(bottom := min(marks) - 0.8 * span, top + 0.15 * span)
    last_text = math.inf
    for name, level in sorted(levels.items(), key=lambda item: -item[1]):
        axes.axhline(level, color=INK, lw=0.8, ls="--")
        last_text = min(level, last_text - 0.1 * span)
        axes.text(1.01, last_text, name, transform=axes.get_yaxis_transform(), va="center")
    is_cut = any(rewards.min() < bottom for _, rewards in bands.values())
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(title=title, ylabel="Mean reward on validation episodes", xlim=(0, None))
    axes.set_xlabel("Env steps" + " (the poorest points lie below the axis)" * is_cut)
    axes.legend(*zip(*lines, strict=True), loc="lower right")


def _band(runs: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The steps that all the runs span, and each run's rewards there."""
    steps = np.unique(np.concatenate([run[:, 0] for run in runs]))
    steps = steps[(steps >= max(r[0, 0] for r in runs)) & (steps <= min(r[-1, 0] for r in runs))]
    if not len(steps):
        raise InputError("The runs of one label share no range of steps. Give each its own label.")
    return steps, np.array([np.interp(steps, *run.T) for run in runs])
