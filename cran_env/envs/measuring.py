"""What the agent knows of the gains when only the sites that are on measure them."""

import zlib

import numpy as np
from gymnasium import spaces

from cran_env.envs.forms import Part
from cran_env.envs.timeline import Timeline
from cran_env.limits import SNR_CEILING_DB, SNR_FLOOR_DB
from cran_env.radio.batch import ABSENT
from cran_env.scenario import Scenario
from cran_env.scenario.knowledge import ActiveMeasure
from cran_env.simd import normals
from cran_env.simd.compiling import kernel

_STREAM = zlib.crc32(b"measurement")


def age_part(scenario: Scenario) -> dict[str, Part]:
    """The observation's `age`, if the scenario has one."""
    if not isinstance(scenario.measurement, ActiveMeasure):
        return {}
    return {"age": Part(spaces.Box(0, scenario.episode_steps, (scenario.num_antennas,)), 16)}


class Readings:
    """Each world's last reading of every link, laid out as a `Timeline` is, with two frames.

    A reading's error depends on the seed, the step and the link alone. A dead link reads as dead.

    Attributes:
        frames: N × 2 × K × M: the readings as of the last step, and as of this one.
        age: N × M, the steps since each site measured.
    """

    clock = 1

    def __init__(self, timeline: Timeline, noise_db: float) -> None:
        num_worlds, _, num_users, num_antennas = timeline.frames.shape
        self.frames = np.zeros((num_worlds, 2, num_users, num_antennas), np.float32)
        self.origin = np.zeros(num_worlds, np.intp)
        self.age = np.zeros((num_worlds, num_antennas), np.float32)
        self._keys = np.zeros((num_worlds, normals.KEY_WORDS), np.int64)
        self._timeline, self._noise_db = timeline, noise_db

    def begin(self, seeds: dict[int, int]) -> None:
        """An episode starts with every gain known."""
        for n, seed in seeds.items():
            self.frames[n], self.age[n] = self._timeline.frames[n, 0], 0
            self._keys[n] = normals.hash_key((seed, _STREAM, 0))

    def measure(self, sets: np.ndarray) -> None:
        """After a tick, let the sites that were on read the new step's gains."""
        time = self._timeline
        now = time.frames, time.origin, time.started, time.clock
        _measure(now, sets, self._keys, self._noise_db, self.frames, self.age)


@kernel
def _measure(
    now: tuple[np.ndarray, np.ndarray, np.ndarray, int],
    sets: np.ndarray,
    keys: np.ndarray,
    noise_db: float,
    readings: np.ndarray,
    age: np.ndarray,
) -> None:
    frames, origin, started, clock = now
    _, window, num_users, num_antennas = frames.shape
    stream, errors = np.empty(4, np.int64), np.empty((num_users, 1))
    for n in range(len(sets)):
        true_db = frames[n, min(clock - origin[n], window - 1)]  # its episode may be over
        for m in range(num_antennas):
            age[n, m] += 1
            for k in range(num_users):
                readings[n, 0, k, m] = readings[n, 1, k, m]
        for site in sets[n]:
            if site == ABSENT:
                break
            age[n, site] = 0
            normals.start(keys[n], (clock - started[n]) * num_antennas + site, stream)
            normals.fill(stream, errors, 1)
            for k in range(num_users):
                error_db = noise_db * errors[k, 0] * (true_db[k, site] > SNR_FLOOR_DB)
                reading_db = max(true_db[k, site] + error_db, SNR_FLOOR_DB)
                readings[n, 1, k, site] = min(reading_db, SNR_CEILING_DB)
