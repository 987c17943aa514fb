"""Workbooks, places and MATLAB's cells, read as their formats define them."""

import gzip
import io
import json
import struct
from datetime import date, time

import numpy as np
import openpyxl
import pytest
from matio import save_to_mat
from numpy.testing import assert_allclose

from cran_env import InputError
from cran_env.atomic import write_atomically
from cran_env.io import GainFile, GainSeriesFile, LoadFile, SiteFile, TraceFile
from tests.io.support import objections
from tests.io.test_formats import edited, feature, geojson, workbook
from tests.support import ROOT

FAULTS = ROOT / "tests/io/faults"


def gains_db(path, kind=GainFile, **options):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(kind(path=path, unit="db", **options).read())


def test_a_merged_value_counts_in_every_cell():
    assert_allclose(gains_db(FAULTS / "merged_gain.xlsx")[1], [-70, -65, -85])
    series_db = gains_db(FAULTS / "merged_time.xlsx", GainSeriesFile)
    assert_allclose(series_db, [[[-70, -80], [-75, -65]], [[-71, -81], [-76, -66]]])
    trace = TraceFile(path=FAULTS / "merged_user.xlsx").read()
    assert trace.resample(10)[1].tolist() == [[50, 0], [50, 40]]


BODY = [["A", -70, -80], ["B", -75, -65]]


@pytest.mark.parametrize(
    ("rows", "ranges"),
    [
        ([["Survey"], ["user", "a", "b"], *BODY], "A1:C1"),
        ([["user", "Gains"], [None, "a", "b"], *BODY], "A1:A2 B1:C1"),
        ([["user", "a", "b"], [None, "dB", "dB"], *BODY], "A1:A2"),
        ([["user", "a", "b"], BODY[0], [], BODY[1]], "A2:A3 B2:B3 C2:C3"),
        ([[a, b, None, c] for a, b, c in [["user", "a", "b"], *BODY]], "B1:C1 B2:C2 B3:C3"),
    ],
    ids=["title", "two headers", "units", "tall cells", "wide cells"],
)
def test_cells_that_are_merged_for_looks_add_no_gain(write, rows, ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges.split():
        book.active.merge_cells(cells)
    book.save(stream := io.BytesIO())
    assert_allclose(gains_db(write(stream.getvalue(), "g.xlsx")), [[-70, -80], [-75, -65]])


def test_a_zero_is_a_result_only_once_the_workbook_is_computed(write):
    content = (FAULTS / "formula_zero.xlsx").read_bytes()
    with pytest.raises(InputError, match=r"row 3, column 2 .* no stored result"):
        LoadFile(path=FAULTS / "formula_zero.xlsx").read()
    saved = edited(content, b' fullCalcOnLoad="1"', b"")
    assert LoadFile(path=write(saved, "a.xlsx")).read().load.tolist() == [0.25, 0, 1, 0, 0.25]
    for formula, result in ((b"B2/2</f><v>", b"10"), (b"B4/2</f><v>", b"40")):
        content = edited(content, formula + b"0", formula + result)
    load = LoadFile(path=write(content, "b.xlsx")).read().load
    assert load.tolist() == [0.25, 0.125, 1, 0.5, 0.25]


def test_an_old_workbooks_formula_needs_a_result_too(write):
    with pytest.raises(InputError, match=r"row 2, column 3 .* no stored result"):
        gains_db(FAULTS / "formula_empty.xls")
    content = (FAULTS / "formula_empty.xls").read_bytes()
    computed = content.replace(b"\3\0\0\0\0\0\xff\xff", struct.pack("<d", -80))
    assert_allclose(gains_db(write(computed, "g.xls")), [[-70, -80], [-75, -65]])


GAINS_TABLE = [["user", "ap1", "ap2"], *BODY]


def with_column(rows, *cells):
    return [[*row, cell] for row, cell in zip(rows, cells, strict=True)]


@pytest.mark.filterwarnings("error")
def test_a_formula_needs_no_result_where_it_is_not_used(write):
    rows = with_column(GAINS_TABLE, "best", "=MAX(B2:C2)", "=MAX(B3:C3)")
    path = write(workbook(a=[*rows, ["Total", "=SUM(B2:B3)"]]), "g.xlsx")
    assert_allclose(gains_db(path, columns="ap*", skip_footer=1), [[-70, -80], [-75, -65]])
    for options in ({}, {"columns": "ap*", "where": {"best": "*"}}, {"user": "best"}):
        assert "no stored result" in objections(GainFile, path, unit="db", skip_footer=1, **options)


def test_a_formula_beside_times_in_the_header(write):
    options = {"times_in": "header", "time_unit": "h", "repeats": "sum"}
    rows = [["cell", 0, 1, 2], ["a", 1, 2, 4], ["b", 1, 2, 4]]
    path = write(workbook(a=with_column(rows, "total", "=B2+C2", "=B3+C3")), "a.xlsx")
    assert LoadFile(path=path, **options).read().load.tolist() == [0.25, 0.5, 1]
    for cells in (["=D1+1", 8, 8], ["day", "=1+0", "=1+1"]):
        path = write(workbook(a=with_column(rows, *cells)), "b.xlsx")
        assert "no stored result" in objections(LoadFile, path, **options)


def test_a_sheet_of_formulas_with_no_results_is_passed_over(write):
    path = write(workbook(summary=[["best"], ["=MAX(a!B2:C3)"]], a=GAINS_TABLE), "g.xlsx")
    with pytest.warns(UserWarning, match="summary was passed over"):
        assert_allclose(gains_db(path), [[-70, -80], [-75, -65]])
    assert not objections(GainFile, path, unit="db", sheet="a")


def test_a_sheet_that_excel_cannot_show_is_no_choice(write):
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=GAINS_TABLE, cache=[[-1.5, -2.5]])))
    book["cache"].sheet_state = "veryHidden"
    book.save(stream := io.BytesIO())
    assert_allclose(gains_db(write(stream.getvalue(), "g.xlsx")), [[-70, -80], [-75, -65]])


