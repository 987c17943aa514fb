"""The fields and checks of the links task, in which the agent says who serves whom."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cran_env.errors import InputError
from cran_env.limits import MAX_ACTIVE, MAX_USERS
from cran_env.precoders.built_in import LocalNulling
from cran_env.scenario.objectives import FairWeights
from cran_env.settings import Amount, Integer, Settings, lower_case, refuse, require

SHARED = "weights", "swap_cost", "power_model"
ACTION_MODES = "links", "power"

Objective = Literal["sum-rate", "geometric", "max-min", "bit-per-joule"]


class Fields(Settings):
    objective: Annotated[Objective, BeforeValidator(lower_case)] = "sum-rate"
    link_price: Amount = 0.0
    links_per_site: Annotated[Integer, Field(ge=1, le=MAX_USERS)] | None = None
    rate_floor: Amount | None = None


def follow(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """A price for a site is no price for a link, and the paper's precoder takes no links."""
    if before["task"] == "links":
        return {}
    is_central = getattr(before["precoder"], "kind", None) == "rzf"
    return {"swap_cost": 0.0} | ({"precoder": LocalNulling()} if is_central else {})


def check(scenario: Any) -> None:
    scenario.radio.require("take links", "The links task")
    if isinstance(scenario.weights, FairWeights):
        raise InputError('Fair weights cannot be used with links. Set objective to "geometric".')
    if scenario.reward != "rate":
        raise InputError(f'reward "{scenario.reward}" cannot be used with links. Set objective.')
    if scenario.objective == "bit-per-joule":
        require(scenario, ["power_model"], 'for the objective "bit-per-joule"')
    if scenario.total_power_db is not None:
        refuse(scenario, ["power_model"], "with total_power_db, which gives no watts")
    if scenario.num_antennas > MAX_ACTIVE:
        raise InputError(f"With links, num_antennas may be {MAX_ACTIVE:,} at most.")
