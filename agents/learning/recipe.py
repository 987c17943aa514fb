"""The recipe for the shipped policy: fit the swap network to solver labels on a mix of tasks.

    python -m agents.learning.recipe runs/learned

It checkpoints as it goes, and the same command resumes. The last weights are the result, with no
choice among checkpoints. To ship them, copy `best.npz` over `agents/learning/learned.npz`.
"""

import sys
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from agents.learning.checkpoint import NETWORK_PREFIX, Header, load_checkpoint, save_checkpoint
from agents.learning.features import Features
from agents.learning.labels import Collector, Examples
from agents.learning.network import FrozenNetwork, SwapNetwork
from cran_env import Scenario, load_scenario
from cran_env.errors import InputError

ROUNDS = 3500
UPDATES_IN_A_ROUND = 5
LEARNING_RATE = 4e-3
ROUNDS_REMEMBERED = 400
CHECKPOINT_ROUNDS = 100


class Lesson(NamedTuple):
    """A task, how many new examples it gives in each round, and how many it is fitted on."""

    scenario: Scenario
    fresh: int
    batch: int


def curriculum() -> list[Lesson]:
    """The six ids and three variations. Short episodes give more variety for the same work."""
    return [
        Lesson(load_scenario("Grid-v0", episode_steps=15, step_s=4), 16, 32),
        Lesson(load_scenario("Edge-v0", episode_steps=6), 20, 40),
        Lesson(load_scenario("Dense-v0", episode_steps=15, step_s=4), 2, 6),
        Lesson(load_scenario("Tiny-v0"), 48, 80),
        Lesson(load_scenario("Urban-v0", episode_steps=50), 14, 22),
        Lesson(load_scenario("Munich-v0", episode_steps=50), 28, 40),
        Lesson(_brief(num_users=6, num_antennas=36, num_active=9, total_power_db=3), 2, 4),
        Lesson(_brief(num_users=10, num_antennas=36, num_active=12, total_power_db=17), 2, 4),
        Lesson(load_scenario("Munich-v0", num_active=8, swap_cost=0, episode_steps=6), 2, 4),
    ]


def fit(folder: Path, rounds: int = ROUNDS) -> None:
    """Alternate between labelling new states and fitting the recent ones."""
    torch.manual_seed(0)
    header, latest = Header(notes={"recipe": __name__}), folder / "latest.npz"
    network = SwapNetwork(header.width, header.depth)
    if latest.exists():
        checkpoint = load_checkpoint(latest)
        if "recipe" not in checkpoint.header.notes:
            raise InputError(f"{folder} holds another kind of run. Choose another folder.")
        checkpoint.restore(network, NETWORK_PREFIX)
        header = checkpoint.header
    # For the same work, Muon leaves half of Adam's error in the choice of swap.
    matrices, biases = ([p for p in network.parameters() if p.ndim == rank] for rank in (2, 1))
    optimizers = (
        torch.optim.Muon(matrices, weight_decay=0.01, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(biases, betas=(0.9, 0.99), fused=True),
    )

    rng, lessons = np.random.default_rng([0, header.steps]), curriculum()
    collectors = [Collector(lesson.scenario, lesson.fresh, rng) for lesson in lessons]
    memories: list[deque[Examples]] = [deque(maxlen=ROUNDS_REMEMBERED) for _ in lessons]
    for done in range(header.steps + 1, rounds + 1):
        frozen = FrozenNetwork(network)
        for collector, memory in zip(collectors, memories, strict=True):
            memory.append(collector.collect(frozen))
        # The rate warms up again after a resume, while the memories refill.
        warmth = min(len(memories[0]) / 100, 1.0)
        rate = LEARNING_RATE * warmth * (1 - (done - 1) / rounds)
        for _ in range(UPDATES_IN_A_ROUND):
            network.zero_grad()
            for lesson, memory in zip(lessons, memories, strict=True):
                (_loss(network, _sample(memory, lesson.batch, rng)) * lesson.batch / 100).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimizer in optimizers:
                optimizer.param_groups[0]["lr"] = rate
                optimizer.step()
        if done % CHECKPOINT_ROUNDS == 0 or done == rounds:
            header = header.model_copy(update={"steps": done})
            save_checkpoint(latest, header, network.state_dict(prefix=NETWORK_PREFIX))
            print(f"{done} of {rounds} rounds", flush=True)
    save_checkpoint(folder / "best.npz", header, network.state_dict(prefix=NETWORK_PREFIX))


def _brief(**fields: Any) -> Scenario:
    return load_scenario("Grid-v0", episode_steps=10, step_s=4, **fields)


def _sample(memory: deque[Examples], count: int, rng: np.random.Generator) -> Examples:
    rounds = [memory[i] for i in rng.integers(len(memory), size=count)]
    worlds = rng.integers(len(memory[0].gain), size=count)
    picked = [
        [array[world] for array in (*examples.features, examples.gain, examples.outlook)]
        for examples, world in zip(rounds, worlds, strict=True)
    ]
    *features, gain, outlook = map(np.array, zip(*picked, strict=True))
    return Examples(Features(*features), gain, outlook)


def _loss(network: SwapNetwork, examples: Examples) -> torch.Tensor:
    gain, outlook = torch.from_numpy(examples.gain), torch.from_numpy(examples.outlook)
    scores = network(examples.features, num_active=gain.shape[1])

    # Only swaps that are, or seem, nearly the best need to be judged closely.
    truth = gain.nan_to_num(-torch.inf)
    best = truth.amax(dim=(1, 2), keepdim=True).clamp(min=0)
    shortfall = best - torch.maximum(truth, scores.gain.detach())
    care = (torch.sigmoid(2.1 - 3 * shortfall) + 0.03) * gain.isfinite()
    errors = smooth_l1_loss(scores.gain, gain.nan_to_num(), reduction="none", beta=0.1)
    loss = (care * errors).sum() / care.sum()
    if (known := outlook.isfinite()).any():  # squared, since it is a mean over futures
        loss = loss + smooth_l1_loss(scores.outlook[known], outlook[known], beta=2.0)
    return loss


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    torch.set_num_threads(1)  # the arrays are too small to gain from more
    fit(Path(sys.argv[1]))
