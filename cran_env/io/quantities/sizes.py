"""Amounts of data as a file gives them to Mbit. The unit is never guessed."""

import re
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from cran_env.errors import InputError
from cran_env.io.formats.tables.names import words
from cran_env.io.formats.tables.table import Table
from cran_env.settings import lower_case

SizeUnit = Annotated[
    Literal["bit", "kbit", "mbit", "gbit", "byte", "kbyte", "mbyte", "gbyte", "kibyte", "mibyte"],
    BeforeValidator(lower_case),
]

_BITS = {"bit": 1, "kbit": 1e3, "mbit": 1e6, "gbit": 1e9}
_BITS |= {"byte": 8, "kbyte": 8e3, "mbyte": 8e6, "gbyte": 8e9, "kibyte": 2**13, "mibyte": 2**23}
# `words` parts "kBytes" after its prefix.
_UNIT = re.compile(r"\b(?:(kilo|mega|giga|ki|mi|k|m|g) ?)?(bit|byte|octet|b)s?\b")
_RATE = re.compile(
    r"(\b[kmg]?|bit|byte|b)ps\b|\b(per s|per second|\w*rate|throughput)\b|(bit|byte|b)s? s\b"
)
_SIZE_WORDS = {"size", "filesize", "length", "len", "volume", "amount"}
# Any other word might scale the unit, as in "bytes (thousands)".
_PLAIN_WORDS = _SIZE_WORDS | {
    *("file", "packet", "payload", "data", "traffic", "demand", "arrival", "arrivals", "arrived"),
    *("in", "num", "count", "dl", "downlink", "download", "rx", "tx", "sent", "received"),
}


def names_size(name: str) -> bool:
    return bool(_SIZE_WORDS.intersection(words(name)) or _UNIT.search(" ".join(words(name))))


def sizes_mbit(table: Table, column: int, unit: str | None) -> np.ndarray:
    """A column's sizes, all finite and not negative."""
    unit = _settle_unit(table.names[column], unit)
    table.take("size", column)
    table.reading.unit = unit
    block = table.numbers([column], unit)
    block.refuse(
        ~np.isfinite(block.values) | (block.values < 0),
        "is not a size. Correct it, or choose the rows with `where`.",
    )
    return block.values[:, 0] / (1e6 / _BITS[unit])


def _settle_unit(name: str, given: str | None) -> str:
    said = " ".join(words(name))
    if _RATE.search(said):
        raise InputError(
            f"the name {name!r} suggests a rate, not the size of an arrival. Choose another column "
            "with `size`, or rename it if it holds sizes."
        )
    fitting = [unit for match in _UNIT.findall(said) for unit in _readings(*match)]
    if given and fitting and given not in fitting:
        raise InputError(f"the name {name!r} contradicts `unit`. Correct one of them.")
    if not set(_UNIT.sub("", said).split()) <= _PLAIN_WORDS:
        fitting = []
    if given or len(fitting) == 1:
        return given or fitting[0]
    subject = f"the name {name!r}" if name else "the file"
    raise InputError(
        f"{subject} does not settle the unit of size. Set `unit` to one of "
        f"{', '.join(fitting or _BITS)}."
    )


def _readings(prefix: str, base: str) -> list[str]:
    """The units that a spelling could mean. People write both MB and Mb for either."""
    prefix = prefix if prefix in ("ki", "mi") else prefix[:1]
    if base == "b":
        units = [f"{prefix}bit", f"{prefix}byte", f"{prefix}ibyte"]
        return [unit for unit in units if unit in _BITS]
    unit = prefix + base.replace("octet", "byte")
    return [unit] if unit in _BITS else []
