"""The profile of selection."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.tasks.profile import Measure, Profile, Step, Training, Wording, audited, kind_of, series
from cran_env.envs.env import AntennaSelectionEnv

HEURISTICS = ("keep", "random", "strongest", "s2", "s2-lazy", "screened-greedy", "greedy")
DISCOUNT_WITH_COST = 0.7


class SelectionProfile(Profile):
    reward = Measure(
        "mean_reward",
        "Reward",
        "bit/s/Hz",
        "the weighted sum-rate by {} less swap costs, in "
        "bit/s/Hz for each step, whatever the scenario's own reward",
    )
    reward_in_short = "the weighted sum-rate less swap costs, in bit/s/Hz"
    rate = Measure(
        "mean_rate", "Rate", "bit/s/Hz", "the weighted sum-rate before swap costs", sign=1
    )
    curve = "rates", "Weighted sum-rate (bit/s/Hz)"
    curve_in_info = "weighted_sum_rate"
    untuned_advice = (
        "No swap threshold is tuned on this scenario for {}: a swap must pay for itself in one "
        "step, which may make a weak rival. Add --tune, or set one as in greedy[payback_steps=3]."
    )
    cheaper_but_slower = (
        "These have a lower rate than {1}, and lead by paying for fewer swaps: {0}."
    )
    surveyors = ("fingerprint",)
    default_action_mode = "swap"

    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        swaps = Measure("swaps", "Swaps", "", "antennas brought in for each step")
        differs = fields.get("swap_cost") or kind_of(fields.get("weights"))
        self.measures = (self.rate, swaps) if differs else (swaps,)
        self.further_measures = () if differs else (self.rate,)
        is_hidden = kind_of(fields.get("measurement")) == "active"
        if is_hidden:
            self.untuned_advice = Profile.untuned_advice
            self.reference_player = self.reference_player or "greedy on the true gains"
            self.milestones = "optimistic", "fingerprint", "s2"
        informed = ("optimistic", "fingerprint") * is_hidden
        rules = [name for name in HEURISTICS if "screened" not in name or self.precoder == "rzf"]
        self.default_policies = (*rules, *informed, "learned")
        self.default_discount = DISCOUNT_WITH_COST if fields.get("swap_cost") else 0.0

    def summary(self) -> str:
        get = self.fields.get
        return (
            f"{get('num_active')} of {self.network()}, "
            f"swap cost {str(get('swap_cost')).removesuffix('.0')}"
        )

    def reference(self, exact: bool) -> Wording:
        if self.reference_player:
            return super().reference(exact)
        found = "found with knowledge of the whole episode"
        if exact:
            return Wording("optimum", f"the optimum, {found}", "The exact optimum is {:.2f}.")
        note = "The best known reward is {:.2f}. It comes from a search, with no proof."
        return Wording("best known", f"the best known, {found}", note)

    def measure(self, env: AntennaSelectionEnv, steps: Sequence[Step]) -> dict[str, float]:
        swaps = series(steps, "swaps").mean()
        figures = {"mean_rate": series(steps, "weighted_sum_rate").mean(), "swaps": swaps}
        if sampled := audited(steps):
            # Swaps are rare, so both rates are charged the whole episode's cost for each step.
            cost, weights = env.scenario.swap_cost * swaps, env.world.weights
            simulated = np.mean([weights @ step.simulated_rates for step in sampled])
            figures["audited_reward"] = series(sampled, "weighted_sum_rate").mean() - cost
            figures["simulated_reward"] = simulated - cost
        return figures

    def training(self, discount: float) -> Training:
        """The reward "gain" hides that a swap keeps earning, so it serves γ = 0 alone. The plain
        rate is mostly the luck of the users' positions, which the potential takes out."""
        if self.fields["reward"] == "ergodic":
            return Training("ergodic", "weighted_sum_rate")
        return Training("rate", "weighted_sum_rate") if discount else Training("gain")
