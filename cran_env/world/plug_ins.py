"""Checks on what a user's own models return."""

from dataclasses import dataclass

import numpy as np

from cran_env.checks import check_returned
from cran_env.errors import InputError
from cran_env.world.geometry import Links
from cran_env.world.mobility import Mobility, Scene
from cran_env.world.path_loss import PathLoss
from cran_env.world.traffic import MAX_MBIT, Traffic


@dataclass(frozen=True)
class CheckedMobility:
    """A user's mobility model, held to the shape and the area of the scene."""

    model: Mobility

    def positions_m(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        name = f"{type(self.model).__name__}.positions_m"
        shape, area = (scene.episode_steps + 1, scene.num_users, 2), scene.area
        positions_m = check_returned(self.model.positions_m(scene, rng), shape, np.float64, name)
        if not np.isfinite(positions_m).all():
            raise InputError(f"{name} returned NaN or an infinite position.")
        if area.wrap_around:
            return area.confine(positions_m)
        outside = np.abs(positions_m - np.clip(positions_m, area.low_m, area.high_m)) > 1e-6
        if outside.any():
            step, user, _ = np.argwhere(outside)[0]
            raise InputError(
                f"{name} puts user {user} at {positions_m[step, user].tolist()} in step {step}, "
                f"outside the area {area.low_m} to {area.high_m}. "
                "scene.area.confine(positions) brings users back."
            )
        return positions_m


@dataclass(frozen=True)
class CheckedPathLoss:
    """A user's path-loss model, held to one gain for each link."""

    model: PathLoss

    def gain_db(self, links: Links) -> np.ndarray:
        name = f"{type(self.model).__name__}.gain_db"
        shape = links.squared_distance_m2.shape
        gain_db = check_returned(self.model.gain_db(links), shape, np.float32, name)
        if np.isnan(gain_db).any():
            raise InputError(f"{name} returned NaN. Return -inf where there is no link.")
        return gain_db


@dataclass(frozen=True)
class CheckedTraffic:
    """A user's traffic model, held to an amount for each step and user."""

    model: Traffic

    def arrivals_mbit(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        name = f"{type(self.model).__name__}.arrivals_mbit"
        shape = scene.episode_steps, scene.num_users
        arrivals_mbit = check_returned(
            self.model.arrivals_mbit(scene, rng), shape, np.float64, name
        )
        if not (is_sound := (arrivals_mbit >= 0) & (arrivals_mbit <= MAX_MBIT)).all():
            step, user = np.argwhere(~is_sound)[0]
            raise InputError(
                f"{name} returned {arrivals_mbit[step, user]} for user {user} in step {step}. "
                f"Arrivals are from 0 to {MAX_MBIT:g} Mbit."
            )
        return arrivals_mbit
