"""The three sources of gains over time: a channel model, a gain map and a gain series.

Each reads its files once, and then turns a seed into a `Draw`.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cran_env.checks import read_only
from cran_env.errors import InputError
from cran_env.io import Sites
from cran_env.settings import Settings
from cran_env.world.description import Description
from cran_env.world.fields import GaussianFields
from cran_env.world.geometry import Area, Links
from cran_env.world.mobility import Mobility, Scene, Still
from cran_env.world.path_loss import CellFreePathLoss, PathLoss, UmiPathLoss
from cran_env.world.plug_ins import CheckedMobility, CheckedPathLoss
from cran_env.world.recorded import merge_repeats, to_db
from cran_env.world.replay import Replay, TraceMobility
from cran_env.world.shadowing import Shadow
from cran_env.world.sites import KnownSites, PlacedSites, RandomSites
from cran_env.world.streams import stream
from cran_env.world.streets import MapWalk, Streets, Walkers
from cran_env.world.windows import Windows

_USER_HEIGHT_M = 1.5
_MAST_HEIGHT_M = 10.0


class Draw(NamedTuple):
    """One episode. `gain_db` maps a slice of steps to a fresh float32 (steps, K, M) array."""

    sites_m: np.ndarray | None
    positions_m: np.ndarray | None
    gain_db: Callable[[slice], np.ndarray]
    start_s: float | None


class ModelSource:
    """Users move among sites, under a path loss and shadowing."""

    def __init__(self, scenario: Description) -> None:
        assert scenario.path_loss is not None
        known = scenario.sites.read() if isinstance(scenario.sites, KnownSites) else None
        if known is not None:
            _check_count(scenario, "num_antennas", len(known.positions_m), "sites")
        self._mobility = _mobility(scenario, known.origin_deg if known else None)
        self.num_windows, self.windows = _windows(self._mobility, scenario)
        self._scenario = scenario
        self.area = _area(scenario, known, self._mobility)
        self.is_still = _is_still(self._mobility)

        self.sites_m = read_only(known.positions_m) if known else None
        if isinstance(scenario.sites, PlacedSites) and scenario.sites != RandomSites():
            self.sites_m = self._place_sites(seed=0)
        self._heights_m, self._user_height_m = _heights_m(scenario, known)

        self._path_loss: PathLoss = scenario.path_loss
        if isinstance(self._path_loss, UmiPathLoss):
            self._path_loss.check_range(self._heights_m, self._user_height_m, self.area)
        elif not isinstance(self._path_loss, Settings):
            self._path_loss = CheckedPathLoss(self._path_loss)

    def draw(self, seed: int, asked_s: float | None) -> Draw:
        sites_m = self._place_sites(seed) if self.sites_m is None else self.sites_m
        scene = _scene(self._scenario, self.area, sites_m)
        positions_m, start_s = _move(self._mobility, self.windows, scene, seed, asked_s)
        shadow = sight = None
        if self._scenario.shadowing is not None:
            shadow = self._scenario.shadowing.draw(stream(seed, "shadowing"), self.area, sites_m)
        if isinstance(self._path_loss, UmiPathLoss):
            rng, range_m = stream(seed, "line of sight"), self._path_loss.los_decorrelation_m
            sight = GaussianFields.draw(rng, len(sites_m), range_m, self.area)
        gain_db = partial(self._gain_db, sites_m, positions_m, shadow, sight)
        return Draw(sites_m, positions_m, gain_db, start_s)

    def _place_sites(self, seed: int) -> np.ndarray:
        sites, count = self._scenario.sites, self._scenario.num_antennas
        assert isinstance(sites, PlacedSites)
        return read_only(sites.place(count, self.area, seed))

    def _gain_db(
        self,
        sites_m: np.ndarray,
        positions_m: np.ndarray,
        shadow: Shadow | None,
        sight: GaussianFields | None,
        steps: slice,
    ) -> np.ndarray:
        users_m = read_only(positions_m[steps].reshape(-1, 2))
        squared_m2 = self.area.squared_distances(users_m, sites_m)
        links = Links(users_m, sites_m, squared_m2, read_only(self._heights_m), self._user_height_m)
        if sight is not None and isinstance(self._path_loss, UmiPathLoss):
            links = replace(links, line_of_sight=self._path_loss.line_of_sight(links, sight))
        gain_db = self._path_loss.gain_db(links)
        if shadow is not None:
            gain_db += shadow(links)
        return gain_db.reshape(-1, positions_m.shape[1], len(sites_m))


class MapSource:
    """Users move over a gain map, and see the gains of the nearest cell."""

    def __init__(self, scenario: Description) -> None:
        from scipy.spatial import KDTree

        assert scenario.gain_map is not None
        gain_map = scenario.gain_map.read()
        _check_count(scenario, "num_antennas", gain_map.gains.shape[1], "gain_map")
        self.cells_m, self._cell_gain_db = merge_repeats(gain_map)
        streets = Streets(self.cells_m)
        self.cell_m = streets.cell_m
        self.area = Area.around(self.cells_m, margin_m=self.cell_m / 2)
        self._tree = KDTree(self.cells_m)
        sites_m = None if gain_map.sites_m is None else read_only(gain_map.sites_m[:, :2].copy())
        self.sites_m = sites_m
        self._scene = replace(
            _scene(scenario, self.area, sites_m), open_cells_m=read_only(self.cells_m)
        )
        if isinstance(scenario.mobility, MapWalk):
            self._mobility: Mobility = Walkers(scenario.mobility, streets)
        else:
            self._mobility = _mobility(scenario, gain_map.origin_deg)
            _warn_if_apart(self._mobility, self.area, "gain map")
        self.is_still = _is_still(self._mobility)
        self.num_windows, self.windows = _windows(self._mobility, scenario)

    def draw(self, seed: int, asked_s: float | None) -> Draw:
        positions_m, start_s = _move(self._mobility, self.windows, self._scene, seed, asked_s)
        gain_db = partial(_rows, self._cell_gain_db, self._tree.query(positions_m)[1])
        return Draw(self._scene.sites_m, positions_m, gain_db, start_s)


class SeriesSource:
    """A window of a recorded series of gain matrices."""

    area = sites_m = None

    def __init__(self, scenario: Description) -> None:
        assert scenario.gain_series is not None
        self._gain_db = to_db(scenario.gain_series.read())
        self._steps, self._step_s = scenario.episode_steps, scenario.step_s
        frames, users, antennas = self._gain_db.shape
        _check_count(scenario, "num_users", users, "gain_series")
        _check_count(scenario, "num_antennas", antennas, "gain_series")
        if 1 < frames < self._steps:
            raise InputError(
                f"episode_steps is {self._steps}, but gain_series has only {frames} frames."
            )
        self.is_still = bool((self._gain_db == self._gain_db[0]).all())
        self.num_windows = 1 if self.is_still else frames - self._steps + 1
        self.windows = None
        if frames > 1:
            times = self._step_s, frames, self._steps + 1, range(frames - self._steps + 1)
            self.windows = Windows("the gain series", *times, scenario.holdout)

    def draw(self, seed: int, asked_s: float | None) -> Draw:
        rng = stream(seed, "window")
        start_s = self.windows.choose_s(rng, seed, asked_s) if self.windows else None
        start, last = round((start_s or 0) / self._step_s), len(self._gain_db) - 1
        # No reward is earned on the final observation, so it may repeat the last frame.
        frames = np.minimum(start + np.arange(self._steps + 1), last)
        return Draw(None, None, partial(_rows, self._gain_db, frames), start_s)


def _rows(table: np.ndarray, indices: np.ndarray, steps: slice) -> np.ndarray:
    return table.take(indices[steps], axis=0)


def _check_count(scenario: Description, key: str, found: int, source: str) -> None:
    if getattr(scenario, key) != found:
        raise InputError(
            f"{key} is {getattr(scenario, key)}, but {source} has {found} "
            f"{key.removeprefix('num_')}. Leave {key} out to take it from there."
        )


def _scene(scenario: Description, area: Area, sites_m: np.ndarray | None) -> Scene:
    return Scene(scenario.num_users, scenario.episode_steps, scenario.step_s, area, sites_m)


def _mobility(scenario: Description, origin_deg: tuple[float, float] | None) -> Mobility:
    model = scenario.mobility
    if isinstance(model, TraceMobility):
        trace = model.read(origin_deg)
        return Replay(trace, scenario.num_users, scenario.episode_steps, scenario.step_s)
    assert isinstance(model, Mobility)
    return model if isinstance(model, Settings) else CheckedMobility(model)


def _is_still(mobility: Mobility) -> bool:
    return mobility.is_still if isinstance(mobility, Replay) else isinstance(mobility, Still)


def _windows(mobility: Mobility, scenario: Description) -> tuple[int | None, Windows | None]:
    if not isinstance(mobility, Replay):
        return None, None
    times = scenario.episode_steps, scenario.step_s, scenario.holdout
    return mobility.num_windows, None if mobility.is_still else mobility.windows(*times)


def _move(
    mobility: Mobility, windows: Windows | None, scene: Scene, seed: int, asked_s: float | None
) -> tuple[np.ndarray, float | None]:
    """The users' positions, and where in a trace they start."""
    rng = stream(seed, "mobility")
    if windows is None:
        return mobility.positions_m(scene, rng), None
    start_s = windows.choose_s(rng, seed, asked_s)
    return mobility.positions_m(replace(scene, start_s=start_s), rng), start_s


