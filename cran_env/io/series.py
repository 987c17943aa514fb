"""A time series of gain matrices."""

from typing import Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.limits import check_limit
from cran_env.io.formats.options import Reading, read_noting
from cran_env.io.formats.tables.names import ANTENNA_NAMES, USER_NAMES, all_named_as, match_names
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.axes import load_ordered
from cran_env.io.quantities.gain_columns import GainColumns
from cran_env.io.quantities.gains import GainOptions
from cran_env.io.quantities.logs import TimedFile
from cran_env.io.quantities.repeats import gather, ranks
from cran_env.io.quantities.steps import binned, refuse_unsynchronised
from cran_env.limits import MAX_USERS
from cran_env.settings import Duration


class GainSeriesFile(GainOptions, TimedFile):
    """Gains of K users and M antennas at T times.

    A 3-D array, or a table with a row for each time and user (wide: a column for each antenna)
    or for each time, user and antenna (long: one column of gains).

    >>> _ = Path("series.csv").write_text("time,user,ap1,ap2\\n0,A,10,0\\n1,A,9,2")
    >>> cran_env.io.GainSeriesFile(path="series.csv", unit="db").read().shape
    (2, 1, 2)
    """

    axes: tuple[Literal["time", "user", "antenna", "sample"], ...] = ()
    time_bin_s: Duration | None = None

    def read(self) -> np.ndarray:
        """The (T, K, M) linear gains, 0 for no link."""
        return read_noting(self)[0]

    def _read(self, reading: Reading) -> np.ndarray:
        source = self._open(reading)
        gains = self._from_table(source) if isinstance(source, Table) else self._from_arrays(source)
        check_limit(gains.shape[1], MAX_USERS, "users")
        return self._offset(gains)

    def _from_arrays(self, arrays: Arrays) -> np.ndarray:
        if self.time_bin_s:
            raise InputError("an array has no times for `time_bin_s`.")
        name = self._variable(arrays, range(3, 4))
        matrix = ("antenna", "user") if self.antennas_in == "rows" else ("user", "antenna")
        axes = self.axes or (() if arrays.is_matlab else ("time", *matrix))
        block = load_ordered(arrays, name, axes, ("time", "user", "antenna"))
        return self._array_gains(block, arrays.reading)

    def _from_table(self, table: Table) -> np.ndarray:
        if self.antennas_in == "rows":
            raise InputError("name the column of antennas with `antenna`, not `antennas_in`.")
        time, user = self._time_and_user(table)
        times_s, first_s = self._log_times_s(table, time, bool(self.time_bin_s))
        users = self._users(table, user, times_s)
        steps = ranks(binned(times_s + first_s, self.time_bin_s) if self.time_bin_s else times_s)
        found = GainColumns(self, table, long_by=table.named(ANTENNA_NAMES))
        if user is None:
            self._confirm_one_device(table, found)
        antennas = found.antenna_codes()
        if not self.time_bin_s:
            refuse_unsynchronised(steps, users, antennas)
        gains = self._linear(found.block, table.reading)
        indices = [steps, users] if antennas is None else [steps, users, antennas]
        if self.time_bin_s and self.repeats in ("first", "last"):  # in time, not in the file
            order = np.argsort(times_s, kind="stable")
            gains, indices = gains[order], [index[order] for index in indices]
        how = self.repeats or ("mean" if self.time_bin_s else None)
        advice = "If they are two antennas', set `antenna`. " * (antennas is None)
        advice += self._advice_on_repeats(user)
        series = gather(table, indices, gains, how, "time, user and antenna", advice)
        return series.reshape(*series.shape[:2], -1)

    def _confirm_one_device(self, table: Table, found: GainColumns) -> None:
        if self.user is None and all_named_as(found.block.names, USER_NAMES):
            raise InputError(
                f"columns such as {found.block.names[0]!r} look like users, but a series has a row "
                "for each user. If they are antennas, set `user = false`."
            )
        self._refuse_hidden_users(table, match_names(table.names, self.exclude))
