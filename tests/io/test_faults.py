"""The files in `faults/`: each is small, in the shape of a real one that was once misread."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from agents.cli import main
from cran_env import InputError, load_scenario
from cran_env.io import GainFile, GainMapFile, GainSeriesFile, SiteFile, TraceFile
from cran_env.world import World


@pytest.fixture(autouse=True)
def _among_the_files(monkeypatch):
    monkeypatch.chdir(Path(__file__).with_name("faults"))


def in_db(gains):
    return 10 * np.log10(gains)


def select(capsys, line):
    with pytest.raises(SystemExit):
        main(["select", *line.split(), "--unit", "db", "--offset-db", "94", "--json"])
    out, err = capsys.readouterr()
    return json.loads(out) if out else err


def test_id_columns():
    extra = ["BuildingID", "PhoneID", "SampleTimes"]
    with pytest.raises(InputError, match=".*".join(extra)):
        GainMapFile(path="id_columns.csv", unit="db").read()
    found = GainMapFile(path="id_columns.csv", unit="db", exclude=extra).read()
    assert_allclose(in_db(found.gains[0]), [-61, -74, -88])


def test_plus_100(capsys):
    assert "--missing 100" in select(capsys, "plus100.csv --active 2")
    answer = select(capsys, "plus100.csv --active 2 --missing 100")
    assert (answer["antennas"], answer["antenna_labels"]) == ([0, 1], ["AP1", "AP2"])
    assert answer["weighted_sum_rate"] == pytest.approx(17.2268, abs=1e-4)


def test_where_a_number(capsys):
    assert select(capsys, "where_number.csv --where time=0 --active 1")["antennas"] == [0]


@pytest.mark.parametrize(
    ("name", "expected_db"),
    [
        ("drive_test.csv", [[-81, -95, -102], [-90, -84, -99]]),
        ("footer.csv", [[-70, -80], [-75, -72]]),
    ],
)
def test_maps(name, expected_db):
    assert_allclose(in_db(GainMapFile(path=name, unit="db").read().gains), expected_db)


def test_cell_centres():
    file = GainMapFile(path="cell_centers.npz", unit="linear", positions_variable="cell_centers")
    found = file.read()
    assert found.gains.shape == (12, 2) and found.positions_m[0].tolist() == [0, 0]
    assert_allclose(found.gains[0], [1e-10, 1.3e-9])


def test_ids_from_savetxt():
    assert_allclose(in_db(GainSeriesFile(path="savetxt_ids.csv").read()[0, 0]), range(-61, -73, -1))


def test_unsynchronised_links():
    with pytest.raises(InputError, match="time_bin_s"):
        GainSeriesFile(path="unsynchronised.csv").read()
    series = GainSeriesFile(path="unsynchronised.csv", time_bin_s=1).read()
    assert_allclose(in_db(series), [[[-70, -80, -90]], [[-71, -79, -91]]])


@pytest.mark.parametrize("name", ["table.mat", "v73.mat"])
def test_matlab(name):
    assert GainFile(path=name, unit="linear").read().tolist() == [[4, 1, 0.2], [0.5, 6, 0.1]]


def test_accents():
    assert TraceFile(path="accents.csv").read().resample(2)[..., 0].tolist() == [[0], [2], [4]]


@pytest.mark.parametrize("name", ["track.gpx", "one_device.csv"])
def test_one_walker(name):
    start, end = TraceFile(path=name).read().resample(10)
    assert_allclose(end - start, [[0, 55.6]], atol=0.05)


@pytest.mark.parametrize(
    ("name", "expected_m"),
    [("walk.movements", [[50, 0], [50, 40]]), ("walk.ns_movements", [[50, 0]])],
)
def test_movements(name, expected_m):
    assert_allclose(TraceFile(path=name).read().resample(10)[1], expected_m)


def test_frames():
    with pytest.raises(InputError, match=r"`time` and `user`.*frames_per_s"):
        TraceFile(path="frames.txt").read()
    (track,) = TraceFile(path="frames.txt", time=1, user=2, frames_per_s=15).read().tracks
    assert_allclose(track.times_s, [0, 0.4, 0.8])


def test_geojson_sites():
    south, north = SiteFile(path="sites.geojson").read().positions_m
    assert_allclose(north - south, [0, 556], atol=0.5)


def test_fixed_users():
    world = World(load_scenario(mobility="fixed_users.csv"))
    places_m = [[100, 250], [800, 400], [1500, 600], [700, 1800]]
    assert world.is_still and world.episode(3).positions_m.tolist() == [places_m] * 101
