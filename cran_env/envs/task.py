"""What a policy may know of any task, besides its observations."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cran_env.checks import LARGEST_SNR
from cran_env.envs.forms import Form, Part
from cran_env.errors import InputError
from cran_env.limits import SNR_CEILING_DB, SNR_FLOOR_DB
from cran_env.precoders.radio import Radio
from cran_env.simd.compiling import kernel, kernel_step

Observation = Mapping[str, np.ndarray]

_HIGHEST_DB = 10 * math.log10(LARGEST_SNR)
_LOG_PER_DB = math.log(10) / 10


class BaseTask:
    """The constants that every task has. Each task's own class adds those of its rules."""

    num_users: int
    num_antennas: int
    power_limit: np.ndarray
    episode_steps: int
    sites_m: np.ndarray | None
    radio: Radio
    form: Form | None

    @property
    def antennas_per_site(self) -> int:
        return self.radio.antennas_per_site

    def as_dict(self, observation: Any) -> Observation:
        """An observation by its keys, in whichever form the env gave it."""
        return self.form.as_dict(observation) if self.form else observation

    def gains(self, observation: Any) -> np.ndarray:
        """The K × M linear gains that an observation shows, by antenna id."""
        parts, shape = self.as_dict(observation), (self.num_users, self.num_antennas)
        snr_db, gains = np.array(parts["snr_db"], np.float32, order="C"), np.empty(shape)
        antennas = np.array(self._columns(parts), np.intp)
        is_sized = snr_db.shape == shape and antennas.shape == shape[1:]
        if not (is_sized and _fill_gains(snr_db, antennas, self.power_limit.copy(), gains)):
            raise InputError(
                f"Expected one observation of {shape[0]} users and antennas 0 to {shape[1] - 1}, "
                f"with SNRs up to {_HIGHEST_DB:.0f} dB and no NaN. Its snr_db has shape "
                f"{snr_db.shape}."
            )
        return gains

    def _columns(self, observation: Observation) -> np.ndarray:
        """The id of each column's antenna."""
        return np.arange(self.num_antennas)


def link_parts(num_users: int, num_antennas: int) -> dict[str, Part]:
    """What every task's observation starts with."""
    links, span_db = (num_users, num_antennas), SNR_CEILING_DB - SNR_FLOOR_DB
    return {
        "snr_db": Part(spaces.Box(SNR_FLOOR_DB, SNR_CEILING_DB, links), 16),
        "snr_change_db": Part(spaces.Box(-span_db, span_db, links), 4),
    }


def linear_gains(snr_db: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """K × M gains, from the env's own float32 SNRs in id order."""
    gains = np.empty(snr_db.shape)
    _fill_gains(snr_db, np.arange(len(limits)), limits, gains)
    return gains


@kernel_step
def linear_gain(snr_db: float, limit: float) -> float:
    return math.exp(snr_db * _LOG_PER_DB) / limit if snr_db > SNR_FLOOR_DB else 0.0


@kernel
def _fill_gains(
    snr_db: np.ndarray, antennas: np.ndarray, limits: np.ndarray, gains: np.ndarray
) -> bool:
    """`snr_db` has the columns of `antennas`. False unless each is there once, and sound."""
    is_seen = np.zeros(len(limits), np.bool_)
    for column, antenna in enumerate(antennas):
        if not 0 <= antenna < len(limits) or is_seen[antenna]:
            return False
        is_seen[antenna] = True
        for k in range(len(snr_db)):
            if not snr_db[k, column] <= _HIGHEST_DB:
                return False
            gains[k, antenna] = linear_gain(snr_db[k, column], limits[antenna])
    return True
