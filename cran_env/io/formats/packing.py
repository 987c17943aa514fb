"""A file's bytes, unpacked within a limit, and the names of the formats that are not read."""

import gzip
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from cran_env.errors import InputError
from cran_env.io.formats.limits import check_limit

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_CHUNK_BYTES = 1 << 18
_GZIP = b"\x1f\x8b"
_AS_CSV, _UNPACK = "Save the table as CSV", "Unpack it first"
_NOT_READ: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    b"PAR1": ("a Parquet file", _AS_CSV),
    b"ARROW1": ("an Arrow or Feather file", _AS_CSV),
    b"SQLite format 3": ("an SQLite database or a GeoPackage", _AS_CSV),
    b"\x00\x00\x27\x0a": ("a shapefile", "Export it as GeoJSON"),
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): ("an HDF5 or netCDF file", "Save the array as .npy"),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): ("a pickle", "Save it as .npy or CSV"),
    (b"RDX2", b"RDX3", b"X\n\x00\x00"): ("an R data file", _AS_CSV),
    (b"\xd4\xc3\xb2\xa1", b"\n\r\r\n\x1c"): ("a packet capture", _AS_CSV),
    b"%PDF-": ("a PDF document", _AS_CSV),
    (b"\x89PNG", b"\xff\xd8\xff", b"II*\x00", b"MM\x00*"): ("a picture", "Save its values as .npy"),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): ("compressed with bzip2", _UNPACK),
    b"\xfd7zXZ": ("compressed with xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    (b"7z\xbc\xaf", b"Rar!\x1a"): ("a 7-Zip or RAR archive", _UNPACK),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with git lfs pull"),
    _GZIP: ("compressed with gzip around something other than text", _UNPACK),
    ZIP: ("a zip archive or a workbook such as .ods", "Save the sheet as CSV, or unpack the file"),
    OLE: ("an Office file, or a workbook in place of text", "Save the sheet as CSV"),
    b"\x93NUMPY": ("a NumPy array under another name", "Unpack it if need be, and name it .npy"),
    (b"MATLAB 5.0", b"MATLAB 7."): ("a MATLAB file under another name", "Name it .mat, unpacked"),
}


def inner_suffix(path: Path) -> str:
    """The suffix in lower case, as it is without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def first_bytes(path: Path, max_bytes: int) -> bytes:
    """Refuses whatever is not an ordinary file of at most `max_bytes`."""
    try:
        if not path.is_file():
            raise InputError("it is not a file." if path.exists() else "no such file.")
        check_limit(path.stat().st_size, max_bytes, "bytes")
        with path.open("rb") as stream:
            return stream.read(128)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}.") from None


def stream_bytes(path: Path, max_bytes: int) -> Iterator[bytes]:
    """The content in pieces: plain, from gzip, or the KML in a .kmz."""
    is_gzip = first_bytes(path, max_bytes).startswith(_GZIP)
    total = 0
    with reporting_damage("gzip" if is_gzip else path.suffix), _open(path, is_gzip) as stream:
        while piece := stream.read(_CHUNK_BYTES):
            total += len(piece)
            check_limit(total, max_bytes, "unpacked bytes")
            yield piece


def refuse_binary(head: bytes) -> None:
    """Name the format of a file that should be text, and is not."""
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        raise not_read("a tar archive", _UNPACK)
    for start, (name, advice) in _NOT_READ.items():
        if head.startswith(start):
            raise not_read(name, advice)


def not_read(name: str, advice: str = _AS_CSV) -> InputError:
    return InputError(f"it is {name}, which is not read. {advice}.")


def check_archive(archive: zipfile.ZipFile, max_bytes: int) -> None:
    """`zipfile` never unpacks more than a member declares."""
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(unpacked, max_bytes, "unpacked bytes")


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the parsers raise a dozen unrelated types on a damaged file
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"it is damaged or is not a {kind} file ({cause}).") from None


def _open(path: Path, is_gzip: bool) -> IO[bytes] | gzip.GzipFile:
    if path.suffix.lower() != ".kmz":
        return gzip.open(path) if is_gzip else path.open("rb")
    with zipfile.ZipFile(path) as archive:  # an open member outlives it
        names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        if len(names) != 1:
            raise InputError(f"it holds {len(names)} KML files, not one. {_UNPACK}.")
        return archive.open(names[0])
