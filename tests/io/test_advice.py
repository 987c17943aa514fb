"""Real traffic and scans. Every setting that a refusal spells out is tried on the file."""

import re
import tomllib
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cran_env import InputError, load_scenario
from cran_env.io import ArrivalsFile, GainMapFile, GainSeriesFile, LoadFile, SiteFile, TraceFile
from tests.support import ROOT

FAULTS = ROOT / "tests/io/faults"
WEEK = [0.5, 0.6, 0.3, 0.2, 0.8, 1, 0.9]
DAY = [0.25, 0.125, 1, 0.5, 0.25]
MILAN = {"time": 2, "time_unit": "ms", "load": 4}
WIDE = {"times_in": "header"}


def offers(kind, path, **options):
    """The settings that the refusal spells out, in its order."""
    with pytest.raises(InputError) as refusal:
        kind(path=path, **options).read()
    return [tomllib.loads(text) for text in re.findall(r"`(\w+ = [^`]+)`", str(refusal.value))]


def hours(path, **options):
    return (LoadFile(path=path, **options).read().times_s / 3600).tolist()


@pytest.mark.parametrize(
    ("name", "options", "times_h", "load"),
    [
        ("week_month_first.csv", {"time_format": "%m/%d/%Y %H:%M:%S"}, range(0, 145, 24), WEEK),
        ("week_dots.csv", {"time_format": "%m.%d.%Y"}, range(0, 145, 24), WEEK),
        ("week_day_first.csv", {"time_format": "%d/%m/%Y"}, range(0, 145, 24), WEEK),
        ("month_name.csv", {}, [0, 24], [0.25, 1]),
        ("midnight.xlsx", {}, range(0, 25, 6), DAY),
        ("midnight.csv", {"time_format": "%H:%M"}, range(0, 25, 6), DAY),
        (
            "delay_stats.csv",
            {"time": "start", "time_unit": "s"},
            np.arange(4) / 60,
            [0.25, 0.5, 1, 0.75],
        ),
        (
            "times_in_header.csv",
            WIDE | {"time_format": "%H:%M", "where": {"cell": 2}},
            range(0, 19, 6),
            DAY[:4],
        ),
        (
            "times_in_header.csv",
            WIDE | {"time_format": "%H:%M", "repeats": "sum"},
            range(0, 19, 6),
            [0.3, 0.15, 0.75, 1],
        ),
        (
            "hours_in_header.csv",
            WIDE | {"time_unit": "h", "where": {"cell": 2}},
            range(0, 25, 6),
            DAY,
        ),
        (
            "hours_in_header.csv",
            WIDE | {"time_unit": "h", "repeats": "sum"},
            range(0, 25, 6),
            [0.3, 0.15, 0.75, 1, 0.3],
        ),
        ("squares.txt", MILAN | {"repeats": "sum"}, np.arange(3) / 6, [0.25, 0.5, 1]),
        (
            "squares.txt",
            MILAN | {"repeats": "sum", "where": {"1": 1}},
            np.arange(3) / 6,
            np.array([8, 12.5, 24]) / 24,
        ),
        ("two_days.csv", {}, range(0, 41, 8), [0.1, 0.2, 0.6, 0.3, 0.6, 1]),
        ("two_days.csv", {"fold": "day"}, [0, 8, 16], [0.25, 0.5, 1]),
        ("two_days.csv", {"date": False, "repeats": "mean"}, [0, 8, 16], [0.25, 0.5, 1]),
    ],
)
def test_profiles(name, options, times_h, load):
    profile = LoadFile(path=FAULTS / name, **options).read()
    assert_allclose(profile.times_s / 3600, times_h)
    assert_allclose(profile.load, load)


def test_weekdays_make_a_week():
    profile = LoadFile(path=FAULTS / "weekdays.csv").read()
    assert (profile.times_s / 3600).tolist() == list(range(0, 157, 12))
    assert profile.times_s[profile.load.argmax()] == 60 * 3600


