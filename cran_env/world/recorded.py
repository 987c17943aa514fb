"""Gains that are data, not a formula: maps over position and series over time."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from cran_env.errors import InputError
from cran_env.io import GainFile, GainMap, GainMapFile, GainSeriesFile
from cran_env.io.formats.options import Reading
from cran_env.settings import Flag, Settings


class MunichMap(Settings):
    """The ray-traced map that ships with the package. `data/README.md` has its licence."""

    kind: Literal["munich"] = "munich"

    def read(self) -> GainMap:
        with np.load(Path(__file__).with_name("data") / "munich_25tx.npz") as arrays:
            gains = 10 ** (arrays["gain_db"].astype(np.float64) / 10)
            return GainMap(arrays["positions"].astype(np.float64), gains, arrays["sites"])


class MapFromFile(GainMapFile):
    """Positions, on a grid or scattered, with a gain for each antenna.

    A position that no antenna reaches counts as a building, unless `keep_dead_cells` is set.
    """

    kind: Literal["file"] = "file"
    keep_dead_cells: Flag = False

    def _read(self, reading: Reading) -> GainMap:
        found = super()._read(reading)
        is_open = found.gains.any(axis=1) | self.keep_dead_cells
        if not is_open.all():
            reading.notes.append(f"{np.sum(~is_open):,} position(s) with no link count as closed.")
        return replace(found, positions_m=found.positions_m[is_open], gains=found.gains[is_open])


class SeriesFromFile(GainSeriesFile):
    """A gain matrix for each step."""

    kind: Literal["file"] = "file"

    def read(self) -> np.ndarray:
        try:
            return super().read()
        except InputError as error:
            # Only a hint: a faulty series can pass for a matrix, with its times as gains.
            hint = ' If it holds a single matrix, set `kind = "matrix"`.'
            raise InputError(f"{error}{hint if self._passes_for_matrix() else ''}") from None

    def _passes_for_matrix(self) -> bool:
        shared = self.model_fields_set & set(GainFile.model_fields)
        try:
            GainFile(**{key: getattr(self, key) for key in shared}).read()
        except InputError:
            return False
        return True


class MatrixFromFile(GainFile):
    """One gain matrix, which holds for every step."""

    kind: Literal["matrix"] = "matrix"

    def read(self) -> np.ndarray:
        return super().read()[None]


class FrozenGains:
    """A checked private copy of (T, K, M) linear gains, which compares by its digest."""

    def __init__(self, gains: Any) -> None:
        try:
            array = np.asarray(gains)
        except ValueError:
            raise InputError("gains should have rows of equal length.") from None
        if array.dtype.kind not in "iuf":
            raise InputError(f"gains should be real numbers (got {array.dtype.name}).")
        if array.ndim not in (2, 3) or not array.size:
            raise InputError(
                "gains should have the shape (users, antennas) or (frames, users, antennas) "
                f"(got {array.shape})."
            )
        faults = ~np.isfinite(array) | (array < 0)
        if faults.any():
            place = np.argwhere(faults)[0].tolist()
            raise InputError(
                f"gains{place} is {array[tuple(place)]}. Gains in memory are linear, finite and "
                "not negative, with 0 for no link; for dB pass 10 ** (gains_db / 10)."
            )
        self.array = np.array(array, np.float64, order="C", ndmin=3)
        self.array.flags.writeable = False
        shape = "x".join(map(str, self.array.shape))
        self.digest = f"{shape} sha256:{hashlib.sha256(self.array.data).hexdigest()}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenGains) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<gains {self.digest}>"


class SeriesInMemory(Settings):
    """Linear gains of shape (K, M) or (T, K, M)."""

    kind: Literal["array"] = "array"
    gains: Annotated[
        FrozenGains,
        BeforeValidator(lambda g: g if isinstance(g, FrozenGains) else FrozenGains(g)),
        PlainSerializer(lambda gains: gains.digest),
    ]

    def read(self) -> np.ndarray:
        return self.gains.array


GainMaps = MapFromFile | MunichMap
GainSeries = SeriesFromFile | MatrixFromFile | SeriesInMemory


def to_db(gains: np.ndarray) -> np.ndarray:
    """Convert linear gains to float32 dB, with −inf for no link."""
    with np.errstate(divide="ignore"):
        return (10 * np.log10(gains)).astype(np.float32)


def merge_repeats(gain_map: GainMap) -> tuple[np.ndarray, np.ndarray]:
    """Return a map's distinct positions, sorted, and their (N, M) gains in dB.

    A position that was measured several times gets the mean of the gains that have a link.
    """
    cells_m, cell = np.unique(gain_map.positions_m, axis=0, return_inverse=True)
    order = np.argsort(cell.ravel(), kind="stable")
    gains, firsts = gain_map.gains[order], np.searchsorted(cell.ravel()[order], range(len(cells_m)))
    links = np.add.reduceat(gains > 0, firsts, dtype=np.int32)
    return cells_m, to_db(np.add.reduceat(gains, firsts) / np.maximum(links, 1))
