"""MATLAB's .mat files as named arrays and tables."""

import math
import warnings
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_BINARY_BYTES, MAX_VALUES, check_limit
from cran_env.io.formats.options import Reading
from cran_env.io.formats.packing import not_read, reporting_damage
from cran_env.io.formats.tables.cells import as_cell
from cran_env.io.formats.tables.rows import Rows, Sheet

_HEADER_BYTES = 128
_COMPRESSED = 15
_HANDLE = 0xDD000000
_OBJECT_BYTES = 1000  # what an HDF5 object costs to load, however small
_RESAVE = "In MATLAB or Octave, load it and run save('name.mat', '-v7')"


def read_matlab(path: Path, reading: Reading) -> dict[str, Any]:
    """The numeric arrays and the tables. A struct's fields get dotted names: "results.gain"."""
    with path.open("rb") as stream:
        head = stream.read(_HEADER_BYTES)
        if head.startswith(b"\x89HDF"):
            raise not_read("plain HDF5", _RESAVE)
        if head.startswith(b"# Created by Octave"):
            raise not_read("in Octave's text format", _RESAVE)
        is_hdf5 = head.startswith(b"MATLAB 7.3") or head.endswith((b"\0\2IM", b"\2\0MI"))
        has_header = head.endswith((b"IM", b"MI"))
        if has_header and not is_hdf5:
            _check_unpacked_size(stream, "little" if head.endswith(b"IM") else "big")
    # The header points at the store of objects, such as tables. SciPy sees only their handles.
    is_plain = not (is_hdf5 or (has_header and head[116:124].strip(b"\0 ")))
    with warnings.catch_warnings(action="ignore"):
        try:
            return _flattened(_with_scipy(path) if is_plain else _with_mat_io(path, is_hdf5))
        except Exception as error:  # an odd object must not hide the plain arrays beside it
            if is_hdf5 or not (arrays := _flattened(_with_scipy(path))):
                raise
            if not find_spec("matio"):
                reading.doubts.append(f"only its plain arrays were seen, as {error}")
            return arrays


def _with_scipy(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    return loadmat(str(path), appendmat=False)


def _with_mat_io(path: Path, is_hdf5: bool) -> dict[str, Any]:
    if not find_spec("matio"):
        raise InputError(
            "version 7.3 and objects such as tables need mat-io, which is installed only where it "
            "has a wheel. Build it with a C compiler and pip install 'mat-io>=1.0.2', or save "
            "plain arrays with '-v7'."
        )
    from matio import load_from_mat

    if is_hdf5:
        _check_hdf5(path)
    return load_from_mat(str(path))


def _flattened(variables: dict[str, Any]) -> dict[str, Any]:
    own = (key for key in variables if not key.startswith("__"))
    return dict(pair for key in own for pair in _numeric(key, variables[key]))


def is_table(value: object) -> bool:
    return hasattr(value, "itertuples")


@reporting_damage(".mat")
def table_sheet(table: Any) -> Sheet:
    """A table's variables as columns, after its row names or a timetable's times."""
    check_limit(table.size, MAX_VALUES, "cells")
    if table.index.dtype.kind != "i":
        name = "time" if table.index.dtype.kind in "mM" else "row"
        table = table.reset_index(names=name, allow_duplicates=True)
    values = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    rows = ((line, [as_cell(_unwrapped(v)) for v in row]) for line, row in enumerate(values, 1))
    names = [str(name) for name in table.columns]
    return Sheet(Rows.collect(rows, keep_blank=True), names=names, row_word="row")


def _unwrapped(value: object) -> object:
    """The text or number in a cell of a cell array."""
    while isinstance(value, np.ndarray) and value.size <= 1:
        value = value.item() if value.size else None
    return value


def _check_unpacked_size(stream: BinaryIO, order: Literal["little", "big"]) -> None:
    """The format does not declare this size, so unpack in small pieces and count."""
    total = 0
    while len(tag := stream.read(8)) == 8:
        kind, size = int.from_bytes(tag[:4], order), int.from_bytes(tag[4:], order)
        end = stream.tell() + size
        unpacker = zlib.decompressobj()
        while kind == _COMPRESSED and (piece := stream.read(min(1 << 14, end - stream.tell()))):
            total += len(unpacker.decompress(piece))
            check_limit(total, MAX_BINARY_BYTES, "unpacked bytes")
        stream.seek(end)


def _check_hdf5(path: Path) -> None:
    """Count what loading would unpack, references included, and follow no link out of the file."""
    import h5py

    outside = InputError("it refers to data in another file, which is never opened.")

    @cache
    def size(item: Any) -> int:
        if isinstance(item, h5py.Group):
            if not all(isinstance(item.get(key, getlink=True), h5py.HardLink) for key in item):
                raise outside
            return _OBJECT_BYTES + sum(size(item[key]) for key in item if key != "#refs#")
        if item.external or item.is_virtual:
            raise outside
        own = _OBJECT_BYTES + item.nbytes
        check_limit(own, MAX_BINARY_BYTES, "unpacked bytes")
        if item.attrs.get("MATLAB_empty"):  # the data is then a shape
            return own + 8 * math.prod(np.ravel(item[()]).tolist())
        is_cell = h5py.check_ref_dtype(item.dtype) is not None
        return own + (sum(size(item.file[ref]) for ref in np.ravel(item[()])) if is_cell else 0)

    with h5py.File(path, "r") as content:
        check_limit(size(content), MAX_BINARY_BYTES, "unpacked bytes")


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_table(value):
        yield name, value
    elif hasattr(value, "tocoo"):
        yield name, _dense(value.tocoo())
    elif not isinstance(value, np.ndarray) or _is_handle(value):
        return
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _numeric(f"{name}.{field}", inner)
    elif value.dtype.kind == "O":
        # A cell or struct array of like matrices becomes one array, the cells on its last axis.
        # They count down the columns, as in MATLAB's c{:}.
        cells = [dict(_numeric(name, cell)).get(name) for cell in value.ravel("F")]
        matrices = [cell for cell in cells if isinstance(cell, np.ndarray)]
        if len(matrices) == len(cells) and len({matrix.shape for matrix in matrices}) == 1:
            yield name, np.stack(matrices, axis=-1) if len(cells) > 1 else matrices[0]


def _is_handle(array: np.ndarray) -> bool:
    """An object that was not decoded is a few integers that point into the file's store."""
    starts_as_one = array.dtype == np.uint32 and array.size > 0 and array.flat[0] == _HANDLE
    return bool(starts_as_one) or "Opaque" in type(array).__name__


def _dense(sparse: Any) -> np.ndarray:
    """What a sparse matrix leaves out is no link, in dB as well: NaN, not zero."""
    check_limit(math.prod(sparse.shape), MAX_VALUES, "values")
    dense = np.full(sparse.shape, np.nan, np.result_type(sparse.dtype, float))
    dense[sparse.row, sparse.col] = sparse.data
    return dense