def test_cells_are_summed_before_weeks_are_averaged(write):
    loads = np.random.default_rng(0).uniform(1, 9, (3, 7, 5, 24))  # week, day, cell, hour
    rows = [
        f"2021-07-{7 * week + day + 1:02},c{cell},{','.join(map(str, loads[week, day, cell]))}"
        for week, day, cell in np.ndindex(3, 7, 5)
    ]
    path = write("\n".join([f"date,cell,{','.join(map(str, range(24)))}", *rows]))
    profile = LoadFile(path=path, **WIDE, time_unit="h", repeats="sum", fold="week").read()
    expected = loads.sum(axis=2).mean(axis=0).ravel()
    assert_allclose(profile.load, expected / expected.max())
    assert profile.times_s[-1] == 167 * 3600


@pytest.mark.parametrize(
    ("name", "options", "spans_h"),
    [
        ("week_month_first.csv", {}, [181 * 24, 144]),
        ("week_day_first.csv", {}, [144, 181 * 24]),
        ("squares.txt", MILAN, [1 / 3, 1 / 3]),
        ("two_cells.csv", {}, [24, 24]),
        ("times_in_header.csv", {"time_format": "%H:%M", "repeats": "sum"}, [18]),
        ("times_in_header.csv", WIDE | {"repeats": "sum"}, [18, 0.3]),
        ("hours_in_header.csv", {"time_unit": "h", "repeats": "sum"}, [24]),
        ("hours_in_header.csv", {"time_unit": "h", "repeats": "sum", "header": True}, [24]),
        ("midnight.csv", {}, [24, 0.4]),
        ("delay_stats.csv", {}, []),
    ],
)
def test_each_offer_reads_the_profile(name, options, spans_h):
    found = offers(LoadFile, FAULTS / name, **options)
    assert_allclose([hours(FAULTS / name, **options | each)[-1] for each in found], spans_h)


def test_cells_do_not_pass_for_hours_unremarked():
    with pytest.warns(UserWarning, match='times_in = "header"'):
        hours(FAULTS / "times_in_header.csv", time=1, time_unit="h", load=2)


def test_dotted_dates_warn_if_the_other_order_is_closer():
    with pytest.warns(UserWarning, match=r'181 days.*time_format = "%m\.%d\.%Y"` \(6 days\)'):
        hours(FAULTS / "week_dots.csv")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "layout",
    [
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%m-%Y %H:%M:%S.%f", "%Y/%m/%d %H:%M"),
        *("%d.%m.%Y, %H:%M", "%d-%b-%y %H:%M", "%B %d, %Y %I:%M %p", "%m.%d.%Y %H:%M:%S+02:00"),
        *("%a, %d %b %Y %H:%M:%S UTC", "%Y%m%dT%H%M%S"),
    ],
)
def test_dates_that_fit_one_order_need_no_option(write, layout):
    moments = [datetime(2021, 7, 11) + timedelta(hours=6 * n) for n in range(12)]
    rows = [f'"{moment:{layout}}",{n + 1}' for n, moment in enumerate(moments)]
    assert hours(write("\n".join(["time,load", *rows]))) == list(range(0, 72, 6))


