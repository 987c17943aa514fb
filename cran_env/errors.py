"""The error raised for bad input, and the wording that its messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause."""


def unknown_name(what: str, name: object, known: Iterable[str], room: int = 600) -> InputError:
    """Build the error for a misspelt key, policy or id, with the nearest known name."""
    choices = list(known)
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {listed(choices, room)}.")


def listed(names: Sequence[str], room: int = 200) -> str:
    """As many of the names as fit in `room` characters, and a count of the rest."""
    shown: list[str] = []
    for name in names:
        short = name if len(name) <= 60 else name[:59] + "…"
        if shown and (room := room - len(short) - 2) < 0:
            return f"{', '.join(shown)} and {len(names) - len(shown):,} more"
        shown.append(short)
    return ", ".join(shown)


def in_time_units(seconds: float) -> str:
    """A span in the unit that shows its size best, as in "6 days"."""
    for unit, unit_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.4g} {unit}"
    return f"{seconds:.4g} s"


class UnknownKeyword(InputError, TypeError):
    """Libraries such as TorchRL try keywords on an env, and expect Python's own error and words."""
