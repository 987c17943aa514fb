"""A scenario made ready to run, and the episodes that it gives."""

import math
import warnings
from typing import Any, Self

import numpy as np

from cran_env.checks import as_real, check_whole, read_only
from cran_env.errors import InputError
from cran_env.limits import FAINT_SNR_DB, SNR_CEILING_DB, SNR_FLOOR_DB
from cran_env.settings import Settings
from cran_env.world.description import Description
from cran_env.world.geometry import Area
from cran_env.world.mobility import Scene
from cran_env.world.plug_ins import CheckedTraffic
from cran_env.world.recorded_traffic import ArrivalsReplay, ProfileReplay, RecordedTraffic
from cran_env.world.sources import Draw, MapSource, ModelSource, SeriesSource
from cran_env.world.streams import stream
from cran_env.world.traffic import DailyTraffic, Traffic
from cran_env.world.windows import Day, Windows

THERMAL_NOISE_DBM_HZ = -174.0
MAX_START_S = 1e12
_NOWHERE = Area((0, 0), (0, 0))  # the area of a gain series


class _Immutable:
    """Attributes are set once and arrays are read-only, so a deep copy is the object itself."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"{type(self).__name__}.{name} cannot be changed.")
        self.__dict__[name] = read_only(value) if isinstance(value, np.ndarray) else value

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class Episode(_Immutable):
    """The gains at steps 0 to episode_steps, and the traffic. Actions have no effect on them.

    Attributes:
        sites_m: (M, 2) positions of the antennas, or None if the data does not give them.
        positions_m: (episode_steps + 1, K, 2) positions of the users; None for a gain series.
        arrivals_mbit: (episode_steps, K) traffic, or None in a scenario without any.
        start_s: where it starts in the day or in a recording, or None with neither. With two of
            them it is the traffic's.
    """

    def __init__(
        self,
        draw: Draw,
        episode_steps: int,
        power_over_noise_db: np.ndarray,
        arrivals_mbit: np.ndarray | None = None,
    ) -> None:
        self.arrivals_mbit = arrivals_mbit
        self.start_s = draw.start_s
        self.sites_m = draw.sites_m
        self.positions_m = draw.positions_m
        self._gain_db = draw.gain_db
        self._frames = episode_steps + 1
        self._power_over_noise_db = power_over_noise_db

    def snr_db(self, start: int, stop: int) -> np.ndarray:
        """Return 10 log10(gain over noise × the antenna's limit) for steps start to stop − 1.

        The array is fresh, float32, of shape (stop − start, K, M) and within the SNR limits,
        where the floor means no link. A step's values do not depend on the range asked for.
        """
        if not 0 <= start < stop <= self._frames:
            raise InputError(f"Steps {start}:{stop} are not a range within 0:{self._frames}.")
        snr_db = self._gain_db(slice(start, stop))
        snr_db += self._power_over_noise_db
        return snr_db.clip(SNR_FLOOR_DB, SNR_CEILING_DB, out=snr_db)


class World(_Immutable):
    """A scenario with its files read and checked.

    Attributes:
        scenario: what it was built from.
        weights: (K,) weights of the users.
        power_limit: (M,) limits of the antennas: P0/S each, or with mean 1 if set in dBm.
        sites_m: (M, 2) positions of the antennas, if they are known and the same in every episode.
        area: where users move; None for a gain series.
        open_cells_m: (N, 2) positions of a gain map, or None without one.
        cell_m: the size of a map's cells, or the usual spacing of scattered ones.
        is_still: whether gains never change within an episode.
        num_windows: how many stretches of a gain series, a trace or recorded arrivals the seed
            picks from, or None. With two recordings, the larger count.
        has_recording: whether episodes are stretches of a series, trace, profile or arrivals.
        has_clock: whether `start_s` means anything here.

    >>> world = cran_env.world.World(cran_env.load_scenario("Grid-v0"))
    >>> world.episode(seed=0).snr_db(0, 3).shape  # steps × K × M
    (3, 8, 25)
    """

    def __init__(self, scenario: Description) -> None:
        source = _source(scenario)
        self.scenario = scenario
        self.weights = _weights(scenario)
        self.power_limit, self._power_over_noise_db = _power(scenario)
        self.area: Area | None = source.area
        self.sites_m = source.sites_m
        self.open_cells_m = source.cells_m if isinstance(source, MapSource) else None
        self.cell_m = source.cell_m if isinstance(source, MapSource) else None
        self.is_still = source.is_still
        self._source = source
        self._traffic = traffic = _traffic(scenario)
        traffic_windows = traffic.num_windows if isinstance(traffic, ArrivalsReplay) else 0
        self.num_windows = max(source.num_windows or 0, traffic_windows) or None
        self._traffic_windows = windows = _traffic_windows(traffic, scenario)
        self.has_recording = bool(source.windows) or isinstance(windows, Windows)
        self.has_clock = self.has_recording or bool(windows)
        if scenario.holdout and not self.has_recording:
            raise InputError(
                "holdout needs a recording to split: a gain series, a trace, a load profile or "
                "arrivals. This scenario has none."
            )
        self._try_out()

    def episode(self, seed: int, start_s: float | None = None) -> Episode:
        """Return the episode of this seed. `start_s` takes the place of the scenario's."""
        scenario, seed, arrivals_mbit = self.scenario, check_whole("A seed", seed, 0), None
        asked_s = self._checked_start_s(scenario.start_s if start_s is None else start_s)
        draw = self._source.draw(seed, asked_s)
        if self._traffic is not None:
            rng, start_s = stream(seed, "traffic"), 0.0
            if self._traffic_windows:
                start_s = self._traffic_windows.choose_s(rng, seed, asked_s)
                draw = draw._replace(start_s=start_s)
            times, area = (scenario.episode_steps, scenario.step_s), self.area or _NOWHERE
            scene = Scene(scenario.num_users, *times, area, draw.sites_m, start_s=start_s)
            arrivals_mbit = self._traffic.arrivals_mbit(scene, rng)
        return Episode(draw, scenario.episode_steps, self._power_over_noise_db, arrivals_mbit)

    def count_windows(self, seed: int) -> int | None:
        """`num_windows`, less those that `holdout` or `start_s` keep from this seed."""
        if self.num_windows is None:
            return None
        recordings = self._source.windows, self._traffic_windows
        counts = [each.count(seed) for each in recordings if isinstance(each, Windows)]
        return min(max([1, *counts]), self.num_windows) if self.scenario.start_s is None else 1

    def _checked_start_s(self, start_s: Any) -> float | None:
        if start_s is None:
            return None
        if not self.has_clock:
            raise InputError(
                "start_s needs a day or a recording to start in. Give the traffic a `day`, or use "
                "a gain series, a trace, a load profile or arrivals."
            )
        if (value := as_real("start_s", start_s)).ndim or not 0 <= value <= MAX_START_S:
            raise InputError(f"start_s must be one number from 0 to 1e12, not {start_s!r}.")
        return float(value)

    def _try_out(self) -> None:
        """Meet a faulty model now rather than at the first reset, and notice unscaled gains."""
        best_db = self.episode(0).snr_db(0, 1).max()
        if self.scenario.total_power_db is not None and SNR_FLOOR_DB < best_db < FAINT_SNR_DB:
            warnings.warn(
                f"The best link has an SNR of {best_db:.0f} dB. With total_power_db, gains count "
                "as gains over the noise power. For path gains set antenna_power_dbm instead, "
                "and for received powers also offset_db.",
                stacklevel=3,
            )


def _source(scenario: Description) -> ModelSource | MapSource | SeriesSource:
    if scenario.gain_series is not None:
        return SeriesSource(scenario)
    return ModelSource(scenario) if scenario.gain_map is None else MapSource(scenario)


def _traffic(scenario: Description) -> Traffic | None:
    model = scenario.traffic
    if isinstance(model, RecordedTraffic):
        return model.prepare(scenario.num_users, scenario.episode_steps, scenario.step_s)
    return model if model is None or isinstance(model, Settings) else CheckedTraffic(model)


def _traffic_windows(traffic: Traffic | None, scenario: Description) -> Day | Windows | None:
    if isinstance(traffic, ArrivalsReplay | ProfileReplay):
        return traffic.windows(scenario.episode_steps, scenario.step_s, scenario.holdout)
    return Day() if isinstance(traffic, DailyTraffic) and traffic.day else None


def _weights(scenario: Description) -> np.ndarray:
    if isinstance(scenario.weights, tuple):
        return np.array(scenario.weights)
    if scenario.weights is None and scenario.num_users > 1:
        return np.linspace(0.5, 1.5, scenario.num_users)
    return np.ones(scenario.num_users)


def _power(scenario: Description) -> tuple[np.ndarray, np.ndarray]:
    """Return the (M,) limits, and the float32 dB that turn the source's gains into SNRs."""
    if scenario.total_power_db is not None:
        total = 10 ** (scenario.total_power_db / 10)
        limit = np.full(
            scenario.num_antennas, total / (scenario.num_active or scenario.num_antennas)
        )
        return limit, (10 * np.log10(limit)).astype(np.float32)
    assert scenario.bandwidth_mhz is not None and scenario.noise_figure_db is not None
    bandwidth_db_hz = 10 * math.log10(scenario.bandwidth_mhz * 1e6)
    noise_dbm = THERMAL_NOISE_DBM_HZ + bandwidth_db_hz + scenario.noise_figure_db
    power_dbm = np.full(scenario.num_antennas, scenario.site_power_dbm)
    relative = 10 ** ((power_dbm - power_dbm.max()) / 10)
    return relative / relative.mean(), (power_dbm - noise_dbm).astype(np.float32)
