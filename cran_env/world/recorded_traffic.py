"""Traffic that is the user's data: a profile of the load, or the arrivals themselves."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from cran_env.checks import as_real
from cran_env.errors import InputError
from cran_env.io import Arrivals, ArrivalsFile, LoadFile, LoadProfile
from cran_env.io.formats.limits import MAX_VALUES, check_count
from cran_env.settings import Settings
from cran_env.world.mobility import Scene
from cran_env.world.recorded import FrozenGains
from cran_env.world.traffic import MAX_MBIT, Megabits, count_files
from cran_env.world.windows import Windows

MAX_RECORDED_STEPS = 10**12

# Covers the rounding of a date held as seconds since 1970, yet tells microseconds apart.
_ROUNDING_S = 5e-7


class ProfileFromFile(LoadFile):
    """Files arrive as a Poisson process, at a load that peaks at `peak_mbit_s` for each user."""

    kind: Literal["profile"] = "profile"
    peak_mbit_s: Megabits = 13.0
    file_mbit: Megabits = 160.0

    def prepare(self, num_users: int, episode_steps: int, step_s: float) -> "ProfileReplay":
        profile = self.read()
        if (lasts_s := profile.times_s[-1]) + _ROUNDING_S < episode_steps * step_s:
            raise InputError(
                f"{self.path}: the profile lasts {lasts_s:g} s, but an episode lasts "
                f"{episode_steps * step_s:g} s. Lower episode_steps or step_s, or check time_unit."
            )
        return ProfileReplay(profile, self.peak_mbit_s * step_s / self.file_mbit, self.file_mbit)


class ArrivalsFromFile(ArrivalsFile):
    """Recorded arrivals, summed into steps that begin at the first of them."""

    kind: Literal["arrivals"] = "arrivals"

    def prepare(self, num_users: int, episode_steps: int, step_s: float) -> "ArrivalsReplay":
        return ArrivalsReplay(self.read(), num_users, episode_steps, step_s, self.path)


class FrozenArrivals(FrozenGains):
    """A checked private copy of (steps, users) Mbit, held as the only frame of `array`."""

    def __init__(self, mbit: Any) -> None:
        array = as_real("mbit", mbit)
        if array.ndim != 2 or not array.size:
            raise InputError(f"mbit should have the shape (steps, users) (got {array.shape}).")
        check_count("mbit", array.size, MAX_VALUES, "numbers")
        if (faults := ~np.isfinite(array) | (array < 0) | np.ma.getmask(mbit)).any():
            raise InputError(
                f"mbit{np.argwhere(faults)[0].tolist()} is missing, infinite or negative. "
                "Write 0 where nothing arrives."
            )
        super().__init__(array)

    def __repr__(self) -> str:
        return f"<arrivals {self.digest}>"


class ArrivalsInMemory(Settings):
    """The Mbit that arrive in each step, of shape (steps, users)."""

    kind: Literal["array"] = "array"
    mbit: Annotated[
        FrozenArrivals,
        BeforeValidator(lambda m: m if isinstance(m, FrozenArrivals) else FrozenArrivals(m)),
        PlainSerializer(lambda mbit: mbit.digest),
    ]

    def prepare(self, num_users: int, episode_steps: int, step_s: float) -> "ArrivalsReplay":
        mbit = self.mbit.array[0]
        is_kept = mbit > 0
        is_kept[-1] = True  # a quiet end is part of the recording
        steps, users = np.nonzero(is_kept)
        names = tuple(map(str, range(mbit.shape[1])))
        # Mid-step, where no rounding can move an arrival.
        arrivals = Arrivals(names, (steps + 0.5) * step_s, users, mbit[is_kept])
        return ArrivalsReplay(arrivals, num_users, episode_steps, step_s, "traffic")


RecordedTraffic = ProfileFromFile | ArrivalsFromFile | ArrivalsInMemory


class ProfileReplay:
    """Fresh files under a window of a profile. `peak_files` is a user's mean in a peak step."""

    def __init__(self, profile: LoadProfile, peak_files: float, file_mbit: float) -> None:
        # Refuse too high a peak now, and not at the first seed whose window holds it.
        count_files(np.full((1, 1), peak_files), np.random.default_rng(0))
        self._profile, self._peak_files, self._file_mbit = profile, peak_files, file_mbit
        areas_s = np.diff(profile.times_s) * (profile.load[:-1] + profile.load[1:]) / 2
        self._areas_s = np.concatenate([[0], areas_s.cumsum()])

    def windows(self, episode_steps: int, step_s: float, holdout: float) -> Windows:
        lasts = self._profile.times_s[-1] / step_s
        return Windows("the load profile", step_s, lasts, episode_steps, None, holdout)

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        # The mean over each step, since a sample would miss what is shorter than a step.
        load = np.diff(self._area_until(scene.start_s + scene.times_s)) / scene.step_s
        mean_files = np.outer(load.clip(0, 1), np.full(scene.num_users, self._peak_files))
        return self._file_mbit * count_files(mean_files, rng)

    def _area_until(self, ends_s: np.ndarray) -> np.ndarray:
        times_s, load = self._profile.times_s, self._profile.load
        last = np.searchsorted(times_s, ends_s, side="right") - 1
        mean_since = (load[last] + np.interp(ends_s, times_s, load)) / 2
        return self._areas_s[last] + (ends_s - times_s[last]) * mean_since


