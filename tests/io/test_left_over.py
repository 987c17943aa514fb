"""Columns that nobody named as gains, and gains that are physically odd."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cran_env import InputError
from cran_env.io import GainFile, GainMapFile, GainSeriesFile, LoadFile, SiteFile
from tests.io.support import objections
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error")

FAULTS = ROOT / "tests/io/faults"
BODY = "-70.5,-80.5,-75.5\n-71.5,-82.5,-65.5\n-90.5,-72.5,-85.5"
QUESTION = "Which columns are the gains?"


def map_db(name, **options):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(GainMapFile(path=FAULTS / name, **options).read().gains)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("", {}),
        ("V1,V2,V3", {}),
        ("ap1,ap2,ap10", {}),
        ("Site A,Site B,Site C", {}),
        ("roof,hall,attic", {"columns": ["roof", "hall", "attic"]}),
        ("roof,hall,attic", {"columns": "*"}),
    ],
)
def test_columns_that_count_without_a_word(write, header, options):
    assert GainFile(path=write(f"{header}\n{BODY}"), unit="db", **options).read().shape == (3, 3)


@pytest.mark.parametrize(
    ("text", "options", "antennas"),
    [
        (f"roof,hall,attic\n{BODY}", {}, 3),
        (f"ap1,ap2,roof\n{BODY}", {}, 3),
        (f"roof,hall,attic\n{BODY}", {"exclude": ["roof", "hall"]}, 1),
        (BODY, {"exclude": 3}, 2),
        ("20.5,10.5,1\n11.5,12.5,2\n30.5,2.5,2", {}, 3),
        ("20.5,10.5,3.5\n11.5,12.5,3.5\n30.5,2.5,3.5", {}, 3),
    ],
    ids=["words", "an outsider", "one word", "not bare", "a count", "a constant"],
)
def test_other_columns_are_read_with_a_warning(write, text, options, antennas):
    with pytest.warns(UserWarning, match=QUESTION):
        assert GainFile(path=write(text), unit="db", **options).read().shape == (3, antennas)


@pytest.mark.parametrize(
    ("kind", "name", "options"),
    [
        (GainMapFile, "insite_power.txt", {"unit": "db", "x": 2, "y": 3, "labels": True}),
        (GainMapFile, "drive.geojson", {"unit": "db"}),
        (GainMapFile, "floors.csv", {"unit": "db", "x": "ECoord", "y": "NCoord"}),
        (GainSeriesFile, "rsrp_stats.txt", {"unit": "linear"}),
    ],
)
def test_the_question_asks_what_each_column_is_and_offers_no_exclude(kind, name, options):
    said = objections(kind, FAULTS / name, **options)
    for words in (QUESTION, "`columns`", "`user`", "`antenna`", "`time`", "`where`"):
        assert words in said
    assert "exclude" not in said


def test_a_ray_tracers_distance_and_phase():
    options = {"unit": "db", "x": 2, "y": 3, "labels": True}
    said = objections(GainMapFile, FAULTS / "insite_power.txt", exclude=4, **options)
    assert QUESTION in said and "+170.3 dB" in said
    gains_db = map_db("insite_power.txt", columns=6, **options)
    assert_allclose(gains_db.T, [[-41.3, -38.6, -47.9, -52.2, -44.5, -58.4, -61.7, -49.8]])


@pytest.mark.parametrize("name", ["g.csv", "g.npy"])
def test_gains_far_above_0_db_are_doubted_in_a_family_too(write, name):
    values = np.array([[-70.5, 88.1], [-81.5, -64.2], [-75.5, 151.4]])
    text = "ap1,ap2\n" + "\n".join(",".join(map(str, row)) for row in values)
    path = write(text if name == "g.csv" else values, name)
    assert "`keep_outliers" in objections(GainFile, path, unit="db")
    assert not objections(GainFile, path, unit="db", keep_outliers=True)


def test_a_wide_range_of_snrs_is_not_odd(write):
    assert not objections(GainFile, write("45.5,-30.5,-999\n-999,61.5,-42.5"), unit="db")


def test_an_antenna_near_every_user_of_a_small_matrix_is_no_stray(write):
    snr_db = np.array([[3.5, -50.5, -48.5], [12.5, -55.5, -47.5], [8.5, -46.5, -52.5]])
    assert_allclose(GainFile(path=write(snr_db, "g.npy"), unit="db").read(), 10 ** (snr_db / 10))


def test_two_measures_of_one_cell():
    options = {"unit": "db", "offset_db": 0}
    others = ["cell_id", "lac", "rsrq", "tech", "geometry"]
    assert QUESTION in objections(GainMapFile, FAULTS / "drive.geojson", exclude=others, **options)
    with pytest.warns(UserWarning, match="hears just one antenna"):
        gains_db = map_db("drive.geojson", antenna="cell_id", columns="rsrp", **options)
    heard = [sorted(each[np.isfinite(each)].round().tolist()) for each in gains_db.T]
    assert heard == [[-90, -84, -81], [-88, -82], [-97]]


@pytest.mark.parametrize("repeats", [None, "mean"])
def test_users_in_a_column_that_was_left_out(repeats):
    path = FAULTS / "rsrp_stats.txt"
    options = {"unit": "linear", "offset_db": 0, "repeats": repeats}
    said = objections(GainSeriesFile, path, exclude=["IMSI", "RNTI", "sinr"], **options)
    assert "differ in column 3 ('IMSI')" in said
    series = GainSeriesFile(path=path, user="IMSI", columns="rsrp", **options).read()
    assert_allclose(series[0], [[3.6e-10, 0], [6e-12, 0], [0, 9.6e-11], [0, 2.4e-12]])


@pytest.mark.parametrize(
    "choice", [{"exclude": "FloorID"}, {"columns": "MAC*"}, {"columns": "MAC*", "repeats": "mean"}]
)
def test_two_floors_are_not_one_plane(choice):
    options = {"unit": "db", "x": "ECoord", "y": "NCoord"} | choice
    with pytest.warns(UserWarning, match=r"'FloorID'.*`where`"):
        map_db("floors.csv", **options)
    assert_allclose(map_db("floors.csv", where={"FloorID": 1}, **options)[:, 0], [-41, -45, -49])
    assert len(map_db("floors.csv", where={"FloorID": "*"}, **options)) > 3


@pytest.mark.parametrize(("name", "is_doubted"), [("z", True), ("time", False)])
def test_heights_part_the_rows_of_a_place_but_times_do_not(write, name, is_doubted):
    rows = [f"{x},0,{z},{-70 - x},{-80 - z}" for x in (0, 5) for z in (1.5, 4.5)]
    path = write("\n".join([f"x,y,{name},ap1,ap2", *rows]))
    assert ("`where`" in objections(GainMapFile, path, unit="db")) == is_doubted


def test_a_scanner_with_no_header():
    options = {"unit": "db", "x": 4, "y": 5, "antenna": 2, "columns": 3}
    assert "`time_bin_s`" in objections(GainMapFile, FAULTS / "scanner_no_header.csv", **options)
    gains_db = map_db("scanner_no_header.csv", time=1, time_bin_s=1, **options)
    assert_allclose(gains_db, [[-60, -70, -80], [-68, -62, -74], [-79, -71, -61], [-84, -77, -58]])


@pytest.mark.parametrize("options", [{}, {"unit": "db", "exclude": ["month", "day", "weekday"]}])
def test_times_of_day_are_no_antennas(options):
    path = FAULTS / "days_by_half_hour.csv"
    with pytest.raises(InputError, match=r"--as profile.*times_in"):
        GainFile(path=path, **options).read()
    profile = LoadFile(path=path, times_in="header", date="weekday").read()
    assert (profile.times_s / 3600).tolist() == list(range(0, 72, 6))
    assert_allclose(profile.load[:4] * 90.5, [20.5, 10.5, 60.5, 80.5])


def test_a_total_beside_times_of_day_is_not_the_load():
    path = FAULTS / "times_and_total.csv"
    assert "times_in" in objections(LoadFile, path)
    profile = LoadFile(path=path, times_in="header", time_format="%H:%M", repeats="sum").read()
    assert (profile.times_s / 3600).tolist() == [0, 6, 12, 18]
    assert_allclose(profile.load * 166, [28, 70, 166, 131])


@pytest.mark.parametrize(
    ("name", "is_power"),
    [("Power [dBm]", True), ("Prx (dBW)", True), ("rx power dB", True), ("power gain dB", False)],
)
def test_a_power_is_no_gain(write, name, is_power):
    path = write((FAULTS / "power_dbm.txt").read_text().replace("Power [dBm]", name))
    assert ("`offset_db`" in objections(GainMapFile, path)) == is_power
    assert_allclose(map_db(path, columns=3, offset_db=-20).ravel(), [-81.5, -83.25, -86.75])


@pytest.mark.parametrize("text", [None, "1+2i,3-4i\n5+6i,7-8i", "x,y\n1,(2+3j)"])
def test_complex_numbers_in_text_get_advice(write, text):
    path = write(text) if text else FAULTS / "complex_sites.csv"
    assert "two columns x and y" in objections(SiteFile, path)
