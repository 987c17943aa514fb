"""What kind of data a file holds, where nobody has said."""

from typing import Any

from cran_env.io.arrivals import ArrivalsFile
from cran_env.io.formats.arrays import Arrays
from cran_env.io.formats.block import naming
from cran_env.io.formats.opening import SUMO, format_of, open_file
from cran_env.io.formats.options import DataFile, Reading
from cran_env.io.formats.tables.names import TIME_NAMES, USER_NAMES, stem
from cran_env.io.formats.tables.table import Table
from cran_env.io.loads import LoadFile, names_load
from cran_env.io.maps import GainMapFile
from cran_env.io.matrix import GainFile
from cran_env.io.quantities.map_points import POSITION_NAMES
from cran_env.io.quantities.positions import AXIS_NAMES, coordinate_columns
from cran_env.io.quantities.sizes import names_size
from cran_env.io.series import GainSeriesFile
from cran_env.io.sites import SITE_NAMES, SiteFile
from cran_env.io.traces import TraceFile

KINDS: dict[str, type[DataFile]] = {
    "matrix": GainFile,
    "series": GainSeriesFile,
    "map": GainMapFile,
    "sites": SiteFile,
    "trace": TraceFile,
    "profile": LoadFile,
    "arrivals": ArrivalsFile,
}


def likely_kind(options: dict[str, Any]) -> str:
    """The kind that the file's names suggest, among those that take these options."""
    keys = {key.partition(".")[0] for key in options}
    fitting = [kind for kind, model in KINDS.items() if keys <= model.model_fields.keys()]
    file = DataFile(
        **{key: options[key] for key in options if key.partition(".")[0] in DataFile.model_fields}
    )
    with naming(file.path):
        if format_of(file) == SUMO:
            return "trace"
        source = open_file(file, Reading())
    kinds = _of_table(source, options) if isinstance(source, Table) else _of_arrays(source, options)
    return next((kind for kind in (*kinds, *fitting) if kind in fitting), kinds[0])


def _of_table(table: Table, options: dict[str, Any]) -> list[str]:
    has = _presence({stem(name) for name in table.names}, options)
    if has["position"]:
        is_coordinate = set(coordinate_columns(table.names))
        first = table.rows[0].cells[: len(table.names)]
        # A register of sites has numbers too, but they are not negative.
        has_levels = any(
            cell[:1] in ("-", "−") for n, cell in enumerate(first) if n not in is_coordinate
        )
        if "unit" in options or (has_levels and not has["user"]):
            return ["map"]
        return ["trace"] if has["time"] or has["user"] else ["sites", "map", "trace"]
    if has["user"] and has["time"] and any(map(_names_amount, table.names)):
        return ["arrivals"]
    if any(map(names_load, table.names)) and not has["user"]:
        return ["profile"]
    is_one_time = any(stem(column) in TIME_NAMES for column, _ in table.file.where)
    return ["series", "trace"] if has["time"] and not is_one_time else ["matrix"]


def _of_arrays(arrays: Arrays, options: dict[str, Any]) -> list[str]:
    stems = {stem(name.rpartition(".")[2]) for name in arrays.shapes}
    axes = options.get("axes", ())
    if stems & POSITION_NAMES or _presence(stems, options)["position"] or "point" in axes:
        return ["map"]
    if stems <= SITE_NAMES:
        return ["sites"]
    names = [options["variable"]] if options.get("variable") in arrays.shapes else arrays.shapes
    has_time = "time" in axes if axes else max(map(arrays.rank, names)) == 3
    return ["series"] if has_time else ["matrix"]


def _presence(stems: set[str], options: dict[str, Any]) -> dict[str, bool]:
    usual = {"time": TIME_NAMES, "user": USER_NAMES, **AXIS_NAMES}
    has = {key: bool(options.get(key) or stems & names) for key, names in usual.items()}
    is_compass = bool(stems & {"south", "west"})
    in_metres = has["x"] and has["y"] and not is_compass
    return has | {"position": in_metres or (has["latitude"] and has["longitude"])}


def _names_amount(name: str) -> bool:
    """An antenna may be called "b", which is a unit of size too."""
    return names_size(name) and stem(name) != "b"