class ArrivalsReplay:
    """The windows of a recording. Only the steps in which a user receives data take memory."""

    def __init__(
        self, arrivals: Arrivals, num_users: int, episode_steps: int, step_s: float, place: object
    ) -> None:
        steps = (arrivals.times_s + _ROUNDING_S) // step_s
        check_count(f"{place} at step_s {step_s:g}", steps[-1] + 1, MAX_RECORDED_STEPS, "steps")
        self._num_recorded, num_steps = len(arrivals.users), int(steps[-1]) + 1
        if self._num_recorded < num_users:
            raise InputError(
                f"{place} has arrivals for {self._num_recorded} user(s), but num_users is "
                f"{num_users}. Lower num_users."
            )
        if num_steps < episode_steps:
            raise InputError(
                f"{place}: the arrivals span {num_steps} step(s) of {step_s:g} s, but "
                f"episode_steps is {episode_steps}. Lower episode_steps, or use a longer recording."
            )
        self.num_windows = num_steps - episode_steps + 1
        order = np.lexsort((arrivals.user_indices, steps))
        keys = np.stack([steps.astype(np.int64), arrivals.user_indices])[:, order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        self._steps, self._users = np.ascontiguousarray(keys[:, firsts])
        self._mbit = np.add.reduceat(arrivals.sizes_mbit[order], firsts)
        if self._mbit[most := self._mbit.argmax()] > MAX_MBIT:
            raise InputError(
                f"{place}: {self._mbit[most]:g} Mbit arrive for user "
                f"{arrivals.users[self._users[most]]!r} in step {self._steps[most]}, past the "
                f"limit of {MAX_MBIT:g}. Check the unit."
            )

    def windows(self, episode_steps: int, step_s: float, holdout: float) -> Windows:
        lasts, starts = self.num_windows + episode_steps - 1, range(self.num_windows)
        return Windows("the recorded arrivals", step_s, lasts, episode_steps, starts, holdout)

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        start = round(scene.start_s / scene.step_s)
        chosen = np.sort(np.argsort(rng.random(self._num_recorded))[: scene.num_users])
        rows = np.arange(*np.searchsorted(self._steps, [start, start + scene.episode_steps]))
        rows = rows[np.isin(self._users[rows], chosen)]
        mbit = np.zeros((scene.episode_steps, scene.num_users))
        mbit[self._steps[rows] - start, chosen.searchsorted(self._users[rows])] = self._mbit[rows]
        return mbit
