"""Workbooks, MATLAB's objects, gzip, places, channel samples and a second file."""

import gzip
import io
import json
import zipfile
from datetime import datetime

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matio import save_to_mat
from numpy.testing import assert_allclose, assert_array_equal

from cran_env import InputError, load_scenario
from cran_env.io import GainFile, GainMapFile, GainSeriesFile, SiteFile, TraceFile
from tests.io.test_logs import NS2, gpx_track
from tests.io.test_traces import FCD
from tests.support import ROOT

GAINS = np.array([[1.234, 0, 2], [0.25, 4, 1]])
TABLE = [["user", "ap1", "ap2", "ap3"], ["a", 1.234, None, 2], ["b", 0.25, 4, 1]]


def matrix(path, **options):
    return GainFile(path=path, unit="linear", **options).read()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(archive, old, new):
    with zipfile.ZipFile(io.BytesIO(archive)) as source:
        return zipped({name: source.read(name).replace(old, new) for name in source.namelist()})


def test_a_workbook_is_read_like_a_text_table(write):
    rows = [["Survey, May"], [], ["# by hand"], *TABLE, [], ["Checked"]]
    assert_array_equal(
        matrix(write(workbook(about=[["Read me"]], data=rows), "G.XLSX"), skip_footer=1), GAINS
    )
    assert_array_equal(matrix(ROOT / "tests/io/gains.xls"), GAINS)


def test_a_sheet_is_chosen_by_name_or_position(write):
    path = write(workbook(May=[[7]], June=TABLE), "g.xlsx")
    with pytest.raises(InputError, match=r"May, June.*`sheet"):
        matrix(path)
    assert_array_equal(matrix(path, sheet="june"), GAINS)
    assert_array_equal(matrix(path, sheet=3), GAINS)


def test_a_workbooks_dates_are_times(write):
    rows = [["time", "x", "y"], *([datetime(2024, 3, 5, 9, 0, s), 3 * s, 0] for s in (0, 4))]
    trace = TraceFile(path=write(workbook(log=rows), "t.xlsx")).read()
    assert_allclose(trace.resample(2)[:, 0, 0], [0, 6, 12])


def test_a_formula_gives_its_stored_result_or_is_refused(write):
    content = workbook(data=[[0.5, "=A1*4"]])
    with pytest.raises(InputError, match="row 1, column 2: the formula has no stored result"):
        matrix(write(content, "g.xlsx"))
    for empty in (b"<v />", b"<v/>", b"<v></v>"):
        content = edited(content, b"</f>" + empty, b"</f><v>2</v>")
    assert matrix(write(content, "g.xlsx")).tolist() == [[0.5, 2]]


def test_a_typed_number_is_never_taken_for_thousands(write):
    with pytest.raises(InputError, match="decimal mark"):
        matrix(write(workbook(data=[[1.234, 2]]), "g.xlsx"), decimal=",")


@pytest.fixture(params=["v7", "v7.3"])
def save_mat(request, tmp_path):
    def save(**variables):
        save_to_mat(str(tmp_path / "d.mat"), variables, version=request.param)
        return tmp_path / "d.mat"

    return save


def test_matlab_objects_are_never_numbers(save_mat):
    objects = {
        "label": np.array([["site A"]], np.dtypes.StringDType()),
        "day": np.array([["2024-03-05"]], "datetime64[ns]"),
    }
    assert_array_equal(matrix(save_mat(g=GAINS, **objects)), GAINS)
    with pytest.raises(InputError, match="no array of numbers"):
        matrix(save_mat(**objects))


def test_without_mat_io_plain_arrays_are_still_read(tmp_path, monkeypatch):
    objects = {"day": np.array([["2024-03-05"]], "datetime64[ns]")}
    save_to_mat(str(tmp_path / "g.mat"), {"g": GAINS, **objects}, version="v7")
    monkeypatch.setattr("cran_env.io.formats.matlab.find_spec", lambda name: None)
    with pytest.warns(UserWarning, match="only its plain arrays.*need mat-io"):
        assert_array_equal(matrix(tmp_path / "g.mat"), GAINS)
    for name in ("table.mat", "v73.mat"):
        with pytest.raises(InputError, match="need mat-io"):
            matrix(ROOT / "tests/io/faults" / name)


