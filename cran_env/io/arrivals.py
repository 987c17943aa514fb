"""A recording of the data that arrives for each user."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cran_env.io.formats.opening import open_table
from cran_env.io.formats.options import Column, Reading, read_noting
from cran_env.io.formats.tables.names import USER_NAMES, stem
from cran_env.io.quantities.labels import user_codes
from cran_env.io.quantities.sizes import SizeUnit, names_size, sizes_mbit
from cran_env.io.quantities.times import besides_time
from cran_env.io.quantities.traffic_times import TrafficFile


@dataclass(frozen=True, eq=False)
class Arrivals:
    """n arrivals in order of time, from 0. `user_indices` point into `users`, in natural order."""

    users: tuple[str, ...]
    times_s: np.ndarray
    user_indices: np.ndarray
    sizes_mbit: np.ndarray


class ArrivalsFile(TrafficFile):
    """A table with a row for each arrival, in any order: its time, its user and its size.

    With `user = False`, all are one user's.

    >>> _ = Path("files.csv").write_text("time_s,user,size_mbit\\n0,A,8\\n2,B,4")
    >>> cran_env.io.ArrivalsFile(path="files.csv").read().sizes_mbit.tolist()
    [8.0, 4.0]
    """

    user: Literal[False] | Column | None = None
    size: Column | None = None
    unit: SizeUnit | None = None

    def read(self) -> Arrivals:
        """Every row counts, also one that repeats another: two packets can be alike."""
        return read_noting(self)[0]

    def _read(self, reading: Reading) -> Arrivals:
        table = open_table(self, reading, "traffic")
        # A plain "id" may number the packets.
        user = None if self.user is False else table.one("user", self.user, USER_NAMES)
        size = table.one("size", self.size, {stem(n) for n in table.names if names_size(n)})
        if user is None and self.user is not False:
            advice = "Name it with `user`, or set `user = false` if all arrivals are one user's."
            raise table.lacks("which column holds the user", advice)
        if size is None or size == user:
            raise table.lacks("which column holds the size", "Name it with `size`.")
        codes, mbit = user_codes(table, user), sizes_mbit(table, size, self.unit)
        times_s = self._times_s(table, self._time_column(table))[0]
        order = np.argsort(times_s, kind="stable")
        return Arrivals(tuple(reading.users), times_s[order], codes[order], mbit[order])

    def _means_seconds(self, name: str) -> bool:
        return bool(name) and not besides_time(name)
