"""What the commands' options share."""

from collections.abc import Container
from typing import Annotated, Any

from typer import Context, Option

_SET_HELP = (
    "Change a field of the scenario, as in mobility.max_speed_m_s=30, or to a model of your own, "
    "as in precoder=mine.py:MaxMin. Repeats."
)
_PICKLE_HELP = "Allow stable-baselines3 zip files, whose loading can run any code."
_MODE_HELP = "One of the task's, such as scores or toggle.  [default: the scenario's]"
_BUDGET_HELP = (
    "The worst mean allowed of a measure, as in dropped=0.01: a cap, or a floor where more is "
    "better. A policy that breaks it cannot win. Repeats."
)
_RANK_HELP = "A measure, such as power_w, to replace the reward in the ranking and the leads."

Budgets = Annotated[list[str] | None, Option(metavar="MEASURE=LIMIT", help=_BUDGET_HELP)]
RankBy = Annotated[str | None, Option(metavar="MEASURE", help=_RANK_HELP)]
Changes = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)]
TrustPickle = Annotated[bool, Option("--trust-pickle", help=_PICKLE_HELP)]
ActionMode = Annotated[str | None, Option(metavar="MODE", help=_MODE_HELP)]


def option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def given(context: Context, names: Container[str]) -> dict[str, Any]:
    """Those of these options that have a value."""
    values = context.params.items()
    return {name: value for name, value in values if name in names and value not in (None, (), [])}
