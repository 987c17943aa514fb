"""The named arrays of a .npy, .npz or .mat file. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from cran_env.errors import InputError, listed
from cran_env.io.formats.block import Block
from cran_env.io.formats.limits import MAX_BINARY_BYTES, MAX_VALUES, check_limit
from cran_env.io.formats.matlab import is_table, read_matlab
from cran_env.io.formats.options import Reading
from cran_env.io.formats.packing import check_archive, first_bytes, refuse_binary, reporting_damage
from cran_env.io.formats.tables.names import match_names, stem

_OWN_STARTS = (b"PK", b"\x93NUMPY", b"MATLAB", b"\x89HDF")


class Arrays:
    """`shapes` lists the numeric arrays. NumPy's are loaded only when asked for."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self.reading = path, reading
        self.is_matlab = path.suffix.lower() == ".mat"
        if not (head := first_bytes(path, MAX_BINARY_BYTES)).startswith(_OWN_STARTS):
            refuse_binary(head)
        with reporting_damage(path.suffix):
            self._matlab = read_matlab(path, reading) if self.is_matlab else {}
            self.tables = {name: each for name, each in self._matlab.items() if is_table(each)}
            found = {name: a.shape for name, a in self._matlab.items() if name not in self.tables}
            if not self.is_matlab:
                found = {name: _numeric_shape(stream) for name, stream in _members(path)}
        self.shapes = {name: shape for name, shape in found.items() if shape is not None}
        if not self.shapes and not self.tables:
            raise InputError(
                "it holds no array of numbers. Text, dates, ragged cells and pickled objects are "
                "not read: save a plain numeric array."
            )
        reading.offered += [name for name in (*self.shapes, *self.tables) if name]

    def chosen_table(self, variable: str | None) -> str | None:
        """The MATLAB table that is meant, or None if an array is."""
        rivals = [*self.tables, *(name for name in self.shapes if self.rank(name) > 1)]
        if variable is None and not self.tables:
            return None
        name = self.find("variable", variable) if variable else self.only("variable", rivals)
        return name if name in self.tables else None

    def find(self, key: str, given: object, usual: Collection[str] = ()) -> str | None:
        """The variable that the option `key` names, or else the array with a usual name."""
        names = [*self.shapes, *(self.tables if key == "variable" else ())]
        found = [name for name in self.shapes if stem(name.rpartition(".")[2]) in usual]
        if given is not None:
            found = [names[index] for index in match_names(names, [str(given)], "numeric variable")]
        return self.only(key, found) if found else None

    def only(self, key: str, candidates: list[str]) -> str:
        """The single candidate, or an error that lists what the option `key` may name."""
        if len(names := candidates or list(self.shapes)) == 1:
            return names[0]
        shown = listed([f"{name} {self.shapes.get(name, '(a table)')}" for name in names])
        raise InputError(f"it holds {shown}. Choose one with `{key}`.")

    def rank(self, name: str) -> int:
        """The number of axes longer than one. MATLAB stores even a scalar with two axes."""
        return sum(length > 1 for length in self.shapes[name])

    def place(self, name: str) -> str:
        return f"variable {name!r}" if name else "the array"

    def load(self, name: str, role: str, *, complex_is_xy: bool = False) -> Block:
        """The array as float64. With `complex_is_xy`, a vector x + iy becomes two columns."""
        array = self.as_stored(name, role)
        if np.iscomplexobj(array) and complex_is_xy:
            array = np.column_stack([array.real.ravel(), array.imag.ravel()])
        elif np.iscomplexobj(array) and array.imag.any():
            raise InputError(
                f"{self.place(name)} is complex, of shape {array.shape}. If it holds channel "
                "coefficients h, name each axis with `axes`: the gain is the mean of abs(h)^2 over "
                'those named "sample".'
            )

        def locate(index: int) -> str:
            at = [int(axis) for axis in np.unravel_index(index, array.shape)]
            shown = tuple(axis + 1 for axis in at) if self.is_matlab else at
            return f"{self.place(name)}, element {shown}"

        return Block(np.asarray(array.real, dtype=float), [name], locate)

    def as_stored(self, name: str, role: str) -> np.ndarray:
        size = math.prod(self.shapes[name])
        check_limit(size, MAX_VALUES, "values")
        if size == 0:
            raise InputError(f"{self.place(name)} is empty.")
        self.reading.take(role, name or self.path.name)
        with reporting_damage(self.path.suffix):
            if self.is_matlab:
                return self._matlab[name]
            streams = (stream for member, stream in _members(self.path) if member == name)
            return np.lib.format.read_array(next(streams), allow_pickle=False)


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Each array's name and bytes. The single array of a .npy file is named ""."""
    if not first_bytes(path, MAX_BINARY_BYTES).startswith(b"PK"):
        with path.open("rb") as stream:
            yield "", stream
        return
    with zipfile.ZipFile(path) as archive:
        check_archive(archive, MAX_BINARY_BYTES)
        for member in archive.namelist():
            if member.endswith(".npy"):
                yield member.removesuffix(".npy"), archive.open(member)


def _numeric_shape(stream: IO[bytes]) -> tuple[int, ...] | None:
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    return shape if dtype.kind in "biufc" else None
