"""Users' movements, from a table, a tracker or a simulator."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.limits import MAX_VALUES, check_count
from cran_env.io.formats.opening import SUMO, check_options, format_of, open_table
from cran_env.io.formats.options import Column, Reading, read_noting
from cran_env.io.formats.sumo import FloatingCarData
from cran_env.io.formats.tables.names import TIME_NAMES, natural_order
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.geodesy import Origin
from cran_env.io.quantities.labels import user_codes
from cran_env.io.quantities.logs import TimedFile
from cran_env.io.quantities.positions import HEIGHT_NAMES, PositionFile, require_finite
from cran_env.io.quantities.repeats import joint_ranks, merge_rows, ranks

_SAME_TIME_S = 1e-6  # covers the rounding of a date held as seconds since 1970
_NOT_USERS = HEIGHT_NAMES | {"altitude", "elevation", "speed", "heading", "bearing"}


@dataclass(frozen=True, eq=False)
class Track:
    """One user's (n,) rising times and (n, 2) positions. NaN marks an absence."""

    times_s: np.ndarray
    positions_m: np.ndarray

    def at(self, times_s: np.ndarray) -> np.ndarray:
        """Positions on straight lines between samples, NaN outside them."""
        # Snap to a sample within rounding, or a user's first and last could be lost.
        index = np.searchsorted(self.times_s, times_s - _SAME_TIME_S).clip(
            max=len(self.times_s) - 1
        )
        on_sample = np.abs(self.times_s[index] - times_s) <= _SAME_TIME_S
        between = [
            np.interp(times_s, self.times_s, axis, np.nan, np.nan) for axis in self.positions_m.T
        ]
        return np.where(on_sample[:, None], self.positions_m[index], np.column_stack(between))


@dataclass(frozen=True, eq=False)
class Trace:
    """A track for each of `users`, who are in natural order. Time 0 is the file's first.

    If `is_still`, the file has no times: each user has one place, and stands there for good.
    """

    users: tuple[str, ...]
    tracks: tuple[Track, ...]
    duration_s: float
    origin_deg: Origin | None = None
    is_still: bool = False

    def num_samples(self, step_s: float) -> int:
        """How many of the times 0, step_s, … lie within the trace."""
        if not 0 < step_s < math.inf:
            raise InputError(f"step_s must be positive and finite, not {step_s}.")
        samples = (self.duration_s + _SAME_TIME_S) // step_s + 1
        check_count(
            f"A trace of {self.duration_s:g} s at {step_s:g} s", samples, MAX_VALUES, "steps"
        )
        return int(samples)

    def resample(self, step_s: float) -> np.ndarray:
        """(T, U, 2) positions in metres at times 0, step_s, …; NaN while a user is absent."""
        steps = self.num_samples(step_s)
        place = f"A trace of {len(self.users)} users over {self.duration_s:g} s at {step_s:g} s"
        check_count(place, 2 * steps * len(self.users), MAX_VALUES, "coordinates")
        times_s = np.arange(steps) * step_s
        return np.stack([track.at(times_s) for track in self.tracks], axis=1)


