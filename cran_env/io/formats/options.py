"""The options that every kind of file shares, and the record of what was taken from it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, NonNegativeInt, PlainSerializer

from cran_env.io.formats.block import naming
from cran_env.settings import Integer, Settings


def as_tuple(value: object) -> Any:
    """Let one value stand for a list of one."""
    if value is None:
        return ()
    return (value,) if isinstance(value, str | int | float) else value


def _as_pairs(value: object) -> object:
    return tuple(value.items()) if isinstance(value, Mapping) else value


# A name, or a position counted from 1 as in a spreadsheet.
Column = str | Integer
Columns = Annotated[tuple[Column, ...], BeforeValidator(as_tuple)]
# Written as a table, held as pairs so that the model stays immutable and hashable.
Filter = Annotated[
    tuple[tuple[str, str | float], ...],
    BeforeValidator(_as_pairs),
    PlainSerializer(dict, return_type=dict),
]


@dataclass
class Reading:
    """What was assumed of a file, filled in as it is read.

    Attributes:
        format: such as "text table".
        offered: the file's columns or variables.
        taken: for each role, such as "time" or "gains", the columns or variables that serve it.
        antennas, users: the file's labels in the order of the ids, if it has any.
        unit: that of the file's gains or sizes.
        span_s: from its first time to its last, if it has times.
        notes: lines that were passed over, rows that were merged, and the like.
        doubts: what may have been misread. Each gives a warning.
    """

    format: str = ""
    offered: list[str] = field(default_factory=list)
    taken: dict[str, list[str]] = field(default_factory=dict)
    antennas: list[str] = field(default_factory=list)
    users: list[str] = field(default_factory=list)
    unit: str = ""
    span_s: float | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def take(self, role: str, *names: str) -> None:
        self.taken.setdefault(role, []).extend(names)

    @property
    def left_out(self) -> list[str]:
        used = {name for names in self.taken.values() for name in names}
        return [name for name in self.offered if name not in used]


class DataFile(Settings):
    """A file and how to split it into cells. None leaves the matter to be detected."""

    path: Path
    sheet: Column | None = None
    variable: str | None = None
    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    skip_lines: NonNegativeInt = 0
    skip_footer: NonNegativeInt = 0
    header: bool | None = None
    where: Filter = ()

    # Whether fixed places are wanted from a file that has tracks as well.
    _wants_places: ClassVar[bool] = False

    def __init__(self, /, **settings: Any) -> None:
        """The key "where.cell" changes one filter, and keeps the others."""
        for key in [key for key in settings if key.startswith("where.")]:
            settings["where"] = dict(settings.get("where", ())) | {key[6:]: settings.pop(key)}
        super().__init__(**settings)

    def _read(self, reading: Reading) -> Any:
        """The data. Each kind of file has its own."""
        raise NotImplementedError


def read_noting(file: DataFile, *arguments: Any) -> tuple[Any, Reading]:
    """A file's data, and what was taken for it."""
    reading = Reading()
    with naming(file.path):
        data = file._read(reading, *arguments)
    for doubt in reading.doubts:
        warnings.warn(f"{file.path}: {doubt}", stacklevel=1)
    return data, reading
