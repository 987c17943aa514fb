"""The names of columns that hold numbers, but not gains."""

from collections.abc import Sequence

from cran_env.io.formats.tables.names import SUMMARY_NAMES, TIME_NAMES, stem, words
from cran_env.io.quantities.positions import AXIS_NAMES, HEIGHT_NAMES

_COORDINATES = TIME_NAMES.union(
    HEIGHT_NAMES, {"date", "altitude", "elevation"}, *AXIS_NAMES.values()
)
_LINK_ENDS = {"tx", "rx"}
_PAIRS = (("x", "y"), ("lat", "lon"), ("latitude", "longitude"))
_QUANTITIES = SUMMARY_NAMES | {
    *("weight", "weights", "priority", "demand", "count", "floor"),
    *("speed", "velocity", "heading", "bearing", "angle", "distance", "accuracy", "noise"),
}


def coordinate_columns(names: Sequence[str]) -> list[int]:
    """The columns that say when or where. Beside a "south", "north" is an antenna."""
    stems = [stem(name) for name in names]
    compass = {"north", "east"} if {"south", "west"}.intersection(stems) else set()
    return [index for index, name in enumerate(stems) if name in _COORDINATES - compass]


def non_gain_columns(names: Sequence[str]) -> list[int]:
    """Coordinates, and names such as "user weight". A word that all names share says nothing."""
    each = [set(words(name)) for name in names]
    telling = _QUANTITIES - set.intersection(*each)
    others = [i for i, name in enumerate(names) if each[i] & telling or stem(name) in _LINK_ENDS]
    spelt = {tuple(words(name)) for name in names}
    tagged = [index for index, name in enumerate(names) if _is_tagged(words(name), spelt)]
    others += tagged if len(tagged) < len(names) else []
    return sorted({*coordinate_columns(names), *others})


def _is_tagged(parts: list[str], spelt: set[tuple[str, ...]]) -> bool:
    """Whether a name ends in "id", or is one of a pair such as bus_x and bus_y."""
    *start, end = parts or [""]
    is_pair = any(end in pair and {(*start, axis) for axis in pair} <= spelt for pair in _PAIRS)
    return end == "id" or is_pair
