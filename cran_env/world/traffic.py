"""Traffic models: how much data arrives for each user in each step."""

import math
from typing import Annotated, Literal, Protocol, runtime_checkable

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from cran_env.errors import InputError
from cran_env.settings import Duration, Number, Settings, to_builtin
from cran_env.simd.compiling import kernel
from cran_env.world.mobility import Scene
from cran_env.world.windows import DAY_S

MAX_MBIT = 1e9
MAX_FILES_IN_A_STEP = 500  # on average, for one user
QUIETEST_HOUR = 4

Megabits = Annotated[Number, Field(ge=1e-6, le=MAX_MBIT)]
Frequency = Annotated[Number, Field(ge=0, le=1e9)]


@runtime_checkable
class Traffic(Protocol):
    """What a traffic model provides."""

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        """Return the (episode_steps, num_users) arrivals, drawing from `rng` alone."""


def _check_day(shares: tuple[float, ...]) -> tuple[float, ...]:
    if len(shares) != 2 or not 0 <= shares[0] <= shares[1] <= 1:
        raise ValueError("should be two shares of the peak from 0 to 1, the lower one first")
    return shares


Shares = Annotated[tuple[Number, ...], BeforeValidator(to_builtin), AfterValidator(_check_day)]


class DailyTraffic(Settings):
    """With `day`, the load follows a cosine between two shares of its peak, lowest at 04:00."""

    day: Shares | None = None

    def shares_of_peak(self, scene: Scene) -> np.ndarray:
        """Steps × 1, at the middle of each step."""
        if self.day is None:
            return np.ones((scene.episode_steps, 1))
        times_s = scene.start_s + scene.times_s[:-1, None] + scene.step_s / 2
        rise = np.sin(np.pi * (times_s / DAY_S - QUIETEST_HOUR / 24)) ** 2
        return self.day[0] + (self.day[1] - self.day[0]) * rise


class Bursts(DailyTraffic):
    """Files arrive at random while a user is in a burst, and none in the quiet between bursts.

    Both spells have exponential lengths, and users start in the stationary state. The day
    scales the rate at which bursts start.
    """

    kind: Literal["bursts"] = "bursts"
    file_mbit: Megabits = 160.0
    files_per_s: Frequency = 0.3
    mean_burst_s: Duration = 12.5
    mean_quiet_s: Duration = 33.0

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        spell_rng, file_rng = rng.spawn(2)
        starts_per_s = self.shares_of_peak(scene)[:, 0] / self.mean_quiet_s
        changes_per_s = starts_per_s + 1 / self.mean_burst_s
        busy_share, memory = starts_per_s / changes_per_s, np.exp(-scene.step_s * changes_per_s)
        draws = spell_rng.random((scene.episode_steps, scene.num_users))
        mean_files = _spells(draws, busy_share, memory) * (self.files_per_s * scene.step_s)
        return self.file_mbit * count_files(mean_files, file_rng)


class Ftp3(DailyTraffic):
    """3GPP's FTP model 3: files of one size arrive for each user as a Poisson process."""

    kind: Literal["ftp3"] = "ftp3"
    file_mbit: Megabits = 4.0
    files_per_s: Frequency = 5.0

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        files = np.full(scene.num_users, self.files_per_s * scene.step_s)
        return self.file_mbit * count_files(self.shares_of_peak(scene) * files, rng)


class Stream(DailyTraffic):
    """A player drains its buffer at a steady rate.

    The backlog is the room in that buffer, and what overflows is playing time lost to a stall.
    """

    kind: Literal["stream"] = "stream"
    rate_mbit_s: Megabits = 10.0

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        return self.shares_of_peak(scene) * np.full(
            scene.num_users, self.rate_mbit_s * scene.step_s
        )


def count_files(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a Poisson count for each of the (steps, users) means, from one uniform each."""
    if (most := means.max()) > MAX_FILES_IN_A_STEP:
        raise InputError(
            f"{most:,.0f} files would arrive for a user in one step, past the limit of "
            f"{MAX_FILES_IN_A_STEP}. Use larger files, or a shorter step_s."
        )
    return _invert_poisson(np.array(means, float, order="C"), rng.random(means.shape))


@kernel
def _spells(draws: np.ndarray, busy_share: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """1 in a burst and 0 outside. A step keeps the state with chance `memory`, or else redraws."""
    is_busy = np.empty(draws.shape)
    for t in range(draws.shape[0]):
        for k in range(draws.shape[1]):
            kept = memory[t] * (is_busy[t - 1, k] - busy_share[t]) if t else 0.0
            is_busy[t, k] = draws[t, k] < busy_share[t] + kept
    return is_busy


@kernel
def _invert_poisson(means: np.ndarray, draws: np.ndarray) -> np.ndarray:
    counts = np.zeros(means.shape)
    for t in range(means.shape[0]):
        for k in range(means.shape[1]):
            chance, left = math.exp(-means[t, k]), draws[t, k]
            while left >= chance > 0:
                left -= chance
                counts[t, k] += 1
                chance *= means[t, k] / counts[t, k]
    return counts
