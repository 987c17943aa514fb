"""`cran-env play`"""

from pathlib import Path
from typing import Annotated

import typer

from agents.cli.options import ActionMode, Changes, TrustPickle, option


def play(
    env: Annotated[
        str, option("ID|TOML", "An id such as Munich-v0, or a scenario file.")
    ] = "Grid-v0",
    policy: Annotated[
        list[str] | None,
        option(
            "P",
            "A name such as s2, greedy, strongest, random or learned; MODULE:ATTRIBUTE; or a "
            "training run's folder. Give two to see them side by side.  [default: s2]",
        ),
    ] = None,
    seed: Annotated[int, option("N", "Which episode.")] = 0,
    steps: Annotated[
        int | None, option("N", "Steps to play, 500 at most.  [default: the episode's]")
    ] = None,
    out: Annotated[
        Path | None, option("FILE.gif", "The GIF to write.  [default: play.gif]")
    ] = None,
    window: Annotated[
        bool,
        typer.Option(
            "--window", help="Play in a window until it is closed. Writes a GIF only with --out."
        ),
    ] = False,
    action_mode: ActionMode = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the GIF.")] = False,
    trust_pickle: TrustPickle = False,
    changes: Changes = None,
) -> None:
    """Watch one episode, as a GIF or in a window.

    \b
    cran-env play --env Munich-v0 --policy s2 --policy greedy --out munich.gif
    """
    from agents import playback
    from agents.cli.assignments import read_fields
    from agents.common.fields import nest
    from agents.inspection.summary import print_assumptions
    from cran_env import load_scenario
    from cran_env.viewer.window import Window

    if out is None and not window:
        out = Path("play.gif")
    if out is not None:
        playback.check_destination(out, overwrite)
    mode = {} if action_mode is None else {"action_mode": action_mode}
    scenario = load_scenario(env, **nest(read_fields("--set", changes)) | mode)
    print_assumptions(scenario)
    episode = playback.Playback(scenario, seed, steps)
    screen = Window() if window else None
    runs = episode.run(policy or ["s2"], trust_pickle)
    for run in runs:
        print(f"{run.name}: mean reward {run.mean_reward:z.2f}")
    if out is not None:
        playback.write_gif(episode, runs, out, overwrite)
        print(f"Wrote {out}")
    if screen is not None:
        playback.show(episode, runs, screen)
