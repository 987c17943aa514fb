"""The precoders that a scenario can name. `Radio.rows` says what their `rows` takes and gives."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cran_env.precoders.local import NULLED_SHARE, serve_checked
from cran_env.radio.batch import Batch
from cran_env.settings import Number, Settings
from cran_env.solver.batch import solve_checked

Array = np.ndarray | None


class CentralRzf(Settings):
    """The paper's: regularised zero-forcing over all the sites, with S1's powers."""

    kind: Literal["rzf"] = "rzf"

    def rows(self, batch: Batch, pilots: int | None, antennas: Array, serves: Array) -> np.ndarray:
        return solve_checked(batch)


class MaximumRatio(Settings):
    """Each site beams at its own cluster of users, and nulls nothing."""

    kind: Literal["mr"] = "mr"

    def rows(self, batch: Batch, pilots: int | None, antennas: Array, serves: Array) -> np.ndarray:
        sites = batch.running(antennas)
        return serve_checked(batch, sites, pilots, getattr(self, "nulled_share", 0.0), serves)


class LocalNulling(MaximumRatio):
    """Each site also nulls its strongest pilots, until they hold `nulled_share` of its gain."""

    kind: Literal["local"] = "local"  # type: ignore[assignment]
    nulled_share: Annotated[Number, Field(ge=0, le=1)] = NULLED_SHARE