def test_matlab_keeps_its_order_of_axes(save_mat):
    series = np.arange(24.0).reshape(4, 2, 3) + 0.5
    path = save_mat(run={"beta": series.transpose(1, 2, 0)})
    file = GainSeriesFile(path=path, unit="linear", axes=["user", "antenna", "time"])
    assert_array_equal(file.read(), series)


def test_matlab_tables_have_names_text_and_dates(save_mat):
    times = pd.to_datetime(["2024-03-05 09:00:00", "2024-03-05 09:00:04"])
    log = pd.DataFrame({"time": times, "user": ["é", "é"], "x": [0.0, 12], "y": [0.0, 0]})
    path = save_mat(log=log, gains=pd.DataFrame(TABLE[1:], columns=TABLE[0]))
    with pytest.raises(InputError, match=r"\(a table\).*`variable"):
        matrix(path)
    assert_array_equal(matrix(path, variable="gains"), GAINS)
    assert_array_equal(matrix(path, variable="gains", where={"user": "b"}), GAINS[1:])
    trace = TraceFile(path=path, variable="log").read()
    assert trace.users == ("é",) and trace.resample(2)[1].tolist() == [[6, 0]]


@pytest.mark.parametrize("fault", ["huge", "link", "shared cells"])
def test_a_7_3_file_is_measured_before_it_is_loaded(tmp_path, fault):
    save_to_mat(str(path := tmp_path / "g.mat"), {"g": GAINS})
    with h5py.File(path, "r+") as content:
        if fault == "huge":
            content.create_dataset("h", (10**5, 10**5), float, chunks=(10, 10))
        elif fault == "link":
            content["h"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "g")
        else:
            inner = content["g"]
            for level in range(9):
                inner = content.create_dataset(
                    f"c{level}", data=[inner.ref] * 9, dtype=h5py.ref_dtype
                )
    with pytest.raises(InputError, match="another file" if fault == "link" else "past the limit"):
        matrix(path)


