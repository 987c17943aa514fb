"""Tables whose rows are samples of a user at a time."""

from collections.abc import Collection
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cran_env.errors import InputError
from cran_env.io.formats.block import Block
from cran_env.io.formats.options import Column, Reading
from cran_env.io.formats.tables.cells import could_be_labels, is_text
from cran_env.io.formats.tables.names import TIME_NAMES, USER_NAMES, stem
from cran_env.io.formats.tables.table import Table
from cran_env.io.quantities.labels import user_codes
from cran_env.io.quantities.repeats import MERGE_THEM, Repeats
from cran_env.io.quantities.times import TimeOptions
from cran_env.settings import Number


class TimedFile(TimeOptions):
    """A table with a column of users beside that of times, or the log of one device."""

    user: Literal[False] | Column | None = None
    frames_per_s: Annotated[Number, Field(ge=1e-6, le=1e9)] | None = None
    repeats: Repeats = None

    def _time_and_user(self, table: Table) -> tuple[int, int | None]:
        time, user = table.one("time", self.time, TIME_NAMES), self._user_column(table)
        if time is None and user is None and self.user is None and _begins_with_both(table):
            return 0, 1
        if time is None or time == user:
            raise self._lacks_time(table)
        return time, user

    def _lacks_time(self, table: Table, more: str = "") -> InputError:
        return table.lacks(
            "which columns hold the time and the user",
            "Name them with `time` and `user`, or number them from 1. For times in frames, add "
            f"`frames_per_s`.{more}",
        )

    def _user_column(self, table: Table) -> int | None:
        usual = next((names for names in (USER_NAMES, {"id"}) if table.named(names)), {"name"})
        return None if self.user is False else table.one("user", self.user, usual)

    def _unit_s(self, times: Block, reading: Reading) -> float:
        return 1 / self.frames_per_s if self.frames_per_s else super()._unit_s(times, reading)

    def _log_times_s(self, table: Table, column: int, in_seconds: bool) -> tuple[np.ndarray, float]:
        """`in_seconds` is false where the times only order the rows."""
        has_unit = self.time_unit or self.time_format or is_text(table.cell(0, column))
        if self.frames_per_s and has_unit:
            raise InputError("`frames_per_s` is for times that count frames, with no other unit.")
        counts_frames = stem(table.names[column]) in ("frame", "frameid", "frameno", "framenumber")
        if in_seconds and counts_frames and not (self.frames_per_s or has_unit):
            raise InputError("the times count frames. Set `frames_per_s`.")
        return self._times_s(table, column)

    def _users(self, table: Table, column: int | None, times_s: np.ndarray) -> np.ndarray:
        codes = user_codes(table, column)
        if column is None or self.user or stem(table.names[column]) in USER_NAMES:
            return codes
        if 2 < codes.max() + 1 == len(codes) == len(np.unique(times_s)):
            raise InputError(
                f"{table.place(0, column)}: each row has a label of its own, so the column may "
                "number one device's samples. If so, set `user = false`; if not, set `user`."
            )
        return codes

    def _refuse_hidden_users(self, table: Table, passed: Collection[int]) -> None:
        """With no column of users the log is one device's, unless a column could name several."""
        unread = [column for column in table.spare if column not in passed]
        if self.user is not None:
            return
        if suspects := [c for c in unread if could_be_labels(*table.distinct(c))]:
            raise InputError(
                f"no column is named as the user, but column {table.listed(suspects)} could be. "
                "Name it with `user`, or set `user = false` for a log of one device."
            )

    def _advice_on_repeats(self, user: int | None) -> str:
        return "If they are two users', set `user`. " * (user is None) + MERGE_THEM


def _begins_with_both(table: Table) -> bool:
    """With no header, two columns of whole numbers could stand in either order."""
    if table.has_header or len(table.names) < 3:
        return False
    times, users = table.distinct(0)[0], table.distinct(1)[0]
    if is_text(times[0]) and not times[0][:1].isdecimal():
        return False
    are_whole = all(map(str.isdecimal, users)) and not all(map(str.isdecimal, times))
    return are_whole or any(map(is_text, users))
