import pytest

from cran_env.errors import InputError
from cran_env.io import ArrivalsFile, LoadFile


def curve(times, header="hour,load"):
    first, second, third = times
    return f"{header}\n{second},80\n{first},20\n{third},40\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (curve([6, 7, 9]), {}),
        (curve([6, 7, 9]) + "9,40", {}),
        (curve([6, 7, 9], "Hour of day,Erlang"), {}),
        (curve([6, 7, 9], "time,load"), {"time_unit": "h"}),
        (curve([6, 7, 9], ""), {"time": 1, "time_unit": "h"}),
        (curve([0, 60, 180], "minute,Traffic (%)"), {}),
        (curve([0, 3600, 10800], "time_s,users"), {}),
        (curve(["06:00", "07:00", "09:00"], "time of day,load"), {"time_format": "%H:%M"}),
        (curve(["2024-02-29 23:00", "2024-03-01 00:00", "2024-03-01 02:00"], "time,load"), {}),
        (",hour,value\n0,6,20\n1,7,80\n2,9,40", {}),
        ("day,hour,load\n1,6,20\n1,7,80\n1,9,40\n2,8,99", {"where": {"day": 1}}),
    ],
)
def test_a_profile_is_seconds_and_shares_of_the_peak(write, text, options):
    profile = LoadFile(path=write(text), **options).read()
    assert profile.times_s.tolist() == [0, 3600, 10800]
    assert profile.load.tolist() == [0.25, 1, 0.5]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (curve([6, 7, 9], "time,load"), {}, "line 2.*time_unit"),
        (curve([6, 7, 9], "time (m),load"), {}, "time_unit"),
        (curve([6, 7, 9]), {"time_unit": "s"}, "contradicts"),
        (curve([6, 7, 9], ""), {}, "`time`"),
        (curve(["06:00", "07:00", "09:00"]), {}, '"%H:%M"'),
        (curve([6, 7, 9], "hour,load_db"), {}, "dB"),
        (curve([6, 7, 7]), {}, "lines 2 and 4.*where"),
        ("hour,load\n22,5\n23,6\n0,7\n1,8", {}, "line 4.*midnight"),
        ("day,hour,load\n1,6,20\n2,7,80", {}, "'day'.*date = false"),
        ("hour,load\n6,20\n7,\n8,30", {}, "line 3.*missing"),
        ("hour,load\n6,20\n7,-1", {}, "line 3.*-1 is not a load"),
        ("hour,load\n6,0\n7,0", {}, "above 0"),
        ("hour,load\n6,20", {}, "two times"),
        ("hour,weekday load,weekend load\n6,20,30\n7,80,40", {}, "`load`"),
        ("hour,north,south\n6,20,30\n7,80,40", {}, "`load`"),
        ("time_s,user,traffic_mbit\n0,a,5\n9,b,7", {}, 'kind = "arrivals"'),
    ],
)
def test_a_doubtful_profile_is_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        LoadFile(path=write(text), **options).read()


def test_arrivals_are_sorted_and_every_row_counts(write):
    text = "Time (ms),UE,Mbit\n7500,u10,3\n5000,u2,1\n7500,u10,3\n6000,u2,0\n"
    arrivals = ArrivalsFile(path=write(text)).read()
    assert arrivals.users == ("u2", "u10")
    assert arrivals.times_s.tolist() == [0, 1, 2.5, 2.5]
    assert arrivals.user_indices.tolist() == [0, 0, 1, 1]
    assert arrivals.sizes_mbit.tolist() == [1, 0, 3, 3]


@pytest.mark.parametrize(
    ("name", "unit", "mbit"),
    [
        ("bits", None, 0.0005),
        ("size_bytes", None, 0.004),
        ("Size (kbit)", None, 0.5),
        ("size_kBytes", None, 4),
        ("KiloBytes", None, 4),
        ("KiB", None, 4.096),
        ("fileSizeMBit", None, 500),
        ("megabytes", None, 4000),
        ("Gbit", None, 500_000),
        ("size", "Byte", 0.004),
        ("MB", "mbit", 500),
        ("MB", "mbyte", 4000),
        ("MB", "mibyte", 4194.304),
    ],
)
def test_the_unit_of_size(write, name, unit, mbit):
    arrivals = ArrivalsFile(path=write(f"time,user,{name}\n0,a,500"), unit=unit).read()
    assert arrivals.sizes_mbit == pytest.approx([mbit])


@pytest.mark.parametrize("name", ["size", "mb", "MB", "size_kB", "B", "GiB", "bytes (thousands)"])
def test_the_unit_of_size_is_not_guessed(write, name):
    with pytest.raises(InputError, match="Set `unit"):
        ArrivalsFile(path=write(f"time,user,{name}\n0,a,500")).read()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,user,bytes\n0,a,5", {"unit": "bit"}, "contradicts"),
        ("time,user,mb\n0,a,5", {"unit": "byte"}, "contradicts"),
        ("time,user,Mbit/s\n0,a,5", {}, "a rate"),
        ("time,user,Mbps\n0,a,5", {"size": 3, "unit": "mbit"}, "a rate"),
        ("time,user,bytes\n0,a,5\n1,a,", {}, "line 3.*missing"),
        ("time,user,bytes\n9:00:00,a,NaN\n9:00:01,a,5", {}, "line 2.*missing"),
        ("time,user,bytes\n0,a,5\n1,a,-5", {}, "line 3.*-5 is not a size"),
        ("time,user,bytes\n0,a,5\n1,a,inf", {}, "line 3.*not a size"),
        ("time,user,bytes\n0,a,5\nNaN,a,5", {}, "line 3.*not a time"),
        ("time,user,bytes\n0,a,5\n1,NA,5", {}, "line 3.*missing user"),
        ("time;user;bytes\n0;a;64\n1;a;1.500", {}, "line 3.*decimal"),
        ("time,id,bytes\n0,7,5\n1,8,5", {}, "`user = false`"),
        ("time,user,rx_bytes,tx_bytes\n0,a,5,6", {}, "`size`"),
        ("slot,user,bytes\n0,a,5", {}, "time_unit"),
        ("time_ticks,user,bytes\n0,a,5", {"time": 1}, "time_unit"),
        ("date,time,user,bytes\n1.3.2024,9:00:00,a,5\n2.3.2024,9:00:01,a,5", {}, "'date'"),
        ("time,user,bytes\n23:59:59,a,5\n00:00:01,a,5", {}, "line 3.*midnight"),
        ("9:00:00,a,\n9:00:01,a,5", {"time": 1, "user": 2, "size": 3, "unit": "bit"}, "header"),
    ],
)
def test_doubtful_arrivals_are_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        ArrivalsFile(path=write(text), **options).read()


def test_the_decimal_mark_settles_thousands(write):
    path = write("time;user;bytes\n0;a;1.500")
    assert ArrivalsFile(path=path, decimal=",").read().sizes_mbit == pytest.approx([0.012])
