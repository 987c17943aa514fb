"""What the loop asks of an algorithm, and what the algorithm starts from."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from agents.learning.networks.checkpoint import (
    Checkpoint,
    Header,
    find_checkpoint,
    load_checkpoint,
    shipped,
)
from agents.learning.networks.grounds import weights_for
from agents.learning.networks.players import PLAYERS, check_task
from agents.learning.networks.sites.recollection import MOST_SITES
from agents.learning.training.run_folder import Run, site_levels
from agents.tasks import profile_of
from cran_env.envs.task import BaseTask
from cran_env.errors import InputError
from cran_env.world import World

FINE_TUNING = 0.1  # of the learning rate, with `--start-from`


class Learner(Protocol):
    optimizer: torch.optim.Optimizer | None

    def learn(self, pause: Callable[[int], None]) -> int:
        """Train to the run's total, and return the steps reached. Between updates, call `pause`
        with the steps so far, so that a checkpoint has learnt from all its steps."""

    def policy(self, task: BaseTask) -> Callable[[Any], Any]:
        """For one batch of episodes."""

    def weights(self) -> Mapping[str, torch.Tensor]: ...


class Start(NamedTuple):
    """`weights` are the run's own if it `is_resumed`, or else those of `--start-from`."""

    run: Run
    header: Header
    weights: Checkpoint | None
    is_resumed: bool
    rng: np.random.Generator

    def learning_rate(self, usual: float) -> float:
        settings = self.run.settings
        return settings.learning_rate or usual * (FINE_TUNING if settings.start_from else 1.0)

    def discount(self, usual: float) -> float:
        return usual if self.run.settings.gamma is None else self.run.settings.gamma


def start_of(run: Run) -> Start:
    """Where the run left off, or where it begins."""
    is_resumed = (latest := run.folder / "latest.npz").exists()
    weights = load_checkpoint(latest) if is_resumed else _starting_weights(run)
    header = weights.header if weights and is_resumed else _new_header(run, weights)
    # Each seed, and each resume, has its own stream: no two share an episode.
    rng = np.random.default_rng([run.settings.seed, header.steps])
    return Start(run, header, weights, is_resumed, rng)


def _starting_weights(run: Run) -> Checkpoint | None:
    if (source := run.settings.start_from) is None:
        return None
    if source == "learned":
        usual = profile_of(run.scenario).shipped_weights
        return shipped(weights_for(usual, run.scenario, World(run.scenario)))
    return find_checkpoint(Path(source))


def _new_header(run: Run, start: Checkpoint | None) -> Header:
    settings, task = run.settings, run.scenario.task_name
    design = PLAYERS[task].design(run.scenario) if settings.algorithm == "fit" else {}
    if levels := site_levels(run.scenario, settings.algorithm):
        M, is_hidden = run.scenario.num_antennas, run.scenario.measurement.kind == "active"
        design = {
            "levels": levels,
            "recollects": M * (is_hidden and M <= MOST_SITES and settings.algorithm == "ppo"),
        }
    if start:
        design = start.header.model_dump(
            include={"width", "depth", "forecasts", "levels", "recollects"}
        )
    design["notes"] = {"given": start.header.given} if start else {}
    header = Header(algorithm=settings.algorithm, task=task, memory=settings.memory, **design)
    # Only the swap network alone has two ways to be trained.
    has_one_way = (
        header.is_stock or header.forecasts or header.levels or (start and start.header.is_stock)
    )
    if start and has_one_way and start.header.algorithm != header.algorithm:
        raise InputError(f"{settings.start_from} holds weights for {start.header.algorithm}.")
    if start and not header.is_stock:
        check_task(start, run.scenario)
    if not (header.memory or header.forecasts):
        raise InputError("--no-memory would change nothing: this network has no memory.")
    return header