@pytest.mark.parametrize(
    ("text", "options", "times_h"),
    [
        ("time,load\n13/07/2021 18:00,1\n13/07/2021 24:00,2\n14/07/2021 6:00,3", {}, [0, 6, 12]),
        ("date,time,load\n31/07/2021,18:00,1\n01/08/2021,06:00,2", {}, [0, 12]),
        ("date,hour,load\n01/07/2021,18,1\n01/08/2021,6,2", {"time_format": "%m/%d/%Y"}, [0, 12]),
        ("date,hour,load\n20210731,18,1\n20210801,6,2", {}, [0, 12]),
        ("day,hour,load\nSunday,18,1\nMonday,6,2", {}, [0, 12]),
        ("Tag,hour,load\n1,18,1\n2,6,2", {"date": "Tag"}, [0, 12]),
        ("date,time_s,load\n2021-07-01,0,1\n2021-07-02,7200,2", {}, [0, 2]),
        ("weekday,hour,load\nMon,0,1\nTue,30,2", {}, [0, 30]),
        ("hour,load\nh,Erlang\n0,1\n5,2", {}, [0, 5]),
        ("time,load\nMon 18:00,1\nTue 6:00 AM,2", {}, [0, 12]),
        ("time,load\n30:00,1\n90:00,2", {"time_format": "%M:%S"}, [0, 1]),
        ("time,load\n30:00,1\n90:00,2", {"time_format": "%H:%M"}, [0, 60]),
        ("min,load,errors\n0,1,0\n60,2,0", {}, [0, 1]),
    ],
)
def test_days_and_times(write, text, options, times_h):
    assert hours(write(text), **options) == times_h


def test_hours_that_may_count_the_days_already(write):
    path = write("day,hour,load\n1,6,20\n2,7,80")
    assert [hours(path, **each) for each in offers(LoadFile, path)] == [[0, 25], [0, 1]]


@pytest.mark.parametrize(
    "text",
    ["day,hour,load\n31,6,1\n31,18,2\n1,6,3", "month,day,hour,load\n1,5,6,1\n2,6,6,2\n1,6,7,3"],
)
def test_days_of_several_months_are_not_one_count(write, text):
    with pytest.raises(InputError, match="whole days in one count"):
        hours(write(text), load="load")


def test_a_spreadsheets_dates_do_not_pass_for_seconds(write):
    path = write("time,x,y\n44378.25,0,0\n44378.5,9,0")
    with pytest.warns(UserWarning, match='time_unit = "d"'):
        TraceFile(path=path).read()
    assert TraceFile(path=path, time_unit="d").read().duration_s == 6 * 3600


@pytest.mark.parametrize("other", ["ANNA", "Anna.", "Ａnna"])
def test_a_slip_in_a_name_makes_no_second_user(write, other):
    with pytest.raises(InputError, match="Spell them alike"):
        ArrivalsFile(path=write(f"t,user,bits\n0,Anna,1\n1,{other},1")).read()


def test_a_log_may_have_its_date_in_another_column(write):
    path = write("date,time,x,y\n31.3.2024,23:59:59,0,0\n1.4.2024,0:00:01,8,0")
    assert TraceFile(path=path).read().resample(1)[:, 0, 0].tolist() == [0, 4, 8]


def test_one_filter_is_changed_and_the_others_stay(write):
    path = write("hour,cell,band,load\n0,1,a,1\n0,2,a,1\n0,2,b,9\n1,2,a,4\n1,2,b,9")
    traffic = {"kind": "profile", "path": path, "where": {"cell": 1, "band": "a"}}
    scenario = load_scenario(load_scenario("Sleep-v0", traffic=traffic), traffic={"where.cell": 2})
    assert scenario.traffic.read().load.tolist() == [0.25, 1]


@pytest.mark.parametrize(
    ("name", "options", "users", "times_s", "mbit"),
    [
        (
            "pdcp.txt",
            {"user": "IMSI", "time": "start", "time_unit": "s"},
            2,
            [0, 0, 1, 2],
            [1, 2, 3, 4],
        ),
        ("capture.csv", {"unit": "byte", "user": False}, 1, [0, 0.4, 1.2], [0.012, 0.00048, 0.008]),
        ("units_row.csv", {}, 2, [0, 2], [1, 2]),
        ("units_twice.csv", {}, 2, [0, 2], [1, 2]),
        ("thousands.csv", {}, 2, [0, 0.5], [1, 10]),
    ],
)
def test_arrivals(name, options, users, times_s, mbit):
    arrivals = ArrivalsFile(path=FAULTS / name, **options).read()
    assert len(arrivals.users) == users
    assert_allclose([arrivals.times_s, arrivals.sizes_mbit], [times_s, mbit])


