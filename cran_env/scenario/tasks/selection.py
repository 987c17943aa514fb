"""The fields and checks of selection, the paper's task."""

from typing import Annotated, Any

from pydantic import Field

from cran_env.errors import InputError
from cran_env.limits import MAX_ACTIVE
from cran_env.settings import Integer, Settings, require

SHARED = "weights", "swap_cost"
ACTION_MODES = "swap", "scores"


class Fields(Settings):
    num_active: Annotated[Integer, Field(ge=1, le=MAX_ACTIVE)] | None = 8


def check(scenario: Any) -> None:
    require(scenario, ["num_active"], "in the selection task")
    users, antennas, active = scenario.num_users, scenario.num_antennas, scenario.num_active
    per_site = scenario.antennas_per_site
    must_null_all = not scenario.radio.can("form clusters")
    if must_null_all and per_site == 1 and not users <= active < antennas:
        raise InputError(
            "A scenario needs num_users <= num_active < num_antennas "
            f"(got {users}, {active} and {antennas}). Set the first two, or they keep defaults."
        )
    if must_null_all and users > active * per_site:
        raise InputError(
            f"{active} active sites of {per_site} antennas are too few for {users} users: "
            "a scenario needs num_users <= num_active × antennas_per_site."
        )
    if active >= antennas:
        raise InputError(
            f"A scenario needs num_active < num_antennas (got {active} and {antennas})."
        )