def test_a_workbooks_date_and_time_are_joined(write):
    rows = [[date(2021, 7, day), time(hour), day * hour] for day in (1, 2) for hour in (6, 18)]
    profile = LoadFile(path=write(workbook(a=[["date", "time", "load"], *rows]), "a.xlsx")).read()
    assert (profile.times_s / 3600).tolist() == [0, 12, 24, 36]


def test_a_site_list_takes_waypoints_and_a_trace_takes_tracks():
    south, north = SiteFile(path=FAULTS / "masts_and_walk.gpx").read().positions_m
    assert_allclose(north - south, [0, 556], atol=0.5)
    assert TraceFile(path=FAULTS / "masts_and_walk.gpx").read().users == ("walk",)


def test_kml_times():
    start, end = TraceFile(path=FAULTS / "timestamps.kml").read().resample(20)
    assert_allclose(end - start, [[0, 111.2]], atol=0.05)


def test_timed_placemarks_in_two_folders_are_not_taken_for_one_user(write):
    marks = (FAULTS / "timestamps.kml").read_text().splitlines()[1:-1]
    folders = (f"<Folder><name>{name}</name>{''.join(marks)}</Folder>" for name in "AB")
    path = write(f"<kml>{''.join(folders)}</kml>", "t.kml")
    with pytest.raises(InputError, match="'folder'"):
        TraceFile(path=path).read()
    assert TraceFile(path=path, user="folder").read().users == ("A", "B")


def test_subfolders_of_one_name_are_two_users():
    trace = TraceFile(path=FAULTS / "two_folders.kml", user="folder").read()
    assert trace.users == ("bus > Points", "van > Points")
    for track in trace.tracks:
        assert_allclose(np.diff(track.positions_m, axis=0), [[0, 111.2]], atol=0.05)


def test_a_closed_subfolder_lends_no_name(write):
    first, second = (FAULTS / "timestamps.kml").read_text().splitlines()[1:3]
    inner = f"<Folder><name>bus</name>{first}</Folder>"
    path = write(f"<kml><Folder><name>van</name>{inner}{second}</Folder></kml>", "t.kml")
    assert TraceFile(path=path, user="folder").read().users == ("bus", "van")


