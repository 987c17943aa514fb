"""Any file as a table or as named arrays. Every reader opens its file through here."""

import re
from contextlib import closing

from cran_env.errors import InputError
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.limits import MAX_SUMO_BYTES
from cran_env.io.formats.matlab import table_sheet
from cran_env.io.formats.movements import read_bonnmotion, read_ns2
from cran_env.io.formats.options import DataFile, Reading
from cran_env.io.formats.packing import OLE, ZIP, first_bytes, inner_suffix, not_read
from cran_env.io.formats.places import read_geojson, read_gpx, read_kml
from cran_env.io.formats.tables.splitting import read_sheet
from cran_env.io.formats.tables.table import Table, as_table
from cran_env.io.formats.text import stream_text
from cran_env.io.formats.workbook import is_workbook, read_workbook

TEXT, WORKBOOK, MATLAB, NUMPY, SUMO = "text table", "Excel workbook", "MATLAB", "NumPy", "SUMO"

_PARSERS = {
    TEXT: read_sheet,
    "GPX": read_gpx,
    "KML": read_kml,
    "GeoJSON": read_geojson,
    "ns-2": read_ns2,
    "BonnMotion": read_bonnmotion,
}
_BY_SUFFIX = {".npy": NUMPY, ".npz": NUMPY, ".mat": MATLAB}
_TEXT_SUFFIXES = {".movements": "BonnMotion", ".geojson": "GeoJSON", ".gpx": "GPX", ".kml": "KML"}
_XML_ROOTS = {"gpx": "GPX", "kml": "KML", "fcd-export": SUMO}
_XML_START = re.compile(r"\s*(<[?!]|<[\w:.-]+(\s+[\w:.-]+\s*=|>\s*<))")
_XML_ROOT = re.compile(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.S)
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{])')
_NS2_LINE = re.compile(r'^[ \t]*(\$ns_?\s+at\s+\S+\s+"\s*)?\$node_', re.M | re.I)
_NMEA_LINE = re.compile(r"^\$G[A-Z]{4},", re.M)
_LAYOUT = {"skip_lines", "header", "decimal", "delimiter"}  # harmless where they have no effect
# The options that a format takes. `encoding` harms none.
_OPTIONS = {
    TEXT: _LAYOUT | {"skip_footer", "where"},
    WORKBOOK: _LAYOUT - {"delimiter"} | {"skip_footer", "where", "sheet"},
    MATLAB: _LAYOUT | {"variable", "where"},
    NUMPY: _LAYOUT | {"variable"},
    SUMO: _LAYOUT,
}


def format_of(file: DataFile) -> str:
    """Arrays are known by their suffix, and the rest by their content."""
    path = file.path
    if found := _BY_SUFFIX.get(path.suffix.lower()):
        return found
    if first_bytes(path, MAX_SUMO_BYTES).startswith((ZIP, OLE)) and is_workbook(path):
        return WORKBOOK
    with closing(stream_text(path, MAX_SUMO_BYTES, file.encoding)) as pieces:
        head = next(pieces, "")[:100_000]
    if _XML_START.match(head):
        root = next((match[1].lower() for match in _XML_ROOT.finditer(head) if match[1]), "")
        if root in _XML_ROOTS or inner_suffix(path) in (".xml", ".fcd"):
            return _XML_ROOTS.get(root, SUMO)
        raise not_read("a web page" if root == "html" else f"XML of the kind <{root}>")
    if _JSON_START.match(head):
        return "GeoJSON"
    if _NS2_LINE.search(head):
        return "ns-2"
    if _NMEA_LINE.search(head):
        raise not_read("an NMEA log", "Convert it to GPX")
    return _TEXT_SUFFIXES.get(inner_suffix(path), TEXT)


def open_file(file: DataFile, reading: Reading, no_value: tuple[str, ...] = ()) -> Table | Arrays:
    """Cells equal to one of `no_value` count as NaN."""
    reading.format = kind = format_of(file)
    check_options(file, kind)
    if kind == SUMO:
        raise InputError("it is XML, which is read only as a SUMO trace, GPX or KML.")
    if kind in (MATLAB, NUMPY):
        arrays = Arrays(file.path, reading)
        if (name := arrays.chosen_table(file.variable)) is None:
            if file.where:
                raise InputError("`where` applies to tables only.")
            return arrays
        reading.offered.remove(name)
        reading.format = f"MATLAB table {name}"
        sheet = table_sheet(arrays.tables[name])
    elif kind == WORKBOOK:
        sheet = read_workbook(file, reading)
    else:
        sheet = _PARSERS[kind](file)
    return as_table(file, sheet, reading, no_value)


def open_table(file: DataFile, reading: Reading, what: str) -> Table:
    source = open_file(file, reading)
    if isinstance(source, Arrays):
        raise InputError(f"{what} must be a table, not an array.")
    return source


def check_options(file: DataFile, kind: str) -> None:
    """Refuse an option that would be ignored."""
    for key in sorted(set().union(*_OPTIONS.values()) - _OPTIONS.get(kind, {"where"})):
        if getattr(file, key) != DataFile.model_fields[key].default:
            hint = " Pick its columns with `columns`." if key == "variable" else ""
            raise InputError(f"this format ({kind}) has no use for `{key}`.{hint}")
