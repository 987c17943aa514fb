"""The profile of the links task."""

from collections.abc import Mapping, Sequence
from typing import Any

from agents.tasks.profile import SUM_RATE, Measure, Profile, Step, Training, Wording, series
from agents.tasks.sleep import POWER, SITES_ON
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.viewer.captions import OBJECTIVES

DISCOUNT_WITH_HANDOVERS = 0.8
_MEASURES = (
    SUM_RATE._replace(style=".1f"),
    Measure("links_per_user", "Links per user", "", "the mean number of sites that serve a user"),
    Measure("handovers_per_s", "Handovers", "1/s", "the new links a second, of all the users"),
    SITES_ON._replace(meaning="the mean number of sites with a link"),
)
_BELOW = Measure("below_floor", "Below floor", "", "the share of the users under rate_floor", ".2%")


class LinksProfile(Profile):
    headline = "links_per_user", "handovers_per_s", "power_w", "below_floor"
    surveyors = ()
    reference_player = "the best links that a search finds in hindsight"

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(fields)
        self._objective = str(fields.get("objective", "sum-rate"))
        name, unit = OBJECTIVES.get(self._objective, ("objective", ""))
        is_priced = fields.get("link_price") or fields.get("swap_cost")
        prices = " less the prices of links and handovers" * bool(is_priced)
        meaning = f"the {name} by {{}}{prices}, in {unit} for each step"
        self.reward = Measure("mean_reward", "Reward", unit, meaning, "z.3f")
        self.reward_in_short = f"the {name}{prices}, in {unit}"
        meaning = f"the {name}, before any prices"
        before = Measure("objective", "Objective", unit, meaning, ".3f", sign=1)
        optional = {"power_model": POWER, "rate_floor": _BELOW}
        usual = (
            *_MEASURES,
            *(each for key, each in optional.items() if fields.get(key) is not None),
        )
        self.measures = (before, *usual) if is_priced else usual
        self.further_measures = () if is_priced else (before,)
        self.curve = "objective", f"{name.capitalize()} ({unit})"
        self.default_action_mode = "links" if is_priced else "power"
        self.default_discount = DISCOUNT_WITH_HANDOVERS if fields.get("swap_cost") else 0.0
        rules: tuple[str, ...] = "hysteresis", "greedy"
        if fields.get("action_mode") == "power" and not is_priced:
            rules = "fractional", "solver" if self._objective != "bit-per-joule" else "greedy"
        self.baseline, self.milestones = rules[0], rules
        self.default_policies = ("keep", "random", "equal", "strongest", "s2", *rules, "learned")

    def summary(self) -> str:
        link_price, swap_cost = (self.fields.get(key, 0) for key in ("link_price", "swap_cost"))
        prices = f", link price {link_price}, swap cost {swap_cost}" * bool(link_price or swap_cost)
        return f"{self.network()}, {self._objective} objective{prices}"

    def reference(self, exact: bool) -> Wording:
        if exact:
            meaning = "the optimum of every step, from a conic solver"
            return Wording("optimum", meaning, "The exact optimum is {:.3f}.")
        return super().reference(exact)

    def measure(self, env: AntennaSelectionEnv, steps: Sequence[Step]) -> dict[str, float]:
        swaps = series(steps, "swaps").mean()
        figures = {
            "objective": series(steps, "objective").mean(),
            "mean_rate": series(steps, "rates").sum(axis=1).mean(),
            "links_per_user": series(steps, "links").mean() / env.scenario.num_users,
            "swaps": swaps,
            "handovers_per_s": swaps / env.scenario.step_s,
            "sites_on": series(steps, "active").sum(axis=1).mean(),
        }
        for name, key in (("power_w", "power_w"), ("below_floor", "cost")):
            if key in steps[0].info:
                figures[name] = series(steps, key).mean()
        return figures

    def training(self, discount: float) -> Training:
        return Training("rate", is_large=True)