def test_refusals_of_arrivals():
    assert offers(ArrivalsFile, FAULTS / "capture.csv", unit="byte") == [{"user": False}]
    with pytest.raises(InputError, match="Name it with `time`"):
        ArrivalsFile(path=FAULTS / "pdcp.txt", user="IMSI").read()


def test_heights_with_their_unit(write):
    assert SiteFile(path=FAULTS / "heights.csv").read().heights_m.tolist() == [25, 30, 18]
    (offer,) = offers(SiteFile, path := write("x,y,height\n0,0,82 ft\n9,9,30"))
    assert SiteFile(path=path, **offer).read().heights_m is None


def map_db(path, **options):
    found = GainMapFile(path=path, unit="db", offset_db=0, **options).read()
    with np.errstate(divide="ignore"):
        return found.positions_m, 10 * np.log10(found.gains)


def test_a_moving_scanner():
    with pytest.warns(UserWarning, match="time_bin_s"):
        map_db(FAULTS / "scanner.csv", antenna="receiver")
    positions_m, gains_db = map_db(FAULTS / "scanner.csv", antenna="receiver", time_bin_s=1)
    assert_allclose(positions_m, [[0, 0], [5, 0], [10, 0]], atol=0.02)
    assert_allclose(gains_db, [[-60, -70, -80], [-68, -62, -74], [-79, -71, -61]])
    assert len(map_db(FAULTS / "scanner.csv", antenna="receiver", time_bin_s=1e-3)[0]) == 9


def test_a_serving_cells_log_is_read_with_a_warning(write):
    rows = [f"{t},{5 * t},0,{t // 4 % 3},{-70 - t}" for t in range(24)]
    with pytest.warns(UserWarning, match="hears just one antenna"):
        assert map_db(write("\n".join(["time,x,y,pci,level", *rows])))[1].shape == (24, 3)


def test_two_scanners_share_no_position(write):
    rows = [f"0.{n},{x},0,{x},{n},{-70 - n}" for x in (0, 90) for n in (1, 2)]
    path = write("\n".join(["time,x,y,device,pci,level", *rows]))
    with pytest.raises(InputError, match="each device"):
        map_db(path, time_bin_s=1)
    assert map_db(path, time_bin_s=1, user="device")[0].tolist() == [[0, 0], [90, 0]]


@pytest.mark.parametrize("options", [{"columns": "RSRP"}, {"exclude": "NODEHEX"}, {}])
def test_an_antenna_named_by_two_columns(options):
    (offer,) = offers(GainMapFile, FAULTS / "sectors.csv", unit="db", **options)
    assert offer == {"antenna": ["NODEHEX", "CellID"]}
    gains_db = map_db(FAULTS / "sectors.csv", **options | offer)[1]
    assert_allclose(gains_db.diagonal(), [-70, -80, -90, -75])
    assert gains_db.shape == (4, 4) and np.isfinite(gains_db).sum() == 4


def test_a_series_of_sites_and_sectors(write):
    path = write("t,site,sector,g\n0,A,1,.1\n0,A,2,.2\n0,B,1,.3")
    (offer,) = offers(GainSeriesFile, path, unit="linear")
    assert GainSeriesFile(path=path, unit="linear", **offer).read().tolist() == [[[0.1, 0.2, 0.3]]]


def test_a_survey_with_ids():
    options = {"x": "ECoord", "y": "NCoord", "columns": "MAC*", "missing": 100, "repeats": "mean"}
    expected = [[-61, -74, -np.inf], [-70, -63, -85], [-np.inf, -72, -66]]
    assert_allclose(map_db(FAULTS / "survey_ids.csv", **options)[1], expected)
