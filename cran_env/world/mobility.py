"""Mobility models: where the users are at every step of an episode."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, Self, runtime_checkable

import numpy as np
from pydantic import Field, model_validator

from cran_env.errors import InputError
from cran_env.settings import Distance, Duration, Integer, Number, Settings
from cran_env.simd.compiling import kernel
from cran_env.world.geometry import Area
from cran_env.world.streams import normal_pairs, pick, rejection_sample

MAX_CROSSINGS = 500_000  # of the area, by all users in one episode

Speed = Annotated[Number, Field(ge=0, le=1e4)]


@dataclass(frozen=True)
class Scene:
    """What a mobility or traffic model is told about an episode."""

    num_users: int
    episode_steps: int
    step_s: float
    area: Area
    sites_m: np.ndarray | None
    """(M, 2) positions of the antennas, or None on a map that does not give them."""
    open_cells_m: np.ndarray | None = None
    """(N, 2) positions of a gain map, or None without one."""
    start_s: float = 0.0
    """Where in its recording, or in the day, the episode starts for this model."""

    @property
    def times_s(self) -> np.ndarray:
        """The episode_steps + 1 times at which positions are wanted."""
        return np.arange(self.episode_steps + 1) * self.step_s


@runtime_checkable
class Mobility(Protocol):
    """What a mobility model provides."""

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        """Return (episode_steps + 1, num_users, 2) positions, drawing from `rng` alone."""


class Still(Settings):
    """Users stand at uniformly random places, `min_distance_m` or more from every antenna."""

    kind: Literal["still"] = "still"
    min_distance_m: Distance = 0.0

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        places_m = rejection_sample(lambda n: self._propose(n, scene, rng), scene.num_users)
        if places_m is None:
            raise InputError(
                f"Almost no place in the area is {self.min_distance_m:g} m from every antenna. "
                "Lower mobility.min_distance_m, use fewer antennas or widen the area."
            )
        return np.broadcast_to(places_m, (scene.episode_steps + 1, *places_m.shape))

    def _propose(self, count: int, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        if scene.open_cells_m is None:
            places_m = scene.area.uniform(rng, count)
        else:
            places_m = pick(rng, scene.open_cells_m, count)
        if self.min_distance_m == 0:
            return places_m
        if scene.sites_m is None:
            raise InputError("mobility.min_distance_m needs a gain map that gives its sites.")
        nearest_m2 = scene.area.squared_distances(places_m, scene.sites_m).min(axis=1)
        return places_m[nearest_m2 >= self.min_distance_m**2]


class SpeedRange(Settings):
    """A model whose speeds are drawn uniformly from a range."""

    kind: str
    min_speed_m_s: Annotated[Speed, Field(gt=0)]
    max_speed_m_s: Speed

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_speed_m_s > self.max_speed_m_s:
            raise InputError(
                f"min_speed_m_s ({self.min_speed_m_s:g}) is above "
                f"max_speed_m_s ({self.max_speed_m_s:g})."
            )
        return self

    def speed_m_s(self, uniform: np.ndarray) -> np.ndarray:
        """Map draws from [0, 1) to the range."""
        return self.min_speed_m_s + (self.max_speed_m_s - self.min_speed_m_s) * uniform

    def checked_crossings(self, scene: Scene) -> float:
        """Return how often a user can cross the area in an episode, refusing too many times."""
        length_m = self.max_speed_m_s * scene.step_s * scene.episode_steps
        crossings = length_m / scene.area.size_m.max()
        if crossings * scene.num_users > MAX_CROSSINGS:
            raise InputError(
                f"Users would cross the area {crossings:,.0f} times each in an episode. "
                "Lower mobility.max_speed_m_s, step_s or episode_steps."
            )
        return crossings


class RandomWaypoint(SpeedRange):
    """Users go straight to a uniformly random point, at a speed drawn for each leg, and repeat.

    They start in the stationary state: at a uniform point of a leg chosen in proportion to its
    length, with speed density ∝ 1/v. So the first step looks like every other.
    """

    kind: Literal["random-waypoint"] = "random-waypoint"
    min_speed_m_s: Annotated[Speed, Field(gt=0)] = 5.0
    max_speed_m_s: Speed = 15.0

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        return _waypoint_paths(self, scene.num_users, scene, rng)


class GaussMarkov(Settings):
    """Speed and heading wander about their means, with correlation exp(−τ/memory_s).

    Each user has a mean heading of its own. Users reflect off the edges, or cross them if the
    area wraps, and so stay uniformly spread.
    """

    kind: Literal["gauss-markov"] = "gauss-markov"
    speed_m_s: Speed = 1.4
    speed_sigma_m_s: Speed = 0.3
    heading_sigma_deg: Annotated[Number, Field(ge=0, le=3600)] = 45.0
    memory_s: Duration = 10.0

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        moves_m = np.empty((scene.episode_steps + 1, scene.num_users, 2))
        moves_m[0] = scene.area.uniform(rng, scene.num_users)
        mean_heading = 2 * np.pi * rng.random(scene.num_users)
        noise = _wandering_pairs(self.memory_s, scene, rng)[:-1]
        stride_m = np.maximum(self.speed_m_s + self.speed_sigma_m_s * noise[..., 0], 0)
        stride_m *= scene.step_s
        heading = mean_heading + math.radians(self.heading_sigma_deg) * noise[..., 1]
        moves_m[1:, :, 0] = stride_m * np.cos(heading)
        moves_m[1:, :, 1] = stride_m * np.sin(heading)
        return scene.area.confine(moves_m.cumsum(axis=0))


class Hotspots(SpeedRange):
    """Users share out evenly among centres that move by random waypoint.

    A user's offset from its centre is Gaussian, `spread_m` on each axis, and changes with
    correlation exp(−τ/memory_s).
    """

    kind: Literal["hotspots"] = "hotspots"
    min_speed_m_s: Annotated[Speed, Field(gt=0)] = 1.0
    max_speed_m_s: Speed = 5.0
    num_hotspots: Annotated[Integer, Field(ge=1)] = 3
    spread_m: Distance = 50.0
    memory_s: Duration = 600.0

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        count = min(self.num_hotspots, scene.num_users)
        offset_rng, centre_rng = rng.spawn(2)
        offsets_m = self.spread_m * _wandering_pairs(self.memory_s, scene, offset_rng)
        centres_m = _waypoint_paths(self, count, scene, centre_rng)
        return scene.area.confine(centres_m[:, np.arange(scene.num_users) % count] + offsets_m)


@kernel
def along_paths(
    wanted: np.ndarray, marks: np.ndarray, corners_m: np.ndarray, paths_m: np.ndarray
) -> None:
    """Write (T, K, 2) positions at T rising marks, on paths with (N, K, 2) corners at N × K."""
    for k in range(marks.shape[1]):
        corner, last = 0, len(marks) - 1
        for t in range(len(wanted)):
            while corner < last and marks[corner + 1, k] <= wanted[t]:
                corner += 1
            following = corner + (corner < last)
            span, passed = marks[following, k] - marks[corner, k], wanted[t] - marks[corner, k]
            share = passed / span if span > 0 and passed > 0 else 0.0
            for axis in range(2):
                start_m = corners_m[corner, k, axis]
                paths_m[t, k, axis] = start_m + share * (corners_m[following, k, axis] - start_m)


def _waypoint_paths(
    speeds: SpeedRange, count: int, scene: Scene, rng: np.random.Generator
) -> np.ndarray:
    area, times_s = scene.area, scene.times_s
    first_legs_m = _length_biased_legs(count, area, rng)
    progress, speed_quantile = rng.random((2, count))
    first_speed = (
        speeds.min_speed_m_s ** (1 - speed_quantile) * speeds.max_speed_m_s**speed_quantile
    )

    # Draws come leg by leg, so a longer episode continues a shorter one.
    draws = rng.random((int(4 * speeds.checked_crossings(scene)) + 4, count, 3))
    while True:
        later_m = draws[..., :2] * area.size_m + area.low_m
        corners_m = np.concatenate((first_legs_m, later_m))
        legs_m = area.shortest(corners_m[1:] - corners_m[:-1])
        speed_m_s = np.concatenate((first_speed[None], speeds.speed_m_s(draws[..., 2])))
        arrival_s = np.zeros(corners_m.shape[:2])
        np.cumsum(np.hypot(legs_m[..., 0], legs_m[..., 1]) / speed_m_s, axis=0, out=arrival_s[1:])
        arrival_s -= progress * arrival_s[1]
        if arrival_s[-1].min() >= times_s[-1]:
            break
        draws = np.concatenate((draws, rng.random(draws.shape)))

    corners_m[1:] = corners_m[0] + legs_m.cumsum(axis=0)
    paths_m = np.empty((len(times_s), count, 2))
    along_paths(times_s, arrival_s, corners_m, paths_m)
    return area.confine(paths_m) if area.wrap_around else paths_m


def _length_biased_legs(count: int, area: Area, rng: np.random.Generator) -> np.ndarray:
    """Draw the (2, count, 2) ends of legs, each leg in proportion to its length."""
    diagonal_m = math.hypot(*area.size_m)

    def propose(candidates: int) -> np.ndarray:
        ends_m = area.uniform(rng, candidates, 2)
        leg_m = area.shortest(ends_m[:, 1] - ends_m[:, 0])
        return ends_m[rng.random(candidates) * diagonal_m < np.hypot(leg_m[:, 0], leg_m[:, 1])]

    legs_m = rejection_sample(propose, count)
    assert legs_m is not None  # at least a quarter of the candidates pass
    return legs_m.transpose(1, 0, 2).copy()


def _wandering_pairs(memory_s: float, scene: Scene, rng: np.random.Generator) -> np.ndarray:
    """Draw (steps + 1, K, 2) stationary standard normals with correlation exp(−τ/memory_s)."""
    noise = normal_pairs(rng, scene.episode_steps + 1, scene.num_users).astype(np.float64)
    _autoregress(noise.reshape(len(noise), -1), math.exp(-scene.step_s / memory_s))
    return noise


@kernel
def _autoregress(series: np.ndarray, correlation: float) -> None:
    innovation = math.sqrt(1 - correlation * correlation)
    for t in range(1, series.shape[0]):
        for i in range(series.shape[1]):
            series[t, i] = correlation * series[t - 1, i] + innovation * series[t, i]
