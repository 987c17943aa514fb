"""Options of the form KEY=VALUE."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from agents.common.fields import build_named
from cran_env.errors import InputError


def read_assignments(
    flag: str, items: list[str] | None, read: Callable[[str], Any]
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for item in items or ():
        key, _, text = (part.strip() for part in item.partition("="))
        if not key or not text:
            raise InputError(f"{flag} takes KEY=VALUE, not {item!r}.")
        if key in found:
            raise InputError(f"{flag} names {key} twice.")
        found[key] = read(text)
    return found


def read_fields(flag: str, items: list[str] | None) -> dict[str, Any]:
    """A scenario's fields. A model may be the user's own, as MODULE:ATTRIBUTE."""
    found = read_assignments(flag, items, one_value)
    return {key: build_named(key, value) for key, value in found.items()}


def read_sweep(flag: str, items: list[str] | None) -> dict[str, Any]:
    found = read_assignments(flag, items, many_values)
    return {key: [build_named(key, value) for value in values] for key, values in found.items()}


def one_value(text: str) -> Any:
    """As TOML reads it, or else a bare word."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return text
    return value


def many_values(text: str) -> list[Any]:
    values = one_value(f"[{text}]")
    if isinstance(values, list):
        return values
    return [one_value(each.strip()) for each in re.split(r",(?![^\[]*\])", text)]  # not in [...]
