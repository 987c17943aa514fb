"""`cran-env train`, which is also `python train.py`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from agents.cli.options import Changes, given, option


def train(
    context: typer.Context,
    env: Annotated[
        str | None, option("ID|TOML", "An id or a scenario file.  [default: Grid-v0]")
    ] = None,
    algorithm: Annotated[
        str | None,
        option(
            "NAME",
            "fit: the task's own network, fitted to labels from the solver. ppo: PPO on our "
            "networks, from rewards alone. mlp-ppo, dqn: stock PPO or DQN with an MLP.  "
            "[default: fit]",
        ),
    ] = None,
    steps: Annotated[
        int | None, option("N", "Env steps in all.  [default: the algorithm's]")
    ] = None,
    seed: Annotated[int | None, option("N", "The same seed repeats a run.  [default: 0]")] = None,
    gamma: Annotated[float | None, option("G", "The discount.  [default: the algorithm's]")] = None,
    learning_rate: Annotated[float | None, option("R", "[default: the algorithm's]")] = None,
    no_memory: Annotated[
        bool, typer.Option("--no-memory", help="Let the network see only the present observation.")
    ] = False,
    start_from: Annotated[
        str | None, option("learned|RUN", "Begin with the shipped weights, or a run's.")
    ] = None,
    eval_every: Annotated[
        int | None,
        option(
            "N",
            "Steps between validations and checkpoints.  [default: the algorithm's]",
        ),
    ] = None,
    eval_episodes: Annotated[
        int | None, option("N", "Episodes in a validation.  [default: 16]")
    ] = None,
    out: Annotated[
        Path | None, option("DIR", "The run's folder.  [default: a new one under runs/]")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --out, to the same total.")
    ] = False,
    changes: Changes = None,
) -> None:
    """Train a policy, and compare it with S2 as it learns.

    \b
    cran-env train --out runs/first
    cran-env train --out runs/first --resume
    cran-env benchmark --policy runs/first
    """
    from agents.common.extras import require_train_extra

    require_train_extra("Training")
    from agents.cli.assignments import read_fields
    from agents.common.fields import nest
    from agents.inspection.summary import print_assumptions
    from agents.learning.training.loop import train_run
    from agents.learning.training.run_folder import Run, TrainingSettings
    from agents.policies import NAMES, make

    options = given(context, TrainingSettings.model_fields) | (
        {"memory": False} if no_memory else {}
    )
    run = (Run.reopen if resume else Run.plan)(out, options, nest(read_fields("--set", changes)))
    print_assumptions(run.scenario)
    again = "".join(f" --set {shlex.quote(change)}" for change in changes or ())
    try:
        train_run(run, make)
    except KeyboardInterrupt:
        print(f"Stopped. To go on: cran-env train --resume --out {run.folder}{again}")
        raise typer.Exit(130) from None
    folder = f"./{run.folder}" if str(run.folder) in NAMES else run.folder
    print(f"To score it: cran-env benchmark --env {run.settings.env}{again} --policy {folder}")
