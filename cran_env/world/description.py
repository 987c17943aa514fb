"""What a world is built from."""

from typing import Any, Protocol

import numpy as np

from cran_env.world.mobility import Mobility
from cran_env.world.path_loss import PathLoss
from cran_env.world.recorded import GainMaps, GainSeries
from cran_env.world.recorded_traffic import RecordedTraffic
from cran_env.world.replay import TraceMobility
from cran_env.world.shadowing import Shadowing
from cran_env.world.sites import KnownSites, PlacedSites
from cran_env.world.streets import MapWalk
from cran_env.world.traffic import Traffic


class Description(Protocol):
    """The fields of a `cran_env.Scenario` that decide its gains, traffic, weights and limits."""

    num_users: int
    num_antennas: int
    num_active: int | None
    antennas_per_site: int
    weights: Any  # K numbers, None for the usual ones, or a rule that starts from equal ones
    episode_steps: int
    step_s: float

    total_power_db: float | None
    bandwidth_mhz: float | None
    noise_figure_db: float | None

    area_m: float | tuple[float, ...] | None
    wrap_around: bool
    antenna_height_m: float | None
    user_height_m: float | None

    sites: PlacedSites | KnownSites | None
    mobility: Mobility | MapWalk | TraceMobility | None
    path_loss: PathLoss | None
    shadowing: Shadowing | None
    gain_map: GainMaps | None
    gain_series: GainSeries | None
    traffic: Traffic | RecordedTraffic | None
    start_s: float | None
    holdout: float

    @property
    def site_power_dbm(self) -> np.ndarray: ...
