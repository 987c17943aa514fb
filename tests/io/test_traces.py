import numpy as np
import pytest
from numpy.testing import assert_allclose

from cran_env.errors import InputError
from cran_env.io import SiteFile, TraceFile

GONE = [np.nan, np.nan]
WALK = [[[0, 10], GONE], [[2, 10], [50, 60]], [[4, 10], [70, 80]]]
FCD = """<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><timestep time="9"/></configuration> -->
<fcd-export>
  <timestep time="10.00"/>
  <timestep time="11.00"><vehicle id="é" x="0" y="5"/><person id="p" x="7" y="7"/></timestep>
  <timestep time="12.00"><vehicle id="é" x="4" y="5"/></timestep>
  <timestep time="13.00"><person id="p" x="9" y="9"/><container id="c" x="1" y="1"/></timestep>
</fcd-export>
"""


def walk(times, header="time,user,x,y"):
    start, middle, end = times
    return f"{header}\n{end},u10,70,80\n{end},u2,4,10\n{start},u2,0,10\n{middle},u10,50,60\n"


@pytest.mark.parametrize(
    "text",
    [
        walk([5, 6, 7]),
        walk([5, 6, 7], header=""),
        walk([5, 6, 7]) + "7,u2,4,10",
        walk([0, 1000, 2000], header="Time (ms),Vehicle ID,pos_x,pos_y"),
        walk([1700000000.1, 1700000001.1, 1700000002.1], header="timestamp,id,X,Y"),
        walk(["2024-02-29 23:59:59", "2024-03-01T00:00:00", "2024-03-01 00:00:01.000"]),
        walk(["2024-03-01T10:00:00Z", "2024-03-01T11:00:01+01:00", "2024-03-01 10:00:02 UTC"]),
        walk(["1.3.2024 9:00:00", "01.03.2024 09:00:01", "2024/3/1 9:00:02"]),
        walk(["9:59:59", "10:00:00", "10:00:01"]),
    ],
    ids=range(9),
)
def test_times_in_any_form_and_order(write, text):
    trace = TraceFile(path=write(text)).read()
    assert trace.users == ("u2", "u10")
    assert_allclose(trace.resample(1), WALK, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            walk(["01/02/2024 23:59:59", "02/02/2024 00:00:00", "02/02/2024 00:00:01"]),
            "line 2, column 1.*time_format",
            {"time_format": "%d/%m/%Y %H:%M:%S"},
        ),
        (walk(1.7e12 + np.arange(3) * 1000), "time_unit", {"time_unit": "ms"}),
        (walk((45352.4 + np.arange(3) / 86400).round(10)), "spreadsheet", {"time_unit": "d"}),
        (walk([5, 6, 7], "").replace("u", ""), "the time and the user", {"time": 1, "user": 2}),
    ],
    ids=range(4),
)
def test_doubt_names_the_option_that_settles_it(write, text, message, options):
    with pytest.raises(InputError, match=message):
        TraceFile(path=write(text)).read()
    assert_allclose(TraceFile(path=write(text), **options).read().resample(1), WALK)


def test_rounding_loses_no_sample(write):
    trace = TraceFile(path=write("t,user,x,y\n0,a,0,0\n0.3,a,30,0")).read()
    assert_allclose(trace.resample(0.1)[:, 0, 0], [0, 10, 20, 30])


def test_long_gaps_and_empty_positions_are_absences(write):
    path = write("t,user,x,y\n0,a,0,0\n2,a,2,0\n5,a,5,0\n6,a,,\n7,a,7,0")
    east_m = TraceFile(path=path, max_gap_s=2).read().resample(1)[:, 0, 0]
    assert_allclose(east_m, [0, 1, 2, np.nan, np.nan, 5, np.nan, 7])


def test_a_trace_shares_the_plane_of_a_site_list(write):
    sites = SiteFile(path=write("lat,lon\n48.1,11.5\n48.2,11.6", "sites.csv")).read()
    trace = TraceFile(path=write("t,user,lon,lat\n0,a,11.6,48.2")).read(sites.origin_deg)
    assert_allclose(trace.resample(1)[0, 0], sites.positions_m[1])


