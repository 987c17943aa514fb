"""The profile of selection under proportional-fair weights."""

from collections.abc import Sequence

import numpy as np

from agents.tasks.profile import SUM_RATE, Measure, Step, Training, audited, series
from agents.tasks.selection import SelectionProfile
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.selection.fairness import geometric_mean


class FairProfile(SelectionProfile):
    reward = Measure(
        "mean_reward",
        "Reward",
        "bit/s/Hz",
        "the geometric mean of the users' smoothed rates by {}, "
        "less swap costs, in bit/s/Hz for each step",
        "z.3f",
    )
    reward_in_short = "the geometric mean of the users' rates less swap costs, in bit/s/Hz"
    rate = SUM_RATE
    cheaper_but_slower = ""  # a lower sum-rate may be the fairer one
    curve = "fair_rate", "Geometric mean of the smoothed rates (bit/s/Hz)"
    curve_in_info = "fair_rate"
    reference_player = "greedy with the coming gains known"
    audit_meaning = (
        "the geometric mean of the users' mean rates on the audited steps, less swap costs"
    )

    def summary(self) -> str:
        return f"{super().summary()}, fair weights"

    def measure(self, env: AntennaSelectionEnv, steps: Sequence[Step]) -> dict[str, float]:
        swaps = series(steps, "swaps").mean()
        figures = {"mean_rate": series(steps, "rates").sum(axis=1).mean(), "swaps": swaps}
        if sampled := audited(steps):
            # A smoothed rate spans steps that were not simulated, so the audit takes plain means.
            rates = np.array([(step.info["rates"], step.simulated_rates) for step in sampled])
            rewards = geometric_mean(rates.mean(axis=0)) - env.scenario.swap_cost * swaps
            figures["audited_reward"], figures["simulated_reward"] = rewards
        return figures

    def training(self, discount: float) -> Training:
        reward, potential, _ = super().training(discount)
        return Training(reward, potential and "fair_rate")
