"""Learning curves: the reward on the first validation episodes, against env steps."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from agents.common.plotting import COLOURS, COLUMN_INCHES, INK, legend_above, render
from agents.learning.networks.checkpoint import find_checkpoint
from agents.learning.networks.families import new_header
from agents.learning.training.curve_file import CurveFile, Runs
from cran_env import load_scenario
from cran_env.errors import InputError
from cran_env.io.formats.options import read_noting

EPISODES = 16  # behind each point of the shipped curves
SHIPPED = Path(__file__).with_name("shipped_curves")


class RunCurve(NamedTuple):
    label: str
    runs: Runs
    config: dict[str, Any]
    episodes: int


def read_runs(path: Path, /, **options: Any) -> Runs:
    """`options` are those of a `CurveFile`."""
    if "path" in options:
        raise InputError("A curve's path is no option. Give it as an argument.")
    return read_noting(CurveFile(path=path, **options))[0]


def read_run_folder(folder: Path) -> RunCurve:
    try:
        config = json.loads((folder / "config.json").read_bytes())
        algorithm, episodes = (config["settings"][key] for key in ("algorithm", "eval_episodes"))
        config |= {"scenario": dict(config["scenario"]), "files": dict(config.get("files") or {})}
        given = "labels" if algorithm == "fit" else "rewards only"
        if config["settings"].get("start_from") or config["scenario"].get("task") == "links":
            given = find_checkpoint(folder).header.given
        label = f"{algorithm} ({given})"
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} is not a training run's folder: {error!r}.") from None
    return RunCurve(label, read_runs(folder / "progress.csv"), config, episodes)


def shipped_curves(env_id: str | None) -> dict[str, Runs]:
    files = sorted(SHIPPED.glob(f"{str(env_id).removeprefix('CRAN/')}.*.csv"))
    algorithms = [file.suffixes[-2][1:] for file in files]
    return {
        f"published {name} ({_given(str(env_id), name)})": read_runs(file)
        for name, file in zip(algorithms, files, strict=True)
    }


def _given(env_id: str, method: str) -> str:
    return new_header(load_scenario(env_id), method).given if method == "fit" else "rewards only"


def picture(
    curves: Mapping[str, Runs], levels: Mapping[str, float], title: str, format: str
) -> bytes:
    """Each label's mean over its seeds with their range, and a level line for each rule."""
    inches = (COLUMN_INCHES, 2.8) if format == "pdf" else (6.4, 3.8)
    return render(partial(_draw, curves, levels, title), inches, format)


def _draw(
    curves: Mapping[str, Runs], levels: Mapping[str, float], title: str, figure: Figure
) -> None:
    axes = figure.subplots()
    lines = []
    for place, (label, runs) in enumerate(curves.items()):
        colour = COLOURS[place % len(COLOURS)]
        steps, rewards = _band(runs)
        low, high = np.nanmin(rewards, axis=0), np.nanmax(rewards, axis=0)
        axes.fill_between(steps, low, high, color=colour, alpha=0.2, lw=0)
        (line,) = axes.plot(steps, np.nanmean(rewards, axis=0), ".-", color=colour)
        lines.append((line, f"{label}, range of {len(runs)} seeds" if len(runs) > 1 else label))
        if early_ends := [run[-1] for run in runs if run[-1, 0] < steps[-1]]:
            (crosses,) = axes.plot(*np.transpose(early_ends), "x", color=colour, markersize=8)
            lines.append((crosses, "where one of those seeds ends"))
    # The axis holds the rules and where each run ends. The first steps are far below both.
    every = [run[:, 1] for runs in curves.values() for run in runs]
    marks = [*levels.values(), *(rewards[-1] for rewards in every)]
    top = max(*marks, *(rewards.max() for rewards in every))
    span = max(top - min(marks), 0.05 * abs(top), 1e-9)
    axes.set_ylim(bottom := min(marks) - 0.8 * span, top + 0.15 * span)
    last_text = math.inf
    for name, level in sorted(levels.items(), key=lambda item: -item[1]):
        axes.axhline(level, color=INK, lw=0.8, ls="--")
        last_text = min(level, last_text - 0.1 * span)
        axes.text(1.01, last_text, name, transform=axes.get_yaxis_transform(), va="center")
    is_cut = any(rewards.min() < bottom for rewards in every)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(title=title, ylabel="Mean reward on validation episodes", xlim=(0, None))
    axes.set_xlabel("Env steps" + " (the poorest points lie below the axis)" * is_cut)
    legend_above(figure, *map(list, zip(*lines, strict=True)))


def _band(runs: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The steps of all the runs, and each run's rewards there, which are NaN outside its span."""
    steps = np.unique(np.concatenate([run[:, 0] for run in runs]))
    return steps, np.array([np.interp(steps, run[:, 0], run[:, 1], np.nan, np.nan) for run in runs])