@pytest.mark.parametrize("step_s", [0, -1, np.nan, np.inf, 1e-9])
def test_unusable_steps(write, step_s):
    with pytest.raises(InputError, match=r"step_s|past the limit"):
        TraceFile(path=write(walk([0, 1, 2]))).read().resample(step_s)


@pytest.mark.parametrize(
    "content",
    [
        FCD,
        "\n " + FCD,
        FCD.replace("UTF-8", "UTF-16").encode("utf-16"),
        FCD.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        FCD.encode("cp1252"),
        FCD.replace('time="1', 'time="00:00:1'),
    ],
    ids=range(6),
)
def test_sumo_users_come_and_go(write, content):
    trace = TraceFile(path=write(content, "fcd.xml")).read()
    assert trace.users == ("p", "é")
    person, vehicle = trace.resample(0.5)[:, :, 0].T
    assert_allclose(person, [np.nan, np.nan, 7, np.nan, np.nan, np.nan, 9])
    assert_allclose(vehicle, [np.nan, np.nan, 0, 2, 4, np.nan, np.nan])


def test_sumo_in_degrees(write):
    users = '<vehicle id="0" x="11.501" y="0"/><person id="0" x="11.503" y="0"/>'
    path = write(f'<fcd-export><timestep time="0">{users}</timestep></fcd-export>', "fcd.xml")
    with pytest.raises(InputError, match="may be degrees"):
        TraceFile(path=path).read()
    trace = TraceFile(path=path, latitude="y", longitude="x").read()
    assert trace.users == ("0", "0 (person)")
    assert_allclose(trace.resample(1), [[[-111.32, 0], [111.32, 0]]], atol=0.01)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.csv", walk([0, 1, 2]) + "2,u2,5,10", "lines 3 and 6"),
        ("t.csv", walk([0, 1, 2]) + "3,u2,5,", "line 6, column 4.*half a position"),
        ("t.csv", walk([0, "", 2]), "line 5, column 1.*not a time"),
        ("t.csv", walk(["2024-01-01T00:00Z", "2024-01-01T00:01", "2024-01-02"]), "time zone"),
        ("t.xml", FCD[:-30], "line 7.*cut short"),
        ("t.xml", FCD.replace('x="4"', 'x="nan"'), "line 6.*not a finite number"),
        ("t.xml", FCD.replace('x="4"', ""), "line 6.*'x' is missing"),
        ("t.xml", FCD.replace("12.00", "11.00"), "line 6.*appears twice"),
        ("t.xml", '<routes><vehicle id="a"/></routes>', "fcd-output"),
        ("t.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "never expanded"),
    ],
    ids=range(10),
)
def test_faulty_traces(write, name, text, message):
    with pytest.raises(InputError, match=message):
        TraceFile(path=write(text, name)).read()


@pytest.mark.parametrize(
    ("name", "two_minutes"),
    [("time_msec", 120_000), ("time (milliseconds)", 120_000), ("minute", 2)],
)
def test_any_spelling_of_a_unit_of_time_counts(name, two_minutes, tmp_path):
    (path := tmp_path / "walk.csv").write_text(f"{name},user,x,y\n0,A,0,0\n{two_minutes},A,9,0\n")
    (plain := tmp_path / "plain.csv").write_text("time,user,x,y\n0,A,0,0\n120,A,9,0\n")
    expected = TraceFile(path=plain).read().resample(60)
    np.testing.assert_allclose(TraceFile(path=path, time=name).read().resample(60), expected)


def test_a_unit_of_another_quantity_is_refused(write):
    minutes = write(walk([0, 1, 2], header="time (m),user,x,y"))
    with pytest.raises(InputError, match="'m' is not a unit of time"):
        TraceFile(path=minutes).read()
    assert_allclose(TraceFile(path=minutes, time_unit="min").read().resample(60), WALK)
    with pytest.raises(InputError, match="'deg' is not a unit of length"):
        TraceFile(path=write(walk([0, 1, 2], header="time,user,x (deg),y (deg)"))).read()
    with pytest.raises(InputError, match="'deg' is not a unit of length"):
        SiteFile(path=write("x,y,height (deg)\n0,0,5\n90,40,7\n")).read()
