"""The largest files that are read. Each count is checked as it grows."""

from cran_env.errors import InputError
from cran_env.io.formats.block import naming

MAX_TEXT_BYTES = 50_000_000  # both on disk and out of gzip; a workbook on disk
MAX_WORKBOOK_BYTES = 200_000_000  # unpacked
MAX_BINARY_BYTES = 1_000_000_000  # .npy, .npz and .mat, both on disk and unpacked
MAX_SUMO_BYTES = 1_000_000_000
MAX_VALUES = 50_000_000  # numbers in one array, as read or as built from a table
MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 2_000_000  # of a text table, roughly
MAX_COLUMNS = 16_384  # Excel's own
MAX_FIELDS = 10_000_000  # points × their properties; also the arrays and objects of GeoJSON
MAX_DEPTH = 100  # of XML
MAX_TRACE_SAMPLES = 5_000_000
MAX_RADIUS_M = 200_000.0  # a flat projection shortens distances by 0.05% at this range


def check_limit(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,.0f} {what} are past the limit of {limit:,}.")


def check_count(place: object, count: float, limit: int, what: str) -> None:
    with naming(place):
        check_limit(count, limit, what)
