"""Train a shipped network by its recipe.

    python -m agents.learning.recipe FOLDER [NAME]

NAME is one of those in `training/recipes.py`, and "paper" by default.
It checkpoints as it goes, and the same command resumes. The last weights are the result, with no
choice among checkpoints. To ship them, copy `best.npz` to
`agents/learning/networks/weights/NAME.npz`.
"""

import sys
from pathlib import Path

import numpy as np
import torch

from agents.learning.networks.checkpoint import NETWORK_PREFIX, load_checkpoint, shipped
from agents.learning.networks.grounds import ground_of
from agents.learning.torch_weights import restore, save_checkpoint
from agents.learning.training.fit import Fitter, new_network
from agents.learning.training.recipes import RECIPES
from agents.learning.training.reinforce import Reinforcer
from agents.tasks import precoder_name
from cran_env.errors import InputError, unknown_name

CHECKPOINTS = 20


def fit(folder: Path, name: str = "paper") -> None:
    if name not in RECIPES:
        raise unknown_name("recipe", name, RECIPES)
    torch.manual_seed(0)
    recipe, latest = RECIPES[name](), folder / "latest.npz"
    precoder = precoder_name(recipe.lessons[0].scenario)
    met = ground_of(lesson.scenario for lesson in recipe.lessons)
    notes = {"recipe": name, "precoder": precoder, "met": met}
    header = recipe.header.model_copy(update={"notes": notes})
    network = new_network(header)
    if latest.exists():
        checkpoint = load_checkpoint(latest)
        # Version 1 had only the paper's recipe, and noted this module in its place.
        own = (name, "__main__", "agents.learning.recipe") if name == "paper" else (name,)
        if checkpoint.header.notes.get("recipe") not in own:
            raise InputError(f"{folder} holds another kind of run. Choose another folder.")
        restore(checkpoint, network, NETWORK_PREFIX)
        header = checkpoint.header.model_copy(update={"notes": checkpoint.header.notes | notes})
    elif recipe.start_from:
        restore(shipped(recipe.start_from), network, NETWORK_PREFIX)

    rng, rounds = np.random.default_rng([0, header.steps]), recipe.rounds
    trainer = Fitter if recipe.header.algorithm == "fit" else Reinforcer
    fitter = trainer(header, network, recipe.lessons, recipe.discount, rng)
    for done in range(header.steps + 1, rounds + 1):
        fitter.run_round(recipe.rate * (1 - (done - 1) / rounds), recipe.updates)
        if done % max(rounds // CHECKPOINTS, 1) == 0 or done == rounds:
            header = header.model_copy(update={"steps": done})
            save_checkpoint(latest, header, network.state_dict(prefix=NETWORK_PREFIX))
            print(f"{done} of {rounds} rounds", flush=True)
    save_checkpoint(folder / "best.npz", header, network.state_dict(prefix=NETWORK_PREFIX))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    torch.set_num_threads(1)  # the arrays are too small to gain from more
    try:
        fit(Path(sys.argv[1]), *sys.argv[2:])
    except InputError as error:
        sys.exit(str(error))
