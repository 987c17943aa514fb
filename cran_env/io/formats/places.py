"""GPX, KML and GeoJSON as tables whose first two columns are latitude and longitude."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_COLUMNS, MAX_FIELDS, MAX_TEXT_BYTES, check_limit
from cran_env.io.formats.markup import XmlReader
from cran_env.io.formats.options import DataFile
from cran_env.io.formats.packing import not_read, reporting_damage
from cran_env.io.formats.tables.cells import as_cell
from cran_env.io.formats.tables.names import LABEL_NAMES, TIME_NAMES, stem
from cran_env.io.formats.tables.rows import Rows, Sheet
from cran_env.io.formats.text import read_text, stream_text

Record = tuple[int, dict[str, str]]  # where it stands in the file, and its cells by column

_KML_SHAPES = {"linestring": "LineString", "polygon": "Polygon", "track": "Track", "model": "Model"}
_KML_FOLDERS = ("folder", "document")
_IN = " > "  # between a folder's name and its subfolder's
_WGS_84 = ("CRS84", "4326")


def read_gpx(file: DataFile) -> Sheet:
    """The tracks, each a user, or the waypoints. Of both, a site list takes the waypoints."""
    gpx = _Gpx(file)
    if gpx.has_route and not (gpx.track_points or gpx.waypoints):
        raise not_read("a GPX route", "Convert it to a track with times, or to waypoints")
    kinds = [("track point", gpx.track_points), ("waypoint", gpx.waypoints)]
    is_turned = gpx.waypoints and (file._wants_places or not gpx.track_points)
    (_, records), (kind, others) = kinds[::-1] if is_turned else kinds
    notes = (f"Passed over {len(others):,} {kind}(s).",) if others else ()
    return _sheet(file, records, "line")._replace(notes=notes)


def read_kml(file: DataFile) -> Sheet:
    """A folder goes by its name, or by its whole path if two have one name."""
    records = _Kml(file).records
    paths = {cells["folder"] for _, cells in records if "folder" in cells}
    are_distinct = len({path.rpartition(_IN)[2] for path in paths}) == len(paths)
    for _, cells in records:
        if path := cells.get("folder"):
            cells["folder"] = path.rpartition(_IN)[2] if are_distinct else path
    return _sheet(file, records, "line")


def read_geojson(file: DataFile) -> Sheet:
    text = read_text(file.path, file.encoding)
    check_limit(text.count("[") + text.count("{"), MAX_FIELDS, "arrays and objects")
    check_limit(text.count('":') // (text.count("{") or 1), MAX_COLUMNS, "or more properties")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            raise not_read("JSON Lines") from None
        raise InputError(f"line {error.lineno}: the JSON is broken ({error.msg}).") from None
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    kind = str(content.get("type")).lower() if isinstance(content, dict) else ""
    if kind not in ("featurecollection", "feature", "point", "multipoint"):
        raise not_read("JSON other than GeoJSON points")
    if (system := content.get("crs")) and not any(name in str(system) for name in _WGS_84):
        raise InputError("it has a `crs` of its own. Export it in WGS 84 (EPSG:4326).")
    with reporting_damage("GeoJSON"):
        one = content if kind == "feature" else {"geometry": content}
        features = content["features"] if kind == "featurecollection" else [one]
        records = [(n, cells) for n, each in enumerate(features, 1) for cells in _points(each)]
        ids = [as_cell(each.get("id")) for each in features]
    # Programs number the features. An id names something if it recurs, or if nothing else does.
    names = set(map(stem, _columns(records)))
    if all(ids) and (len(set(ids)) < len(ids) or not names & (LABEL_NAMES | TIME_NAMES)):
        for number, cells in records:
            cells.setdefault("id", ids[number - 1])
    return _sheet(file, records, "feature")


def _points(feature: dict[str, Any]) -> Iterator[dict[str, str]]:
    """A third coordinate is above the ellipsoid, so it is no mast's height."""
    geometry = feature["geometry"] or {"type": "null"}
    kind = geometry["type"].lower()
    properties = feature.get("properties") or {}
    check_limit(len(properties), MAX_COLUMNS, "properties")
    cells = {key: as_cell(value) for key, value in properties.items()}
    if kind not in ("point", "multipoint"):
        yield cells | {"geometry": geometry["type"]}
        return
    points = [geometry["coordinates"]] if kind == "point" else geometry["coordinates"]
    check_limit(len(points) * len(cells), MAX_FIELDS, "fields")
    for east, north, *_ in points:
        yield cells | {"latitude": as_cell(north), "longitude": as_cell(east), "geometry": "Point"}