def feature(east, kind="Point", **properties):
    geometry = {"type": kind, "coordinates": [east, 0, 250]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geojson(*features, **keys):
    return json.dumps({"type": "FeatureCollection", "features": features, **keys}, indent=1)


def placemark(east, height):
    mode = "<altitudeMode>relativeToGround</altitudeMode>"
    point = f"{mode}<coordinates>\n{east},0,{height}</coordinates>"
    return f"<Placemark><name>é</name><Point>{point}</Point></Placemark>\n"


GEOJSON = geojson(feature(0.002, height=20, x=5, y=5), feature(0, height=10, x=6, y=6))
KML = f'<kml xmlns="urn:kml"><Folder>\n{placemark(0.002, 20)}{placemark(0, 10)}</Folder></kml>'
GPX = f"<gpx>\n{gpx_track('é', (0, 0), (2, 0.002))}\n</gpx>"
TEXTS = {
    "s.geojson": GEOJSON,
    "s.kml": KML,
    "t.gpx": GPX,
    "t.ns_movements": NS2,
    "t.movements": "0 0 0 4 8 0\n0 1 1 2 1 5\n",
    "t.xml": FCD.replace(' encoding="UTF-8"', ""),
    "t.csv": "t,user,x,y\n0,é,0,0\n2,é,4,0\n",
}


def places(path):
    if path.name.lower().startswith("s"):
        return SiteFile(path=path).read().positions_m
    return TraceFile(path=path).read().resample(1)


@pytest.mark.parametrize(
    ("name", "content"),
    [("s.json", GEOJSON), ("s.kml", KML), ("s.kmz", zipped({"doc.kml": KML}))],
    ids=["GeoJSON", "KML", "KMZ"],
)
def test_sites_with_their_heights_above_ground(write, name, content):
    sites = SiteFile(path=write(content, name)).read()
    assert_allclose(sites.positions_m, [[111.32, 0], [-111.32, 0]], atol=0.01)
    assert sites.heights_m.tolist() == [20, 10]


def test_other_shapes_are_not_dropped_unasked(write):
    path = write(geojson(feature(0), feature(1, "Polygon"), feature(0.001)), "s.geojson")
    with pytest.raises(InputError, match=r"feature 2.*Polygon.*where"):
        SiteFile(path=path).read()
    sites = SiteFile(path=path, where={"geometry": "Point"}).read()
    assert len(sites.positions_m) == 2 and sites.heights_m is None


@pytest.mark.parametrize("name", TEXTS)
def test_encodings_line_ends_case_and_gzip_change_nothing(write, name):
    text = TEXTS[name]
    expected = places(write(text, name))
    for other, content in [
        (name.upper(), text.replace("\n", "\r\n").encode("utf-8-sig")),
        (name, text.replace("\n", "\r").encode("utf-16")),
        (name, text.encode("cp1252")),
        (
            name,
            text.upper().replace("<?XML VERSION", "<?xml version") if "json" not in name else text,
        ),
        (name + ".GZ", gzip.compress(text.encode("utf-16"))),
    ]:
        assert_array_equal(places(write(content, other)), expected)


@pytest.mark.parametrize(
    ("name", "content", "limit"),
    [
        ("s.csv.gz", gzip.compress(b"0,0\n" * 9999), "text.MAX_TEXT_BYTES"),
        ("s.geojson.gz", gzip.compress(GEOJSON.encode() + b" " * 9999), "text.MAX_TEXT_BYTES"),
        ("s.kmz", zipped({"doc.kml": KML + " " * 9999}), "places.MAX_TEXT_BYTES"),
        ("t.movements.gz", gzip.compress(b"0 0 0\n" * 9999), "text.MAX_TEXT_BYTES"),
        ("s.xlsx", workbook(data=TABLE), "workbook.MAX_WORKBOOK_BYTES"),
    ],
    ids=range(5),
)
def test_nothing_unpacks_past_its_limit(write, monkeypatch, name, content, limit):
    monkeypatch.setattr(f"cran_env.io.formats.{limit}", 9000)
    with pytest.raises(InputError, match="unpacked bytes"):
        places(write(content, name))


ENTITY = '<!DOCTYPE a [<!ENTITY b "c">]>'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.kml", ENTITY + KML, "never expanded"),
        ("t.gpx", ENTITY + GPX, "never expanded"),
        (
            "s.xlsx",
            edited(workbook(a=TABLE), b"<worksheet", f"{ENTITY}<worksheet".encode()),
            "Excel",
        ),
        ("s.csv.gz", gzip.compress(b"0,0\n" * 99)[:-9], "damaged.*gzip"),
        ("s.json", geojson(feature(0), crs={"name": "EPSG:25832"}), "WGS 84"),
        ("s.json", geojson({"geometry": {"type": "Point"}}), "damaged.*GeoJSON"),
        ("s.json", '{"sites": [[0, 0]]}', "JSON other than GeoJSON"),
        ("s.json", '{"x": 1}\n{"x": 2}', "JSON Lines"),
        ("s.json", "[[1, 2], [3, 4]]", "JSON other than GeoJSON"),
        ("s.csv", "<!DOCTYPE html>\n<html><body>1,2", "web page"),
        ("s.osm", '<?xml version="1.0"?><osm/>', "<osm>"),
        ("t.log", "$GPGGA,123519,4807.038,N", "NMEA"),
        ("s.parquet", b"PAR1\0", "Parquet"),
        ("s.h5", b"\x89HDF\r\n", "HDF5"),
        ("s.npy", b"\x80\x04\x95", "pickle"),
        ("s.csv.xz", b"\xfd7zXZ\0", "xz"),
        ("s.ods", zipped({"content.xml": ""}), r"\.ods"),
        ("s.mat", "version https://git-lfs.github.com/spec/v1", "LFS"),
    ],
    ids=range(18),
)
def test_what_is_not_read_is_named(write, name, content, message):
    with pytest.raises(InputError, match=message):
        places(write(content, name))


@pytest.mark.parametrize(
    ("name", "content", "key"), [("g.csv", "1,2", "sheet"), ("g.npy", GAINS, "skip_footer")]
)
def test_an_option_that_would_be_ignored_is_refused(write, name, content, key):
    with pytest.raises(InputError, match=f"no use for `{key}`"):
        matrix(write(content, name), **{key: 1})


