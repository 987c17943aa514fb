"""Checks on what a user's own models return."""

import numpy as np

from cran_env.checks import check_returned
from cran_env.errors import InputError
from cran_env.own_models import Checked
from cran_env.world.geometry import Links
from cran_env.world.mobility import Scene
from cran_env.world.traffic import MAX_MBIT


class CheckedMobility(Checked):
    """A user's mobility model, held to the shape and the area of the scene."""

    method = "positions_m"
    positions_m = Checked.ask

    def _answer(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        shape, area = (scene.episode_steps + 1, scene.num_users, 2), scene.area
        returned = self.model.positions_m(scene, rng)
        positions_m = check_returned(returned, shape, np.float64, self.name)
        if not np.isfinite(positions_m).all():
            raise InputError(f"{self.name} returned NaN or an infinite position.")
        if area.wrap_around:
            return area.confine(positions_m)
        outside = np.abs(positions_m - np.clip(positions_m, area.low_m, area.high_m)) > 1e-6
        if outside.any():
            step, user, _ = np.argwhere(outside)[0]
            raise InputError(
                f"{self.name} puts user {user} at {positions_m[step, user].tolist()} in step "
                f"{step}, outside the area {area.low_m} to {area.high_m}. "
                "scene.area.confine(positions) brings users back."
            )
        return positions_m


class CheckedPathLoss(Checked):
    """A user's path-loss model, held to one gain for each link."""

    method = "gain_db"
    gain_db = Checked.ask

    def _answer(self, links: Links) -> np.ndarray:
        shape = links.squared_distance_m2.shape
        gain_db = check_returned(self.model.gain_db(links), shape, np.float32, self.name)
        if np.isnan(gain_db).any():
            raise InputError(f"{self.name} returned NaN. Return -inf where there is no link.")
        return gain_db


class CheckedTraffic(Checked):
    """A user's traffic model, held to an amount for each step and user."""

    method = "arrivals_mbit"
    arrivals_mbit = Checked.ask

    def _answer(self, scene: Scene, rng: np.random.Generator) -> np.ndarray:
        shape = scene.episode_steps, scene.num_users
        arrivals_mbit = check_returned(
            self.model.arrivals_mbit(scene, rng), shape, np.float64, self.name
        )
        if not (is_sound := (arrivals_mbit >= 0) & (arrivals_mbit <= MAX_MBIT)).all():
            step, user = np.argwhere(~is_sound)[0]
            raise InputError(
                f"{self.name} returned {arrivals_mbit[step, user]} for user {user} in step {step}. "
                f"Arrivals are from 0 to {MAX_MBIT:g} Mbit."
            )
        return arrivals_mbit
