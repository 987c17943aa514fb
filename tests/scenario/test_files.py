"""Scenarios from TOML files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from cran_env.catalog import SCENARIOS, load_scenario
from cran_env.errors import InputError
from cran_env.world import World

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def write(tmp_path):
    def write(text, name="mine.toml", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def test_keywords_override_the_file_and_the_file_its_base(write):
    path = write("num_users = 30\nswap_cost = 2")  # not valid without the keyword
    expected = load_scenario("Dense-v0", num_users=3, swap_cost=2)
    assert load_scenario(str(path), base="Dense-v0", num_users=3) == expected


def test_a_file_may_name_its_own_base(write):
    path = write('format_version = 1\nbase = "Tiny-v0"')
    assert load_scenario(path, base="CRAN/Dense-v0") == SCENARIOS["CRAN/Tiny-v0"]


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_registered_scenario_can_be_written_as_toml(write, name):
    lines = []
    for key, value in SCENARIOS[name].describe().items():
        table = {f"{key}.{k}": v for k, v in value.items()} if type(value) is dict else {key: value}
        lines += [f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None]
    assert load_scenario(write("\n".join(lines))) == SCENARIOS[name]


def test_letter_case_and_quoted_numbers_do_not_matter(write):
    path = write('format_version = "1"\nnum_users = "4"\nreward = "GAIN"\npath_loss = "UMi"')
    assert load_scenario(path) == load_scenario(num_users=4, reward="gain", path_loss="umi")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(write, encoding):
    path = write("# München\r\nnum_users = 4\r\n", encoding=encoding)
    assert load_scenario(path) == load_scenario(num_users=4)


@pytest.mark.parametrize(
    "line", ["sites = 'data/s.csv'", "sites = 'data\\s.csv'", "[sites]\npath = 'data/s.csv'"]
)
def test_paths_are_relative_to_the_file_and_data_sets_the_size(write, line, monkeypatch):
    write("x,y\n0,0\n100,0\n0,100\n", "data/s.csv")
    monkeypatch.chdir(write(f"num_users = 2\nnum_active = 2\n{line}").parent)
    scenario = load_scenario("mine.toml")
    monkeypatch.chdir("data")
    assert scenario.num_antennas == 3
    assert World(scenario).episode(0).sites_m.tolist() == [[0, 0], [100, 0], [0, 100]]
    assert load_scenario(**json.loads(json.dumps(scenario.describe()))) == scenario


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format_version = 2\nfuture_key = 1", "Upgrade"),
        ("format_version = 'one'", "format_version should be 1"),
        ("# nothing was exported", "no settings"),
        ("base = 'Tiny'", "Did you mean 'CRAN/Tiny-v0'"),
        ("swapcost = 1", "Did you mean 'swap_cost'"),
        ("num_sites = 9", "Did you mean 'num_antennas'"),
        ("[mobility]\nkind = 'still'\nnum_users = 3", "Move it above the first table"),
        ("[gain_map]\npath = 'a.csv'\nunits = 'db'", "gain_map: Unknown key .* mean 'unit'"),
        ("[gain_map]\npath = 'a.csv'\nunit = 'watt'", "gain_map: unit should be 'db' or"),
        ("sites = 'absent.csv'", "absent.csv"),
        ("mobility = 'os:getcwd'", "Unknown kind"),
        ("swap_cost = inf", "finite"),
        ("num_users = 4\nnum_active 5", "line 2"),
    ],
)
def test_bad_files_are_named_with_the_cause(write, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load_scenario(write(text))
    assert "mine.toml" in str(caught.value)


def test_the_powder_example_on_a_file_of_the_same_form(write, tmp_path):
    receivers = [f"node-{number}" for number in range(23)]
    header = ["timestamp", "bus-1_rss", "bus-1_x", "silent", *receivers, "tx_x_coord", "tx_y_coord"]
    rows = [
        [f"2022-{day} 13:00:{t:02}", -60, 40.7, -101, *[level] * 23, 40.76 + t**1.1 / 1e4, -111.8]
        for day, level in (("11-23", -80), ("07-11", -30))
        for t in range(30)
    ]
    write("\r\n".join(",".join(map(str, row)) for row in [header, *rows]), "single_tx.csv")
    scenario = load_scenario(shutil.copy(EXAMPLES / "powder.toml", tmp_path))
    expected_db = np.broadcast_to(np.add(scenario.gain_map.offset_db, -80), (101, 6, 23))
    assert World(scenario).episode(0).snr_db(0, 101) == pytest.approx(expected_db, abs=1e-4)


def test_the_melbourne_example_on_a_file_of_the_same_form(write, tmp_path):
    rows = [f"{n},{-37.81 - n % 5 / 1e3},{144.95 + n // 5 / 1e3},Site {n}," for n in range(30)]
    header = "SITE_ID,LATITUDE,LONGITUDE,NAME,ELEVATION"
    write("\n".join([header, *rows]), "site-optus-melbCBD.csv")
    episode = World(load_scenario(shutil.copy(EXAMPLES / "melbourne.toml", tmp_path))).episode(0)
    assert np.ptp(episode.sites_m, axis=0) == pytest.approx([440, 444], abs=2)
    assert episode.snr_db(0, 1).shape == (1, 12, 30)


def test_a_reading_option_at_the_top_is_sent_to_its_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text('gain_series = "a.csv"\nunit = "db"\n')
    with pytest.raises(InputError, match="unit belongs beside its file"):
        load_scenario(path)