def _heights_m(scenario: Description, known: Sites | None) -> tuple[np.ndarray, float]:
    """Return the antennas' and the users' heights: as set, or as given, or the model's usual."""
    user_m = _USER_HEIGHT_M if scenario.user_height_m is None else scenario.user_height_m
    if scenario.antenna_height_m is not None:
        return np.full(scenario.num_antennas, scenario.antenna_height_m), user_m
    if known is not None and known.heights_m is not None:
        return known.heights_m, user_m
    # The cell-free book measures from the users, and TR 38.901 from the ground.
    ground_m = user_m if isinstance(scenario.path_loss, CellFreePathLoss) else 0.0
    return np.full(scenario.num_antennas, ground_m + _MAST_HEIGHT_M), user_m


def _area(scenario: Description, known: Sites | None, mobility: Mobility) -> Area:
    """Fit the area to the given sites and the trace, as far as `area_m` leaves that open."""
    points_m = np.empty((0, 2)) if known is None else known.positions_m
    if known is not None:
        _warn_if_apart(mobility, _around_sites(points_m), "sites")
    if isinstance(mobility, Replay):
        points_m = np.vstack((points_m, mobility.bounds.low_m, mobility.bounds.high_m))

    if scenario.area_m is None:
        area = Area.around(points_m, 1.0) if known is None else _around_sites(points_m)
        if not area.size_m.all():
            raise InputError("All sites stand in one place, so they span no area. Set area_m.")
        return replace(area, wrap_around=scenario.wrap_around)

    size_m = np.broadcast_to(scenario.area_m, 2)
    low_m = np.zeros(2)
    if (points_m < 0).any() or (points_m > size_m).any():
        bounds = Area.around(points_m)
        low_m = bounds.low_m + (bounds.size_m - size_m) / 2
        if (bounds.size_m > size_m).any() and (
            scenario.wrap_around or isinstance(mobility, Replay)
        ):
            raise InputError(
                f"area_m is {scenario.area_m}, but the sites or the trace span "
                f"{bounds.size_m[0]:.0f} by {bounds.size_m[1]:.0f} m. Widen it or leave it out."
            )
    area = Area.around(np.array([low_m, low_m + size_m]))
    return replace(area, wrap_around=scenario.wrap_around)


def _around_sites(sites_m: np.ndarray) -> Area:
    """Return the sites' bounding box, plus about half the distance between neighbours."""
    return Area.around(sites_m, np.ptp(sites_m, axis=0).max() / (2 * len(sites_m) ** 0.5))


def _warn_if_apart(mobility: Mobility, area: Area, what: str) -> None:
    if isinstance(mobility, Replay):
        low_m = np.maximum(mobility.bounds.low_m, area.low_m)
        if (low_m > np.minimum(mobility.bounds.high_m, area.high_m)).any():
            message = f"The trace never comes near the {what}. Are both in the same coordinates?"
            warnings.warn(message, stacklevel=2)
