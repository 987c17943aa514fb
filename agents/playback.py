"""One episode under one or two policies, as a GIF or in a window."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np
from PIL import Image

from agents.common.plugins import explain
from agents.common.seeding import policy_seed
from agents.policies import Policy, make
from cran_env import Scenario, load_scenario
from cran_env.atomic import write_atomically
from cran_env.checks import check_whole
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.errors import InputError
from cran_env.viewer.chart import Chart
from cran_env.viewer.moment import RENDER_FPS, Moment
from cran_env.viewer.picture import PictureViewer
from cran_env.viewer.window import Window

MAX_STEPS = 500  # Pillow holds all of a GIF's frames in memory
_LAST_FRAME_MS = 1500
_EXACT_COLOURS, _SPREAD_COLOURS = 20, 43  # the 64th means "as in the frame before"


class Recording(NamedTuple):
    """What one policy did."""

    name: str
    moments: list[Moment]
    mean_reward: float


class Playback:
    """The first `steps` steps of the episode of `seed`. Building it checks all, and runs nothing.

    More steps than the scenario has make its episodes longer.
    """

    def __init__(self, scenario: Scenario, seed: int, steps: int | None) -> None:
        if steps is None and scenario.episode_steps > MAX_STEPS:
            raise InputError(
                f"The episode has {scenario.episode_steps} steps, past the limit of {MAX_STEPS}. "
                "Choose fewer with --steps."
            )
        steps = scenario.episode_steps if steps is None else steps
        self._steps = check_whole("--steps", steps, 1, MAX_STEPS)
        self._seed = check_whole("--seed", seed, 0)
        longest = max(self._steps, scenario.episode_steps)
        self._env = AntennaSelectionEnv(load_scenario(scenario, episode_steps=longest))

    def run(self, names: Sequence[str], trust_pickle: bool = False) -> list[Recording]:
        if not 1 <= len(names) <= 2:
            raise InputError(f"Give one --policy, or two to compare, not {len(names)}.")
        policies = [make(name, self._env, trust_pickle=trust_pickle) for name in names]
        return [self._run_one(*pair) for pair in zip(names, policies, strict=True)]

    def frames(self, runs: Sequence[Recording], stride: int = 1) -> Iterator[np.ndarray]:
        """The start and each step, with the runs side by side on the same axes."""
        enclosed = [moment for run in runs for moment in run.moments]
        rivals = [run.moments for run in runs[::-1]] if len(runs) == 2 else [[]]
        viewers = [
            PictureViewer(
                self._env.world,
                (run.name, f"episode's mean reward {run.mean_reward:z.2f}"),
                Chart(self._steps, enclosed, rival),
            )
            for run, rival in zip(runs, rivals, strict=True)
        ]
        episode = self._env.world.episode(self._seed)
        for count in range(1, self._steps + 2, stride):
            pairs = zip(viewers, runs, strict=True)
            yield np.hstack([viewer.draw(episode, run.moments[:count]) for viewer, run in pairs])

    def _run_one(self, name: str, policy: Policy) -> Recording:
        env = self._env
        observation, _ = env.reset(seed=self._seed)
        # From the episode's own seed a policy could rebuild hidden gains or future traffic.
        has_secrets = env.scenario.traffic is not None or env.dynamics.readings is not None
        policy.reset(seed=policy_seed(self._seed) if has_secrets else self._seed)
        moments, total = [env.dynamics.moment(0)], 0.0
        for step in range(self._steps):
            try:
                observation, reward, *_ = env.step(policy(observation))
            except (Exception, SystemExit) as error:  # a user's policy can raise anything
                raise InputError(f"{name} failed at step {step}: {explain(error)}") from error
            moments.append(env.dynamics.moment(0))
            total += reward
        return Recording(name, moments, total / self._steps)


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".gif" or path.is_dir():
        raise InputError(f"--out must name a .gif file, not {path}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    try:
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None


def write_gif(playback: Playback, runs: Sequence[Recording], path: Path, overwrite: bool) -> None:
    """One palette serves all the frames, so each stores only the pixels that changed."""
    count = len(runs[0].moments)
    palette = _palette_for(np.vstack(list(playback.frames(runs, stride=max(count // 4, 1)))))
    images = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in playback.frames(runs)
    )
    durations_ms = [1000 // RENDER_FPS] * (count - 1) + [_LAST_FRAME_MS]
    stream = BytesIO()
    next(images).save(
        stream, "GIF", save_all=True, append_images=images, duration=durations_ms, loop=0
    )
    check_destination(path, overwrite)  # the file may have appeared in the meantime
    write_atomically(path, stream.getvalue())


def show(playback: Playback, runs: Sequence[Recording], window: Window) -> None:
    """Play over and over, as a GIF does, until the window is closed."""
    while window.is_open:
        for frame in playback.frames(runs):
            if not window.is_open:
                return
            window.show(frame)


def _palette_for(pixels: np.ndarray) -> Image.Image:
    """The commonest colours as they are, and a spread of others for smooth edges."""
    image = Image.fromarray(pixels)
    spread = image.quantize(_SPREAD_COLOURS, Image.Quantize.MAXCOVERAGE).getpalette() or []
    commonest = sorted(image.getcolors(pixels.size) or [], reverse=True)[:_EXACT_COLOURS]
    exact = np.ravel([colour for _, colour in commonest]).tolist()
    palette = Image.new("P", (1, 1))
    palette.putpalette(exact + spread)
    return palette