class TraceFile(TimedFile, PositionFile):
    """A table of time, user and position, GPX tracks, or a SUMO, ns-2 or BonnMotion trace.

    A user whose samples lie more than `max_gap_s` apart is absent in between. In a file without
    times, or with `time = False`, each row is a user who stands still.

    >>> _ = Path("trace.csv").write_text("time,user,x,y\\n0,A,0,0\\n10,A,15,0")
    >>> cran_env.io.TraceFile(path="trace.csv").read().users
    ('A',)
    """

    time: Literal[False] | Column | None = None
    max_gap_s: PositiveFloat | None = None

    def read(self, origin_deg: Origin | None = None) -> Trace:
        """`origin_deg` puts latitudes and longitudes in the plane of a site list or a map."""
        return read_noting(self, origin_deg)[0]

    def _read(self, reading: Reading, origin_deg: Origin | None = None) -> Trace:
        if format_of(self) == SUMO:
            trace = self._from_sumo(reading, origin_deg)
        else:
            table = open_table(self, reading, "a trace")
            is_timeless = self.time is None and table.has_header and not table.named(TIME_NAMES)
            read = self._standing if is_timeless or self.time is False else self._moving
            trace = read(table, origin_deg)
        reading.users = list(trace.users)
        return trace

    def _moving(self, table: Table, origin_deg: Origin | None) -> Trace:
        time, user = self._time_and_user(table)
        times_s = self._log_times_s(table, time, in_seconds=True)[0]
        users = self._users(table, user, times_s)
        block = self._points_in(table, table.spare if len(table.spare) == 2 else None)
        if user is None:
            self._refuse_hidden_users(table, table.named(_NOT_USERS))
        empty = np.isnan(block.values)
        block.refuse(empty & ~empty.all(axis=1, keepdims=True), "leaves half a position.")
        positions_m, origin_deg = self._to_metres(block, origin_deg)
        keys = joint_ranks(users, ranks(times_s))
        advice = self._advice_on_repeats(user)
        rows, positions_m = merge_rows(
            table, keys, positions_m, self.repeats, "time and user", advice
        )
        times_s = times_s[rows]
        if table.reading.format == "GPX" and "segment" in table.names and self.max_gap_s is None:
            _doubt_segments(table, rows, users[rows], times_s)
        tracks = [
            self._track(times_s[own], positions_m[own], False)
            for own in _rows_by_user(users[rows], times_s)
        ]
        return Trace(tuple(table.reading.users), tuple(tracks), float(times_s.max()), origin_deg)

    def _standing(self, table: Table, origin_deg: Origin | None) -> Trace:
        user = self._user_column(table)
        names, users = [str(row) for row in range(len(table.rows))], np.arange(len(table.rows))
        if user is not None:
            users, names = user_codes(table, user), table.reading.users
        if len(names) < len(users):
            raise self._lacks_time(table)
        points = self._points_in(table, table.spare if len(table.spare) == 2 else None)
        # Any other column that varies could be the time, under a name that is not known.
        others = set(table.spare) - set(table.named(_NOT_USERS))
        if self.time is None and any(map(table.varies, others)):
            raise self._lacks_time(
                table, " If each row is one who stands still, set `time = false`."
            )
        positions_m, origin_deg = self._to_metres(require_finite(points), origin_deg)
        tracks = tuple(Track(np.zeros(1), positions_m[[row]]) for row in np.argsort(users))
        return Trace(tuple(names), tracks, 0.0, origin_deg, is_still=True)

    def _from_sumo(self, reading: Reading, origin_deg: Origin | None) -> Trace:
        reading.format = SUMO
        check_options(self, SUMO)
        if self.frames_per_s or self.repeats or self.date or False in (self.time, self.user):
            raise InputError("SUMO's trace states its own times and users.")
        axes = self._given_axes() or ("x", "y")
        first, second = (str(getattr(self, axis) or axis) for axis in axes)
        data = FloatingCarData(self.path, self.encoding, (first, second))
        reading.take("position", first, second)
        block = Block(
            np.array(data.coordinates).reshape(-1, 2),
            [first, second],
            lambda index: f"line {data.lines[index // 2]}",
            axes[0] == "latitude",
        )
        positions_m, origin_deg = self._to_metres(block, origin_deg)
        step_times_s, order = np.unique(data.step_times_s, return_inverse=True)
        step_times_s -= step_times_s[0]
        steps, names = order[data.steps], data.names()
        tracks = {}
        for name, rows in zip(names, _rows_by_user(np.array(data.users), steps), strict=True):
            skips = np.diff(steps[rows])
            if not skips.all():
                place = block.locate(2 * rows[np.argmin(skips) + 1])
                raise InputError(f"{place}: {name!r} appears twice at one time.")
            tracks[name] = self._track(step_times_s[steps[rows]], positions_m[rows], skips > 1)
        users = tuple(sorted(names, key=natural_order))
        duration_s = float(step_times_s[-1])
        return Trace(users, tuple(tracks[name] for name in users), duration_s, origin_deg)

    def _track(self, times_s: np.ndarray, points_m: np.ndarray, left: np.ndarray | bool) -> Track:
        """Put a NaN sample in each gap that is too long, or during which the user `left`."""
        too_long = np.diff(times_s) > (self.max_gap_s or math.inf) + _SAME_TIME_S
        gaps = np.flatnonzero(too_long | left) + 1
        middles_s = (times_s[gaps - 1] + times_s[gaps]) / 2
        return Track(np.insert(times_s, gaps, middles_s), np.insert(points_m, gaps, np.nan, axis=0))


def _doubt_segments(table: Table, rows: np.ndarray, users: np.ndarray, times_s: np.ndarray) -> None:
    """A tracker starts a segment when it has lost its fix. `rows` are sorted by user and time."""
    segments = table.distinct(table.names.index("segment"))[1][rows]
    gaps_s = np.diff(times_s)[(np.diff(segments) != 0) & (np.diff(users) == 0)]
    if gaps_s.size:
        table.reading.doubts.append(
            f"a track has gaps of {gaps_s.min():g} s or more between its segments, which the user "
            "crosses in a straight line. Set `max_gap_s`, so that it is absent in longer gaps."
        )


def _rows_by_user(codes: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """For each user in turn, the indices of its samples in time order."""
    return np.split(np.lexsort((times, codes)), np.cumsum(np.bincount(codes))[:-1])
