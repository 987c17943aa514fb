"""Closed forms for collocated antennas, where each user has one gain to them all.

Each antenna radiates `cost @ p / S`, which equals Lemma 2's power exactly. The SINR counts a user's
own power as interference, so it meets Lemma 1's only as S grows.
"""

import numpy as np
from scipy.optimize import brentq


class Collocated:
    """The paper's theorem on collocated antennas, for K positive gains, S antennas and one α."""

    def __init__(self, gains: np.ndarray, num_active: int, regularization: float) -> None:
        def excess(log_u: float) -> float:
            u = np.exp(log_u)
            return u * regularization + np.sum(gains * u / (1 + gains * u)) / num_active - 1

        lowest = -np.log(regularization + gains.sum() / num_active)
        u = np.exp(brentq(excess, lowest - 1, 1 - np.log(regularization), xtol=1e-14))
        self._gains, self._num_active, self._xi = gains, num_active, gains * u
        terms = gains / (1 + self._xi) ** 2 / num_active  # of F12
        self.cost = terms * u / (regularization + terms.sum())  # total power for a unit of p_k

    def sinr(self, user_power: np.ndarray) -> np.ndarray:
        return user_power * self._sinr_slope(self.cost @ user_power)

    def water_filling(self, weights: np.ndarray, power_limit: float) -> np.ndarray:
        """The best user powers when each antenna may radiate `power_limit`."""
        total_power = self._num_active * power_limit
        floor = self.cost / self._sinr_slope(total_power)
        # Users join in order of weight / floor; the level is the lowest that any prefix gives.
        order = np.argsort(-weights / floor)
        level = np.min((total_power + np.cumsum(floor[order])) / np.cumsum(weights[order]))
        return np.maximum(weights * level - floor, 0) / self.cost

    def _sinr_slope(self, total_power: float) -> np.ndarray:
        return self._xi**2 / (self._gains * total_power + (1 + self._xi) ** 2)
