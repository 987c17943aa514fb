"""BonnMotion's and ns-2's movement files as tables of time, user, x and y.

In both, a node exists for the whole run, and waits wherever its last movement ends.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_LINES, MAX_TRACE_SAMPLES, check_limit
from cran_env.io.formats.options import DataFile
from cran_env.io.formats.tables.cells import DECIMAL, as_cell
from cran_env.io.formats.tables.rows import Rows, Sheet
from cran_env.io.formats.text import read_text

_NS2 = re.compile(
    r'(?:\$ns_? at (?P<time>\S+) " ?)?\$node_ ?\((?P<node>\d+)\) '
    r'(?:set (?P<axis>[xyz])_ (?P<value>[^\s"]+)|setdest (?P<goal>\S+ \S+ [^\s"]+)) ?"? ?(?:;.*)?'
)
_JUMP_S = 1e-5  # how long a node takes to a place at which it is set


class _Waypoint(NamedTuple):
    time_s: float
    x_m: float
    y_m: float
    line: int


def read_bonnmotion(file: DataFile) -> Sheet:
    """A line for each node, of waypoints "t x y", or "t x y z" below a line "#3D"."""
    paths: dict[int, list[_Waypoint]] = {}
    size, content = 3, read_text(file.path, file.encoding)
    numbers = sum(len(content[at : at + 2**20].split()) for at in range(0, len(content), 2**20))
    check_limit(numbers // (4 if "#3d" in content.lower() else 3), MAX_TRACE_SAMPLES, "samples")
    for line, text in _lines(content):
        if text.startswith("#"):
            size = 4 if text == "#3d" else size
            continue
        values = _numbers(line, text)
        times_s = values[::size]
        if len(values) % size or times_s != sorted(times_s):
            raise InputError(
                f'line {line} is not a list of waypoints "{"t x y z"[: 2 * size - 1]}" in order of '
                "time."
            )
        waypoints = zip(times_s, values[1::size], values[2::size], strict=True)
        paths[len(paths)] = [_Waypoint(*each, line) for each in waypoints]
    return _sheet(paths)


def read_ns2(file: DataFile) -> Sheet:
    """`set X_` and `setdest` commands. The script is matched line by line, and never run."""
    commands: dict[int, list[tuple[float, int, str, list[float]]]] = defaultdict(list)
    for line, text in _lines(read_text(file.path, file.encoding)):
        if text.startswith("#") or "$god_" in text:
            continue
        if not (match := _NS2.fullmatch(text)):
            raise InputError(f"line {line}: {text[:60]!r} is not an ns-2 movement.")
        (time_s,) = _numbers(line, match["time"] or "0")
        values = _numbers(line, match["value"] or match["goal"])
        if time_s < 0 or min(values[2:], default=0) < 0:
            raise InputError(f"line {line}: a time or a speed is negative.")
        if match["axis"] != "z":
            commands[int(match["node"])].append((time_s, line, match["axis"] or "", values))
    return _sheet({node: _follow(node, each) for node, each in commands.items()})


def _follow(node: int, commands: list[tuple[float, int, str, list[float]]]) -> list[_Waypoint]:
    """A command cuts short the movement before it."""
    start = {axis: values[0] for time_s, _, axis, values in commands if axis and time_s == 0}
    if len(start) < 2:
        raise InputError(f"node {node} has no starting place. Set its X_ and Y_.")
    path = [_Waypoint(0.0, start["x"], start["y"], commands[0][1])]
    jumped_s = 0.0
    for time_s, line, axis, values in sorted(commands):
        if not axis:
            here = _stop(path, time_s, line)
            x_m, y_m, speed_m_s = values
            if speed_m_s and (length_m := math.hypot(x_m - here.x_m, y_m - here.y_m)):
                path.append(_Waypoint(time_s + max(length_m / speed_m_s, _JUMP_S), x_m, y_m, line))
        elif time_s > 0:
            if time_s > jumped_s:  # X_ and Y_ at one time are one jump
                _stop(path, max(time_s - _JUMP_S, 0), line)
            here, jumped_s = _stop(path, time_s, line), time_s
            path[-1] = here._replace(x_m=values[0]) if axis == "x" else here._replace(y_m=values[0])
    return path


def _stop(path: list[_Waypoint], time_s: float, line: int) -> _Waypoint:
    """End the path at this time, and return where."""
    last = goal = path[-1]
    while last.time_s > time_s:
        goal, last = path.pop(), path[-1]
    if last.time_s < time_s:
        share = 0 if goal is last else (time_s - last.time_s) / (goal.time_s - last.time_s)
        x_m, y_m = (last[axis] + share * (goal[axis] - last[axis]) for axis in (1, 2))
        path.append(_Waypoint(time_s, x_m, y_m, line))
    return path[-1]


def _lines(content: str) -> Iterator[tuple[int, str]]:
    check_limit(content.count("\n"), MAX_LINES, "lines")
    for line, text in enumerate(content.split("\n"), 1):
        if text.strip():
            yield line, " ".join(text.lower().split())


def _numbers(line: int, text: str) -> list[float]:
    for cell in (cells := text.split()):
        if not (DECIMAL.fullmatch(cell) and math.isfinite(float(cell))):
            raise InputError(f"line {line}: {cell[:60]!r} is not a finite number.")
    return list(map(float, cells))


def _sheet(paths: dict[int, list[_Waypoint]]) -> Sheet:
    if not paths:
        raise InputError("it holds no movement.")
    check_limit(sum(map(len, paths.values())), MAX_TRACE_SAMPLES, "samples")
    first_s = min(path[0].time_s for path in paths.values())
    last_s = max(path[-1].time_s for path in paths.values())
    rows = (
        (point.line, [str(node), *map(as_cell, point[:3])])
        for node, path in paths.items()
        for point in dict.fromkeys(
            [path[0]._replace(time_s=first_s), *path, path[-1]._replace(time_s=last_s)]
        )
    )
    return Sheet(Rows.collect(rows), names=["node", "time (s)", "x (m)", "y (m)"])
