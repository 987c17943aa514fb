"""Users who follow a recorded trace."""

from contextlib import suppress
from typing import Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io import Trace, TraceFile
from cran_env.io.formats.limits import MAX_VALUES, check_count
from cran_env.io.traces import Track
from cran_env.world.geometry import Area
from cran_env.world.mobility import Scene
from cran_env.world.windows import Windows

_LIST_OF_PLACES_BYTES = 200_000  # far more than 256 users' places take


class TraceMobility(TraceFile):
    """A recorded trace. The seed picks a window, and users who are present throughout it."""

    kind: Literal["trace"] = "trace"

    def num_standing(self) -> int | None:
        """How many users the file lists, if it has places and no times."""
        with suppress(InputError, OSError, ValueError):  # the world reports these
            if (
                self.path.stat().st_size <= _LIST_OF_PLACES_BYTES
                and (trace := self.read()).is_still
            ):
                return len(trace.users)
        return None


class Replay:
    """The windows of a trace that can fill an episode.

    It keeps each user's spells of presence, not a position for every user at every step.
    """

    def __init__(self, trace: Trace, num_users: int, episode_steps: int, step_s: float) -> None:
        self.is_still, self._tracks = trace.is_still, trace.tracks
        self._step_s = 0.0 if trace.is_still else step_s
        frames = 1 if trace.is_still else episode_steps + 1
        self._samples = samples = trace.num_samples(step_s)
        if samples < frames:
            raise InputError(
                f"The trace lasts {samples - 1} steps, but episode_steps is {episode_steps}. "
                "Lower episode_steps or step_s."
            )
        spells, corners_m = _spells(trace.tracks, samples, step_s)
        spells = spells[spells[:, 2] - spells[:, 1] >= frames]
        # A window that starts from `_first` up to `_stop` lies within the spell.
        self._users, self._first, self._stop = spells[:, 0], spells[:, 1], spells[:, 2] - frames + 1
        changes = np.zeros(samples + 1, np.int32)
        np.add.at(changes, self._first, 1)
        np.add.at(changes, self._stop, -1)
        staying = changes.cumsum(dtype=np.int32)
        self._starts = np.flatnonzero(staying >= num_users)
        if trace.is_still and not len(self._starts):
            raise InputError(
                f"num_users is {num_users}, but mobility has {len(trace.users)} places. "
                "Leave num_users out to take it from there."
            )
        if not len(self._starts):
            raise InputError(
                f"At most {staying.max()} of the trace's {len(trace.users)} users "
                f"are present together for {episode_steps} steps, but num_users is {num_users}. "
                "Lower num_users, episode_steps or step_s."
            )
        self.num_windows = len(self._starts)
        self.bounds = Area.around(corners_m)

    def windows(self, episode_steps: int, step_s: float, holdout: float) -> Windows:
        takes = episode_steps + 1
        return Windows("the trace", step_s, self._samples, takes, self._starts, holdout)

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        if self.is_still:
            rng.random()  # in place of a window's draw, on which the choice of users follows
        start = round(scene.start_s / scene.step_s)
        users = self._users[(self._first <= start) & (start < self._stop)]
        chosen = np.sort(users[np.argsort(rng.random(len(users)))[: scene.num_users]])
        times_s = np.arange(start, start + scene.episode_steps + 1) * self._step_s
        return np.stack([self._tracks[user].at(times_s) for user in chosen], axis=1)


def _spells(
    tracks: tuple[Track, ...], samples: int, step_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (user, first step, step after the last), and points that span all the positions."""
    ends_s = np.array([track.times_s[[0, -1]] for track in tracks])
    spans = ((ends_s // step_s).astype(int) + np.array([-1, 3])).clip(0, samples)
    check_count(f"A trace at {step_s:g} s", np.diff(spans).sum(), MAX_VALUES, "positions")
    spells, corners_m = [], []
    for user, (track, (first, stop)) in enumerate(zip(tracks, spans, strict=True)):
        positions_m = track.at(np.arange(first, stop) * step_s)
        present = ~np.isnan(positions_m[:, 0])
        if present.any():
            edges = first + np.flatnonzero(np.diff(present, prepend=False, append=False))
            spells += [(user, *spell) for spell in edges.reshape(-1, 2)]
            corners_m += [positions_m[present].min(axis=0), positions_m[present].max(axis=0)]
    return np.array(spells, int).reshape(-1, 3), np.array(corners_m)
