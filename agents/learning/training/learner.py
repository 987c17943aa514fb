"""What the loop asks of an algorithm, and what the algorithm starts from."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from agents.learning.networks.checkpoint import Checkpoint, Header, find_checkpoint, load_checkpoint
from agents.learning.networks.families import algorithms_for, check_task, new_header
from agents.learning.networks.grounds import traits_of
from agents.learning.networks.shipped import suited
from agents.learning.training.run_folder import Run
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
    if source != "learned":
        return find_checkpoint(Path(source))
    algorithm, candidates = run.settings.algorithm, list(suited(traits_of(World(run.scenario))))
    new = new_header(run.scenario, algorithm)
    for weights in candidates:
        fits = algorithm == "fit" or weights.header.levels == new.levels
        if fits and algorithm in algorithms_for(weights.header):
            return weights
    return candidates[0]  # which is refused, with advice


def _new_header(run: Run, start: Checkpoint | None) -> Header:
    settings = run.settings
    header = new_header(run.scenario, settings.algorithm)
    changes: dict[str, Any] = {"memory": settings.memory}
    if start:
        if settings.algorithm not in (able := algorithms_for(start.header)):
            raise InputError(
                f"{settings.start_from} holds weights for {' or '.join(able)}, which "
                f"{settings.algorithm} cannot train. Use --algorithm {able[0]}."
            )
        if header.family != "stock":
            check_task(start, run.scenario)
        design = {"width", "depth", "forecasts", "levels", "recollects", "chooses"}
        changes |= start.header.model_dump(include=design)
        changes["notes"] = {"given": start.header.given}
    header = header.model_copy(update=changes)
    if not (header.memory or header.forecasts):
        raise InputError("--no-memory would change nothing: this network has no memory.")
    return header
