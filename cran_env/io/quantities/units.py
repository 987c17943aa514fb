"""Gains as a file gives them to linear power gains. The unit is never guessed."""

from collections.abc import Sequence

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.tables.names import words

_UNIT_WORDS = {"db": {"db", "dbm", "dbw"}, "linear": {"linear", "lin"}}
_LOSS_WORDS = {"loss", "pathloss", "pl", "attenuation"}
_POWER_WORDS = {"rsrp", "rscp", "rssi", "rss", "dbm", "dbw"}
_LOOKS_LINEAR = "looks linear"
_LINEAR_SPREAD = 30  # the largest value over the median: values in dB lie closer together
_LARGEST_DB = 1000.0  # far past any gain, and far from overflow


class UnstatedUnit(InputError):
    """Neither the file nor an option gives the unit."""

    looks_linear = False  # whether the values would be absurd as dB


def to_linear(block: Block, unit: str, loss: bool | None) -> np.ndarray:
    """Linear gains of the block's shape, 0 for no link (NaN, or -inf)."""
    values = block.values
    if loss is None and _all_named(block.names, _LOSS_WORDS):
        _refuse_likely_losses(block, unit)
    if unit == "linear":
        block.refuse(
            np.isfinite(values) & (values < 0),
            'is negative, so it is not a linear gain. For dB set `unit = "db"`; if it marks no '
            "link, set `missing`.",
        )
    with np.errstate(all="ignore"):
        gains = 10 ** (values / 10) if unit == "db" else np.maximum(values, 0.0)
        gains = 1 / gains if loss else gains
    gains = np.where(np.isnan(gains) | np.isneginf(values), 0.0, gains)
    block.refuse(
        gains > 10 ** (_LARGEST_DB / 10),
        "is not a possible gain. Check `unit`, or set `missing` if it marks no link.",
    )
    return gains


def to_levels_db(values: np.ndarray, unit: str, loss: bool | None) -> np.ndarray:
    """The values as gains in dB, unchecked. Whatever is not finite is no link."""
    with np.errstate(all="ignore"):
        return (values if unit == "db" else 10 * np.log10(values)) * (-1.0 if loss else 1.0)


def likely_unit(block: Block) -> str:
    """Good enough to compare columns by. Gains are read only in a unit that is settled."""
    is_db = (block.values < 0).any() or any(_UNIT_WORDS["db"] & {*words(n)} for n in block.names)
    return "db" if is_db else "linear"


def names_received_power(block: Block) -> bool:
    wanted = _POWER_WORDS if _all_named(block.names, {"gain"}) else _POWER_WORDS | {"power"}
    return bool(block.names) and _all_named(block.names, wanted)


def _all_named(names: Sequence[str], wanted: set[str]) -> bool:
    return all(wanted.intersection(words(name)) for name in names)


def settle_unit(block: Block, given: str | None) -> str:
    stated = [unit for unit, wanted in _UNIT_WORDS.items() if _all_named(block.names, wanted)]
    if given and stated and given not in stated:
        raise InputError(f"the name {block.names[0]!r} contradicts `unit`. Correct one of them.")
    if given or len(stated) == 1:
        return given or stated[0]
    impression = _impression(block.values)
    error = UnstatedUnit(
        f"it does not say whether its gains are in dB or linear.{impression} Set `unit = "
        '"db"` or `unit = "linear"`.'
    )
    error.looks_linear = _LOOKS_LINEAR in impression
    raise error


def _impression(values: np.ndarray) -> str:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return ""
    low, high = finite.min(), finite.max()
    if low < 0:
        verdict = "looks like dB"
    elif high <= 1 or high >= _LINEAR_SPREAD * np.median(finite[finite > 0]):
        verdict = _LOOKS_LINEAR
    else:
        verdict = "could be either"
    return f" They run from {low:.3g} to {high:.3g}, which {verdict}."


def _refuse_likely_losses(block: Block, unit: str) -> None:
    """Authors call both 80 dB and -80 dB a path loss. Only the first is in doubt."""
    if (block.values > (0 if unit == "db" else 1)).any():
        raise InputError(
            f"the name {block.names[0]!r} suggests losses, not gains. Set `loss = true` to invert "
            "them, or `loss = false`."
        )
