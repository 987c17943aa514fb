"""What the name of a column says, and how options pick and sort names."""

import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from cran_env.errors import unknown_name
from cran_env.io.formats.tables.cells import label_values
from cran_env.io.formats.text import composed

_TRAFFIC_UNIT = re.compile(r"[kmg]?(bits?|bytes?|bps)|[kmg]i?b|erl(ang)?|percent")
_UNITS = {"m", "km", "s", "ms", "us", "ns", "min", "h", "deg", "db", "dbm", "linear", "lin"}
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-4]):[0-5]\d(:[0-5]\d(\.\d+)?)?( ?[ap]m)?(?![\w:])", re.I)
_UNNAMED = {"", "v", "var", "col", "column", "unnamed"}  # as programs number their columns
_SPELLINGS = {
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("degree", "degrees"), "deg"),
    **dict.fromkeys(("msec", "millisecond", "milliseconds"), "ms"),
    "μs": "us",
    "minutes": "min",
    "hours": "h",
}

# Names, as `stem` leaves them, of columns that say which user, antenna or time a row is about.
USER_NAMES = {"user", "ue", "vehicle", "person", "node", "device", "terminal", "track", "agent"}
ANTENNA_NAMES = {"antenna", "ant", "ap", "rrh", "rru", "site", "bs"}
TIME_NAMES = {"time", "t", "timestamp", "datetime", "timestep", "step", "slot", "frame"}
ID_NAMES = {"id", "name", "label", "index", "idx", "no", "nr", "number", "row", "unnamed"}
LABEL_NAMES = USER_NAMES | ANTENNA_NAMES | ID_NAMES
SUMMARY_NAMES = {
    *("total", "sum", "mean", "average", "avg", "median", "max", "maximum", "min", "minimum"),
    *("std", "stdev", "stddev", "sd", "standarddeviation", "variance"),
}


def words(name: str) -> list[str]:
    """The words of a name in lower case: "gainOverNoisedB" gives gain, over, noise, db."""
    name = re.sub(r"dB[mW]?(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", name)
    return [_SPELLINGS.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", spaced.casefold())]


def unit_of(name: str) -> str:
    """The unit that ends a name such as "x (km)", or ""."""
    parts = words(name)
    return parts[-1] if len(parts) > 1 and parts[-1] in _UNITS else ""


def is_unit(cell: str) -> bool:
    rest = "".join(word for word in words(cell) if word not in _UNITS)
    return not rest or bool(_TRAFFIC_UNIT.fullmatch(rest))


def stem(name: str) -> str:
    """A name without case, punctuation, unit or "id": "User ID" and "users" give "user"."""
    parts = words(name)[:-1] if unit_of(name) else words(name)
    if parts[:1] == ["unnamed"]:  # pandas' index, saved twice
        return "unnamed"
    joined = "".join(parts)
    bare = re.sub(r"(id|name|index|idx|no|number|s)$", "", joined)
    return bare if bare in LABEL_NAMES else joined


def match_names(names: list[str], patterns: Sequence[str | int], what: str = "column") -> list[int]:
    """The indices that names, globs or positions from 1 pick, in the order asked for."""
    found: list[int] = []
    for pattern in patterns:
        if not (matches := _matches(names, pattern)):
            known = [name or str(index + 1) for index, name in enumerate(names)]
            raise unknown_name(what, pattern, known, 200)
        found += matches
    return list(dict.fromkeys(found))


def _matches(names: list[str], pattern: str | int) -> list[int]:
    text = composed(str(pattern))
    place = [int(text) - 1] if text.isdecimal() and 1 <= int(text) <= len(names) else []
    for test in [
        lambda name: name == text,
        lambda name: name.casefold() == text.casefold(),
        lambda name: fnmatchcase(name.casefold(), text.casefold()),
        lambda name: "*" not in text and name and words(name) == words(text),
    ]:
        if found := [index for index, name in enumerate(names) if test(name)]:
            return place if place and isinstance(pattern, int) else found
    return place


def all_named_as(names: Sequence[str], kinds: Collection[str]) -> bool:
    """Whether every name begins with one of the words, as "AP 1" does with "ap"."""
    return all(any(word in kinds for word in words(name)[:1]) for name in names)


def are_unnamed(names: Sequence[str]) -> bool:
    return set(map(_family, names)) <= _UNNAMED


def are_one_family(names: Sequence[str]) -> bool:
    """Whether names differ only by a number or a letter. A single name needs a number."""
    is_several = len(names) > 1 or any(map(str.isdecimal, "".join(names)))
    return is_several and len(set(map(_family, names))) == 1 and not are_unnamed(names)


def _family(name: str) -> str:
    """A name without its numbers and single letters: "AP 1" and "ap_b" give "ap"."""
    letters = [word for word in words(name) if not word.isdecimal()]
    return " ".join([word for word in letters if len(word) > 1] or letters) or "#" * bool(name)


def have_times_of_day(names: Sequence[str]) -> bool:
    return sum(bool(_TIME_OF_DAY.match(name)) for name in names) > 1


def numbered_order(names: Sequence[str]) -> list[int]:
    """The indices that sort names of one stem and distinct numbers. Others keep their order."""
    if (values := label_values(names)) and len(set(values)) == len(names):
        return sorted(range(len(names)), key=values.__getitem__)
    pieces = [re.split(r"(\d+(?:\.\d+)?)", name.casefold()) for name in names]
    stems = {tuple(re.sub(r"[\W_]", "", text) for text in each[::2]) for each in pieces}
    numbers = [tuple(map(float, each[1::2])) for each in pieces]
    indices = list(range(len(names)))
    is_numbered = len(stems) == 1 and len(set(numbers)) == len(names)
    return sorted(indices, key=numbers.__getitem__) if is_numbered else indices


def natural_order(name: str) -> tuple[list[str], str]:
    """A sort key under which "ue2" comes before "ue10"."""
    return [part.zfill(20) if part.isdecimal() else part for part in words(name)], name
