"""Changes to a scenario's fields, as the command line spells them."""

import inspect
from collections.abc import Mapping
from typing import Any

from agents.common.digests import digest_object
from agents.common.plugins import (
    check_options,
    explain,
    import_named,
    is_import_name,
    parameters_of,
    split_options,
)
from cran_env.errors import InputError
from cran_env.scenario.models import SLOTS
from cran_env.settings import Settings


def nest(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Read "mobility.speed_m_s" as a setting of the model `mobility`."""
    nested: dict[str, Any] = {}
    for key, value in sorted(settings.items(), key=lambda item: item[0]):
        field, dot, inner = key.partition(".")
        table = nested.get(field, {})
        if dot and not isinstance(table, str | Mapping | Settings):
            value = _rebuilt(table, inner, value)
        elif dot:
            value = dict({"kind": table} if isinstance(table, str) else table) | {inner: value}
        nested[field] = value
    return nested


def build_named(field: str, value: Any) -> Any:
    """A scenario's field as it was typed. "module:Model[option=1]" becomes that object."""
    if not (isinstance(value, str) and getattr(SLOTS.get(field), "plug_in_method", None)):
        return value
    if not is_import_name(value.partition("[")[0]):
        return value
    name, options = split_options(value)
    if not inspect.isclass(found := import_named(name)):
        check_options(options, [])
        return found
    return _build(found, options, repr(value))


def _rebuilt(model: Any, option: str, value: Any) -> Any:
    """A user's model with one argument changed, if its attributes tell what the others were."""
    kind, names = type(model), list(parameters_of(type(model)))
    check_options({option: value}, names)
    options = {name: getattr(model, name) for name in names if hasattr(model, name)}
    if digest_object(_build(kind, options, kind.__name__)) != digest_object(model):
        raise InputError(
            f"{kind.__name__} does not keep just its arguments as attributes, so {option} cannot "
            f"be changed alone. Give the model whole, as in FILE:{kind.__name__}[{option}={value}]."
        )
    return _build(kind, options | {option: value}, kind.__name__)


def _build(kind: type, options: Mapping[str, Any], name: str) -> Any:
    try:
        return kind(**options)
    except Exception as error:  # the user's class can raise anything
        raise InputError(f"Cannot build {name}: {explain(error)}") from error
