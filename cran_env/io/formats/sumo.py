"""SUMO's floating car data, read as a stream."""

from array import array
from pathlib import Path

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_SUMO_BYTES, MAX_TRACE_SAMPLES, check_limit
from cran_env.io.formats.markup import XmlReader
from cran_env.io.formats.text import composed, stream_text

_MOVERS = ("vehicle", "person")


class FloatingCarData(XmlReader):
    """Every step's time, and for each sample its step, user, two coordinates and line."""

    def __init__(self, path: Path, encoding: str | None, axes: tuple[str, str]) -> None:
        self.step_times_s = array("d")
        self.steps, self.users, self.lines = array("q"), array("q"), array("q")
        self.coordinates = array("d")
        self._codes: dict[tuple[str, str], int] = {}
        self._axes = axes
        self.parse(stream_text(path, MAX_SUMO_BYTES, encoding), reads_text=False)
        if not self.steps:
            raise InputError("it has no vehicle or person: it is not SUMO's --fcd-output.")

    def names(self) -> list[str]:
        """Users by code. SUMO lets a person share a vehicle's id."""
        return [
            f"{name} (person)" if kind == "person" and ("vehicle", name) in self._codes else name
            for kind, name in self._codes
        ]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "timestep":
            self.step_times_s.append(self.number(attributes, "time"))
        elif tag in _MOVERS and self.step_times_s:
            check_limit(len(self.steps) + 1, MAX_TRACE_SAMPLES, "samples")
            key = (tag, composed(self.attribute(attributes, "id")))
            self.users.append(self._codes.setdefault(key, len(self._codes)))
            self.steps.append(len(self.step_times_s) - 1)
            self.lines.append(self.line)
            self.coordinates.extend(self.number(attributes, name) for name in self._axes)
