"""Logs as devices and simulators write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cran_env.errors import InputError
from cran_env.io import GainSeriesFile, SiteFile, TraceFile


def series(path, **options):
    return GainSeriesFile(path=path, unit="linear", **options).read().tolist()


@pytest.mark.parametrize("start_s", [0.2, 0.99, 1.7e9 - 0.01])
def test_a_burst_is_one_step_wherever_it_falls(write, start_s):
    times_s = start_s + np.array([0, 0.02, 1.03, 1.01, 2, 2.01])
    rows = [
        f"{t:.3f},{user},{n + 0.5}"
        for n, (t, user) in enumerate(zip(times_s, "ababab", strict=True))
    ]
    path = write("\n".join(["time,user,ap1", *rows]))
    with pytest.raises(InputError, match=r"users are logged at different times.*time_bin_s"):
        series(path)
    assert series(path, time_bin_s=1) == [[[0.5], [1.5]], [[2.5], [3.5]], [[4.5], [5.5]]]
    assert len(series(path, time_bin_s=1e-4)) == 6


@pytest.mark.parametrize(
    ("repeats", "expected"), [(None, [2, 7]), ("first", [1, 5]), ("last", [3, 9])]
)
def test_steady_samples_are_binned_on_the_files_clock(write, repeats, expected):
    path = write("time_ms,ap1\n10900,3\n10300,1\n10600,\n11000,5\n11700,9")
    assert np.ravel(series(path, time_bin_s=1, repeats=repeats)).tolist() == expected


def test_users_who_follow_one_another_and_a_serving_cell_need_no_bin(write):
    assert len(series(write("t,user,g\n0,a,1\n1,a,2\n2,b,3\n3,b,4"))) == 4
    assert len(series(write("t,cell,g\n0,p,1\n1,p,2\n2,q,3\n3,q,4\n4,p,5"))) == 5


def test_a_log_of_one_device(write):
    assert series(write("time,ap1,ap2\n0,.1,.2\n1,.3,.4")) == [[[0.1, 0.2]], [[0.3, 0.4]]]
    trace = TraceFile(path=write("t,x,y,hdop\n0,0,0,1.5\n2,8,0,0.9", "bike.csv")).read()
    assert trace.users == ("bike",) and trace.resample(1)[1].tolist() == [[4, 0]]


@pytest.mark.parametrize(
    "text",
    ["t,wer,x,y\n0,p,0,0\n1,q,50,0\n2,p,4,0", "t,n,x,y\n0,7,0,0\n1,9,50,0\n2,7,4,0"],
)
def test_users_under_an_unknown_name_are_not_taken_for_one(write, text):
    with pytest.raises(InputError, match=r"column 2 .*user = false"):
        TraceFile(path=write(text)).read()
    assert len(TraceFile(path=write(text), user=2).read().users) == 2
    assert len(TraceFile(path=write(text), user=False).read().users) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,time,ap1\n1,0,.1\n2,1,.2\n3,2,.3", "number one device's samples"),
        ("time,ue1,ue2\n0,.1,.2", "look like users"),
    ],
)
def test_logs_that_would_be_misread(write, text, message):
    with pytest.raises(InputError, match=message):
        series(write(text))


@pytest.mark.parametrize(("repeats", "x_m"), [("mean", 15), ("first", 10), ("last", 20)])
def test_repeated_timestamps(write, repeats, x_m):
    path = write("t,user,x,y\n0,a,0,0\n1,a,10,0\n1,a,20,0")
    with pytest.raises(InputError, match=r"lines 3 and 4.*repeats"):
        TraceFile(path=path).read()
    assert TraceFile(path=path, repeats=repeats).read().resample(1)[1, 0, 0] == x_m


def test_frames_are_not_seconds(write):
    path = write("Frame,agent,x,y\n780.0,1.0,8,3\n830.0,1.0,9,3")
    with pytest.raises(InputError, match="frames_per_s"):
        TraceFile(path=path).read()
    assert TraceFile(path=path, frames_per_s=25).read().duration_s == 2
    with pytest.raises(InputError, match="count frames"):
        TraceFile(path=path, frames_per_s=25, time_unit="ms").read()


@pytest.mark.parametrize(("name", "ticks"), [("time_us", 2e6), ("t (µs)", 2e6), ("time_ns", 2e9)])
def test_small_units_of_time(write, name, ticks):
    trace = TraceFile(path=write(f"{name},x,y\n0,0,0\n{ticks},5,0")).read()
    assert trace.duration_s == pytest.approx(2)


def test_places_without_times(write):
    trace = TraceFile(path=write("name,x,y\nue10,5,6\nue2,1,2")).read()
    assert trace.is_still and trace.resample(1).tolist() == [[[1, 2], [5, 6]]]
    path = write("wann,x,y\n0,5,6\n1,1,2")
    with pytest.raises(InputError, match="time = false"):
        TraceFile(path=path).read()
    assert TraceFile(path=path, time=False).read().resample(1).tolist() == [[[5, 6], [1, 2]]]


NS2 = """# made by setdest
$node_(10) set X_ 7.0
$node_(10) set Y_ 7.0
$node_(2) set X_ 0.0
$node_(2) set Y_ 0.0
$node_(2) set Z_ 0.0
$god_ set-dist 2 10 1
$ns_ at 4.0 "$node_(2) setdest 30.0 40.0 20.0"
$ns_ at 1.0 "$node_(2) setdest 100.0 0.0 10.0"
$ns_ at 7.0 "$node_(10) set X_ 9.0"
$ns_ at 7.0 "$node_(10) set Y_ 8.0"
"""


def test_ns2_nodes_wait_turn_and_jump(write):
    turner, jumper = TraceFile(path=write(NS2, "scen-1")).read().resample(1).swapaxes(0, 1)
    east, north = [[0, 0], [0, 0], [10, 0], [20, 0], [30, 0]], [[30, 20], [30, 40], [30, 40]]
    assert_allclose(turner, east + north)
    assert_allclose(jumper, [[7, 7]] * 7 + [[9, 8]])


@pytest.mark.parametrize(
    "text", ["0 0 0 4 8 0\n0 1 1 2 1 5\n", "#3D\n0 0 0 9 4 8 0 9\n0 1 1 9 2 1 5 9\n"]
)
def test_bonnmotion_nodes_wait_at_their_last_waypoint(write, text):
    found = TraceFile(path=write(text, "a.movements")).read().resample(2)
    assert found.tolist() == [[[0, 0], [1, 1]], [[4, 0], [1, 5]], [[8, 0], [1, 5]]]


def gpx_track(name, *points):
    lines = (
        f'<trkpt lat="0" lon="{east}"><ele>9</ele><time>2024-01-01T00:00:0{second}Z</time></trkpt>'
        for second, east in points
    )
    return f"<trk><name>{name}</name><trkseg>{''.join(lines)}</trkseg></trk>"


def test_each_gpx_track_is_a_user(write):
    tracks = gpx_track("run", (0, 0), (2, 0.002)) + gpx_track("run", (1, 0.001), (2, 0.001))
    extras = '<metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="9" lon="9"/>'
    path = write(f'<gpx xmlns="urn:gpx">{extras}{tracks}</gpx>', "a.gpx")
    trace = TraceFile(path=path).read((0, 0))
    assert trace.users == ("run", "run (2)")
    expected_m = np.array([[0, np.nan], [1, 1], [2, 1]]) * 111.3195
    assert_allclose(trace.resample(1)[..., 0], expected_m, atol=0.01)
    path = write('<gpx><wpt lat="0" lon="0"/><wpt lat="0" lon="0.002"/></gpx>', "b.gpx")
    assert_allclose(SiteFile(path=path).read().positions_m[:, 0], [-111.32, 111.32], atol=0.01)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tcl", NS2 + "exec touch here", "line 12.*not an ns-2 movement"),
        ("a.tcl", NS2.replace("$node_(2) set Y_ 0.0", ""), "node 2 has no starting place"),
        ("a.tcl", NS2.replace("20.0", "-1"), "line 8.*negative"),
        ("a.tcl", NS2.replace("40.0", "nan"), "line 8.*not a finite number"),
        ("a.movements", "0 0 0 4 8", "line 1.*t x y"),
        ("a.movements", "0 0 0 4 8 0 2 9 9", "order of time"),
        ("a.gpx", '<gpx><trk><trkpt lat="1" lon="2"/></trk></gpx>', "not a time"),
        ("a.gpx", '<gpx><trkpt lat="1"/></gpx>', "'lon' is missing"),
        ("a.gpx", '<gpx version="1"/>', "no point"),
    ],
    ids=range(9),
)
def test_faulty_movements(write, name, text, message):
    with pytest.raises(InputError, match=message):
        TraceFile(path=write(text, name)).read()
