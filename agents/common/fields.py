"""Changes to a scenario's fields, as the command line spells them."""

import inspect
from collections.abc import Mapping
from typing import Any

from agents.common.plugins import (
    check_options,
    explain,
    import_named,
    is_import_name,
    split_options,
)
from cran_env.errors import InputError
from cran_env.scenario.models import SLOTS


def nest(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Read "mobility.speed_m_s" as a setting of the model `mobility`."""
    nested: dict[str, Any] = {}
    for key, value in sorted(settings.items(), key=lambda item: item[0]):
        field, dot, inner = key.partition(".")
        if dot:
            table = nested.get(field, {})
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
    try:
        return found(**options)
    except Exception as error:  # the user's class can raise anything
        raise InputError(f"Cannot build {value!r}: {explain(error)}") from error
