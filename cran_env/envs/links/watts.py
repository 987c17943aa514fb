"""What the sites draw in the links task, where a site sleeps while it has no link."""

import numpy as np

from cran_env.envs.sleep.levels import CheckedPower, levels_of, warn_of_free_watts
from cran_env.scenario import Scenario
from cran_env.scenario.objectives import OwnPower, PowerModel, SiteUse, ThreeGppPower


class SiteWatts:
    """A site wakes at once, so of several depths it takes the lightest."""

    def __init__(self, scenario: Scenario, limits: np.ndarray) -> None:
        model, levels = scenario.power_model, levels_of(scenario)
        warn_of_free_watts(scenario, levels)
        self.bandwidth_mhz = scenario.bandwidth_mhz or 0.0
        self._step_s = scenario.step_s
        self._antennas = scenario.antennas_per_site
        self._top = len(levels.antennas) - 1
        self._limit_w = limits * scenario.mean_site_power_w
        self._asleep_w, self._silent_w = levels.resting_w[-2:]
        self._busy_w = levels.busy_w.item(-1)
        self._at_the_limit_w = np.zeros(len(limits))  # the part that follows what it radiates
        self._w_per_mbit_s = 0.0
        self._own = CheckedPower(model) if isinstance(model, OwnPower) else None
        if isinstance(model, ThreeGppPower):
            self._at_the_limit_w += self._busy_w * model.RADIATING_SHARE
            self._busy_w *= 1 - model.RADIATING_SHARE
        elif isinstance(model, PowerModel):
            self._at_the_limit_w = self._limit_w / model.amplifier_efficiency
            self._w_per_mbit_s = model.fronthaul_w_per_gbit_s / 1000

    def __call__(self, is_on: np.ndarray, load: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """B totals, from B × M sites with a link, their shares of their limits, and B × K rates."""
        served_mbit_s = rates.sum(axis=1) * self.bandwidth_mhz
        if self._own:
            uses = map(self._use, is_on, load, served_mbit_s.tolist())
            return np.array([self._own.ask(use).sum() for use in uses])
        on_w = self._silent_w + self._busy_w * (load > 0) + self._at_the_limit_w * load
        on_w += self._w_per_mbit_s * served_mbit_s[:, None]
        return np.where(is_on, on_w, self._asleep_w).sum(axis=1)

    def _use(self, is_on: np.ndarray, load: np.ndarray, served_mbit_s: float) -> SiteUse:
        return SiteUse(
            antennas=self._antennas * is_on,
            waking=np.zeros_like(is_on),
            radiated_w=self._limit_w * load,
            busy_share=1.0 * (load > 0),
            served_mbit=served_mbit_s * self._step_s,
            level=self._top - 1 + is_on,
        )