# Four phases and two amplitudes, whose mean power is 1 and whose mean is 0.
FADING = np.outer([1, 1j, -1, -1j], np.sqrt([0.5, 1.5]))
CHANNELS = np.einsum("km,ab->amkb", np.sqrt(GAINS), FADING)


def test_the_gain_is_the_mean_power_of_the_samples(write):
    axes = ["sample", "antenna", "user", "sample"]
    path = write({"H": CHANNELS, "other": 3}, "h.npz")
    with pytest.raises(InputError, match=r"axes.*sample"):
        GainFile(path=path, variable="H").read()
    assert_allclose(GainFile(path=path, axes=axes).read(), GAINS)
    series = GainSeriesFile(path=path, axes=[*axes[:3], "time"]).read()
    assert_allclose(series, [0.5 * GAINS, 1.5 * GAINS])
    path = write({"H": CHANNELS, "positions": [[0, 0], [9, 0]]}, "h.mat")
    found = GainMapFile(path=path, axes=["sample", "antenna", "point", "sample"]).read()
    assert_allclose(found.gains, GAINS)


def test_one_draw_is_read_only_on_request(write):
    path = write({"H": np.sqrt(GAINS) * 1j}, "h.mat")
    assert_allclose(GainFile(path=path, axes=["user", "antenna", "sample"]).read(), GAINS)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (abs(CHANNELS[0]), {}, "is real"),
        (CHANNELS, {}, "names 3 axes"),
        (CHANNELS[0], {"unit": "db"}, "linear gain"),
        (CHANNELS[0] + np.inf, {}, "not a possible gain"),
    ],
    ids=range(4),
)
def test_faulty_samples(write, samples, options, message):
    with pytest.raises(InputError, match=message):
        GainFile(path=write(samples, "h.npy"), axes=["antenna", "user", "sample"], **options).read()


@pytest.mark.parametrize("gains", [("g.npy", GAINS), ("g.csv", "1.234,0,2\n.25,4,1")])
@pytest.mark.parametrize(
    "positions", [("p.mat", {"rx_pos": [[9, 5, 2], [0, 5, 2]]}), ("p.csv", "y,x\n5,9\n5,0")]
)
def test_positions_in_a_second_file(write, gains, positions):
    write(*gains[::-1]), write(*positions[::-1])
    files = f'path = "{gains[0]}"\npositions_path = "{positions[0]}"'
    toml = write(f'num_users = 1\nnum_active = 1\n[gain_map]\nunit = "linear"\n{files}', "s.toml")
    scenario = load_scenario(toml)
    found = load_scenario(**scenario.describe()).gain_map.read()
    assert found.positions_m.tolist() == [[0, 5], [9, 5]]
    assert_array_equal(found.gains, GAINS[::-1])
    with pytest.raises(InputError, match="4 positions"):
        GainMapFile(
            path=scenario.gain_map.path, unit="linear", positions_path=write(np.eye(4, 2), "q.npy")
        ).read()


def test_one_sites_paths_are_not_antennas(write):
    rng = np.random.default_rng(0)
    power = write({"power": -np.sort(rng.uniform(80, 130, (12, 5)))}, "power.mat")
    options = {
        "path": power,
        "unit": "db",
        "positions_path": write(9 * rng.random((12, 3)), "p.npy"),
    }
    with pytest.raises(InputError, match="ranked by strength"):
        GainMapFile(**options).read()
    assert GainMapFile(**options, columns="*").read().gains.shape == (12, 5)


def test_a_turned_grid_of_cell_centres(write):
    row, column = np.mgrid[:3, :3]
    centres = np.stack([10.0 * (column - row), 10.0 * (column + row), np.ones((3, 3))], axis=-1)
    grid = np.stack([100 + centres[..., 0], 100 + centres[..., 1]])
    found = GainMapFile(
        path=write({"g": grid, "cell_centers": centres}, "m.npz"), unit="linear"
    ).read()
    assert_allclose(found.gains, 100 + found.positions_m)