@pytest.mark.filterwarnings("error")
def test_a_gap_between_a_tracks_segments(write):
    point = '<trkpt lat="0" lon="0.000{0}"><time>2024-01-01T00:0{0}:00Z</time></trkpt>'
    segments = [f"<trkseg>{point.format(n)}{point.format(n + 1)}</trkseg>" for n in (0, 4)]
    path = write(f"<gpx><trk>{''.join(segments)}</trk></gpx>", "a.gpx")
    with pytest.warns(UserWarning, match=r"180 s.*`max_gap_s`"):
        TraceFile(path=path).read()
    is_absent = np.isnan(TraceFile(path=path, max_gap_s=100).read().resample(60)[:, 0, 0])
    assert is_absent.tolist() == [False, False, True, True, False, False]
    path = write(f"<gpx><trk>{'</trk><trk>'.join(segments)}</trk></gpx>", "b.gpx")
    assert len(TraceFile(path=path).read().users) == 2


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "Convert it to a track"),
        ("<kml><Placemark><gx:Track></gx:Track></Placemark></kml>", "Convert a track to GPX"),
    ],
)
def test_paths_that_are_not_read_say_what_is(write, text, advice):
    said = objections(TraceFile, write(text, "path"))
    assert advice in said and "`where" not in said


@pytest.mark.parametrize("options", [{}, {"user": "id"}])
def test_a_features_id_names_its_user(options):
    trace = TraceFile(path=FAULTS / "feature_ids.geojson", **options).read()
    assert trace.users == ("A", "B")
    for track in trace.tracks:
        assert np.diff(track.times_s) == 10
        assert_allclose(np.diff(track.positions_m, axis=0), [[0, 55.6]], atol=0.05)


def test_ids_that_number_the_features_name_no_user(write):
    features = [feature(n / 1000, time=n) | {"id": str(n)} for n in range(3)]
    assert TraceFile(path=write(geojson(*features), "walk.geojson")).read().users == ("walk",)


def test_matlabs_cells_count_down_the_columns(tmp_path):
    cells = np.empty((2, 3), object)
    for row, column in np.ndindex(2, 3):
        cells[row, column] = np.full((2, 3), -60.0 - row - 2 * column)
    save_to_mat(str(tmp_path / "new.mat"), {"gain_db": cells}, version="v7.3")
    for path in (FAULTS / "cells.mat", tmp_path / "new.mat"):
        series_db = gains_db(path, GainSeriesFile, axes=["user", "antenna", "time"])
        assert_allclose(series_db[:, 0, 0], range(-60, -66, -1))


def own_properties(count):
    return geojson(*(feature(0, **{f"f{n}": 1}) for n in range(count)))


def own_data(count):
    mark = '<Placemark><Data name="f{}"><value>1</value></Data><Point/></Placemark>'
    return f"<kml>{''.join(map(mark.format, range(count)))}</kml>"


# Each file is cut short or spoilt after the limit, so only a count made while reading names it.
@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("s.geojson", lambda: own_properties(3200), "fields"),
        ("s.kml", lambda: own_data(3200), "fields"),
        (
            "s.json",
            lambda: json.dumps(feature(0) | {"properties": dict.fromkeys(range(17_000))}),
            "properties",
        ),
        ("s.xlsx", lambda: workbook(a=[{"A": 1, "XFD": 1}] * 3100 + [["=A1"]]), "cells"),
        ("s.csv", lambda: "1" + "," * 2_100_000 + '"', "characters"),
        ("s.csv", lambda: "1" + "," * 17_000 + "1", "columns"),
        ("t.movements.gz", lambda: gzip.compress(b"0 0 0\n" * 99 + b"?"), "samples"),
        ("s.kml", lambda: "<kml>" + "<a>" * 200, "nested"),
    ],
    ids=range(8),
)
def test_a_limit_is_met_while_reading(write, monkeypatch, name, content, what):
    monkeypatch.setattr("cran_env.io.formats.movements.MAX_TRACE_SAMPLES", 50)
    with pytest.raises(InputError, match=f"{what}.* past the limit of"):
        SiteFile(path=write(content(), name)).read()


def test_an_error_in_writing_names_the_path(write):
    with pytest.raises(OSError, match=r"Cannot write .*data\.csv.out\.txt"):
        write_atomically(write("a file, not a folder") / "out.txt", "")