class _Gpx(XmlReader):
    def __init__(self, file: DataFile) -> None:
        self.track_points: list[Record] = []
        self.waypoints: list[Record] = []
        self._tracks: Counter[str] = Counter()
        self._name, self._first = "", 0
        self._segments = 0
        self.has_route = False
        self.parse(stream_text(file.path, MAX_TEXT_BYTES, file.encoding))

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "trk":
            self._name, self._first = "track", len(self.track_points)
        elif tag == "trkseg":
            self._segments += 1
        elif tag == "rtept":
            self.has_route = True
        elif tag in ("trkpt", "wpt"):
            north, east = (as_cell(self.number(attributes, name)) for name in ("lat", "lon"))
            cells = {"latitude": north, "longitude": east}
            if tag == "wpt":
                self.waypoints.append((self.line, cells))
            else:
                cells |= {"time": "", "segment": str(self._segments)}
                self.track_points.append((self.line, cells))

    def end(self, tag: str, parent: str, text: str) -> None:
        inside = [parent, tag]
        if inside == ["trkpt", "time"]:
            self.track_points[-1][1]["time"] = text
        elif inside == ["wpt", "name"]:
            self.waypoints[-1][1]["name"] = text
        elif inside == ["trk", "name"]:
            self._name = text or self._name
        elif tag == "trk":
            self._tracks[self._name] += 1
            count = self._tracks[self._name]
            for _, cells in self.track_points[self._first :]:
                cells["user"] = self._name if count == 1 else f"{self._name} ({count})"


class _Kml(XmlReader):
    def __init__(self, file: DataFile) -> None:
        self.records: list[Record] = []
        self._shapes: list[Record] = []
        self._cells: dict[str, str] = {}
        self._key = ""
        self._folders: list[str] = []
        self.parse(stream_text(file.path, MAX_TEXT_BYTES, file.encoding))

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "placemark":
            self._shapes, self._cells = [], {}
        elif tag in _KML_FOLDERS:
            self._folders.append(f"{tag} of line {self.line}" if tag == "folder" else "")
        elif tag == "point" or tag in _KML_SHAPES:
            self._shapes.append((self.line, {"geometry": _KML_SHAPES.get(tag, "Point")}))
        elif tag in ("data", "simpledata"):
            self._key = self.attribute(attributes, "name")

    def end(self, tag: str, parent: str, text: str) -> None:
        inside = [parent, tag]
        if inside == ["placemark", "name"]:
            self._cells["name"] = text
        elif parent in _KML_FOLDERS and tag == "name":
            self._folders[-1] = text
        elif tag in _KML_FOLDERS:
            self._folders.pop()
        elif tag == "when" and self.open[-2:] == ["placemark", "timestamp"]:
            folder = _IN.join(filter(None, self._folders))  # which may part the users
            self._cells |= {"time": text, "folder": folder}
        elif tag == "begin" and self.open[-2:] == ["placemark", "timespan"]:
            self._cells["begin"] = text
        elif inside == ["data", "value"] or tag == "simpledata":
            self._cells[self._key] = text
            check_limit(len(self._cells), MAX_COLUMNS, "properties")
        elif inside == ["point", "coordinates"]:
            if text.count(",") not in (1, 2):
                raise self.error(f"{text[:60]!r} is not longitude,latitude[,altitude]")
            east, north, up, *_ = f"{text},".split(",")
            self._shapes[-1][1].update(latitude=north, longitude=east, altitude=up)
        elif inside == ["point", "altitudemode"]:
            self._shapes[-1][1]["altitudeMode"] = text
        elif tag == "placemark":
            for line, shape in self._shapes:
                if shape.get("altitudeMode", "").lower() == "relativetoground":
                    shape["height"] = shape.pop("altitude", "")
                self.records.append((line, self._cells | shape))


def _columns(records: list[Record]) -> list[str]:
    names = dict.fromkeys(
        ["latitude", "longitude", *(key for _, cells in records for key in cells)]
    )
    check_limit(len(names) * len(records), MAX_FIELDS, "fields (points × properties)")
    return list(names)


def _sheet(file: DataFile, records: list[Record], row_word: str) -> Sheet:
    if not records:
        raise InputError("it holds no point.")
    is_filtered = any(column.lower() == "geometry" for column, _ in file.where)
    shapes = [(n, c["geometry"]) for n, c in records if c.get("geometry", "Point") != "Point"]
    has_points = len(shapes) < len(records)
    if shapes and not (is_filtered and has_points):
        raise InputError(
            f"{row_word} {shapes[0][0]}: the geometry is {shapes[0][1]}, and only points are read. "
            "Convert a track to GPX, and another shape to its points."
            + ' To pass over them, set `where = { geometry = "Point" }`.'
            * has_points
        )
    names = _columns(records)
    rows = ((number, [cells.get(name, "") for name in names]) for number, cells in records)
    return Sheet(Rows.collect(rows), names=names, row_word=row_word, in_degrees=True)
