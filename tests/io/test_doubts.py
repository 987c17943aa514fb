"""Stray columns, marks, ids and footers, under names that no list holds."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cran_env.errors import InputError
from cran_env.io import GainFile, GainMapFile, GainSeriesFile
from tests.io.support import objections

ROWS = 24
RNG = np.random.default_rng(5)
RSSI = RNG.integers(-95, -50, (ROWS, 3)).astype(float)
SNR = RNG.uniform(0, 30, (ROWS, 3)).round(2)
STEMS, WORDS = ["wap1", "wap2", "wap3"], ["attic", "hall", "cellar"]


def survey(names, *columns):
    table = np.column_stack([np.arange(ROWS) * 5, np.zeros(ROWS), *columns])
    return "\n".join([",".join(["x", "y", *names]), *(",".join(map(str, row)) for row in table)])


def map_db(path, **options):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(GainMapFile(path=path, unit="db", **options).read().gains)


@pytest.mark.parametrize("names", [STEMS, WORDS], ids=["stems", "words"])
@pytest.mark.parametrize(
    ("gains_db", "stray"),
    [
        (RSSI, RNG.integers(0, 504, ROWS)),
        (RSSI, RNG.uniform(-19, -5, ROWS).round(1)),
        (RSSI, RNG.uniform(3, 12, ROWS).round(1)),
        (RSSI, 1.7e9 + 3 * np.arange(ROWS)),
        (RSSI, np.full(ROWS, -77.5)),
        (SNR, RNG.integers(1, 20, ROWS)),
        (SNR.round(), np.arange(ROWS)),
        (SNR.round(), np.repeat([7, 9, 12], ROWS // 3)),
        (SNR.round(), RNG.integers(200, 500, ROWS)),
    ],
    ids=["cell", "quality", "error", "clock", "constant", "whole", "counter", "label", "far"],
)
def test_a_stray_is_never_read_in_silence(write, names, gains_db, stray):
    path = write(survey([*names, "qq"], gains_db, stray))
    said = objections(GainMapFile, path, unit="db")
    assert "6 ('qq')" in said and "`columns`" in said
    assert_allclose(map_db(path, columns=names), gains_db, atol=1e-9)


@pytest.mark.parametrize("names", [STEMS, WORDS], ids=["stems", "words"])
@pytest.mark.parametrize(
    ("gains_db", "odd"),
    [
        (RSSI, RSSI[:, 0] - 25),
        (RSSI, RSSI[:, 0] + 25),
        (RSSI, np.full(ROWS, -110)),
        (SNR, SNR[::-1, 0] + 10),
        (SNR.round(), SNR[::-1, 0].round()),
    ],
    ids=["weak", "strong", "at the floor", "fractions", "whole"],
)
def test_an_antenna_of_another_name_is_still_an_antenna(write, names, gains_db, odd):
    with pytest.warns(UserWarning, match="'roof'"):
        found = map_db(write(survey([*names, "roof"], gains_db, odd)))
    assert_allclose(found, np.column_stack([gains_db, odd]), atol=1e-9)


def test_marks_and_strays_do_not_hide_each_other(write):
    marked = np.where(RSSI < -70, 127, RSSI)
    path = write(
        survey([*STEMS, "Etage", "Band"], marked, np.arange(ROWS) % 3, np.full(ROWS, 1800))
    )
    with pytest.raises(InputError, match=r"column 6 \('Etage'\), 7 \('Band'\) each lies far"):
        map_db(path)
    with pytest.raises(InputError, match="missing = 127"):
        map_db(path, columns="wap*")


def test_a_label_at_the_end_of_a_table_with_no_header(write):
    path = write("-64 -56 -61 1\n-68 -57 -66 1\n-63 -60 -70 2\n")
    with pytest.raises(InputError, match="column 4 lies far"):
        GainFile(path=path, unit="db").read()
    assert GainFile(path=path, unit="db", columns="*").read().shape == (3, 4)


def test_a_label_in_an_array(write):
    path = write(np.column_stack([RSSI, np.arange(ROWS) % 4]), "g.npy")
    with pytest.raises(InputError, match="column 4 lies far"):
        GainFile(path=path, unit="db").read()
    assert_allclose(GainFile(path=path, unit="db", exclude=4).read(), 10 ** (RSSI / 10))


def test_positions_of_moving_antennas_are_no_antennas(write):
    path = write(survey(["bus_rss", "roof", "hall", "bus_x", "bus_y"], RSSI, RSSI[:, :2] - 1))
    with pytest.warns(UserWarning, match=r"'bus_x'.*'bus_y'"):
        map_db(path)


@pytest.mark.parametrize(
    ("values", "mark", "options"),
    [
        *((RSSI, mark, {"unit": "db"}) for mark in (0, -1, 1, 99, 127, 255, 999.9)),
        (SNR, 255, {"unit": "db"}),
        (-RSSI, 0, {"unit": "db"}),
        (-RSSI, -1, {"unit": "db", "loss": True}),
        (10 ** (RSSI / 10), 999, {"unit": "linear"}),
    ],
    ids=lambda value: str(value) if np.isscalar(value) else "",
)
@pytest.mark.parametrize("name", ["g.csv", "g.npy"])
def test_a_mark_that_would_pass_for_a_link(write, name, values, mark, options):
    is_mark = np.arange(values.size).reshape(values.shape) % 7 == 3
    marked = np.where(is_mark, mark, values)
    text = "ap1,ap2,ap3\n" + "\n".join(",".join(map(str, row)) for row in marked)
    path = write(text if name == "g.csv" else marked, name)
    with pytest.raises(InputError, match=f"`missing = .?{mark}.*`keep_outliers"):
        GainFile(path=path, **options).read()
    assert ((GainFile(path=path, missing=mark, **options).read() == 0) == is_mark).all()
    assert GainFile(path=path, keep_outliers=True, **options).read().all()


def test_a_second_mark_is_not_hidden_by_the_first(write):
    path = write("-60,100,127\n127,-70,100\n-80,-999,-75")
    with pytest.raises(InputError, match="127 and 100 stand far"):
        GainFile(path=path, unit="db", missing=-999).read()


def test_a_faint_mark_matters_only_where_links_are_counted(write):
    marked = np.where(RSSI < -80, -999, RSSI)
    path = write(survey(STEMS, marked))
    with pytest.raises(InputError, match="missing = -999"):
        map_db(path)
    assert_allclose(GainFile(path=path, unit="db", columns="wap*").read(), 10 ** (marked / 10))


def drive(cell, extra=""):
    rows = [
        "0,0,301,-80",
        "0,0,17,-90",
        "9,0,17,-70",
        "9,0,301,-100",
        "9,0,301,-100",
        "20,0,17,-60",
    ]
    return "\n".join([f"x,y,{cell},level" + ",q" * bool(extra), *(row + extra for row in rows)])


DRIVEN_DB = [[-90, -80], [-70, -100], [-60, -np.inf]]


@pytest.mark.parametrize("cell", ["CellID", "pci", "BSSID", "ap"])
def test_a_drive_test_has_a_row_for_each_cell(write, cell):
    assert_allclose(map_db(write(drive(cell))), DRIVEN_DB)
    assert "(`antenna`)" in objections(GainMapFile, write(drive(cell, ",-11")), unit="db")
    assert_allclose(map_db(write(drive(cell, ",-11")), columns="level"), DRIVEN_DB)


def test_gains_of_unknown_cells_make_no_antenna(write):
    assert_allclose(map_db(write(drive("pci") + "\n9,0,N/A,")), DRIVEN_DB)
    with pytest.raises(InputError, match=r"line 8.*missing user or antenna"):
        map_db(write(drive("pci") + "\n9,0,N/A,-88"))


def test_an_id_of_an_unknown_name_is_not_guessed(write):
    with pytest.raises(InputError, match=r"'Zelle'.*`antenna`"):
        map_db(write(drive("Zelle")))
    assert_allclose(map_db(write(drive("Zelle")), antenna="Zelle"), DRIVEN_DB)
    with pytest.raises(InputError, match="'PCI'"):
        map_db(write("x,y,PCI\n0,0,11\n5,0,42"))
    amid_snrs = write("x,y,k,snr\n0,0,11,12\n0,0,14,9\n5,0,11,15\n5,0,14,13")
    with pytest.warns(UserWarning, match=r"'k'.*`antenna`"):
        map_db(amid_snrs)


@pytest.mark.parametrize(("repeats", "gain"), [(None, 2), ("first", 1), ("last", 3)])
def test_samples_at_one_place(write, repeats, gain):
    path = write("x,y,cell,g\n0,0,a,1\n0,0,b,7\n0,0,a,3")
    assert GainMapFile(path=path, unit="linear", repeats=repeats).read().gains.tolist() == [
        [gain, 7]
    ]


def test_a_long_matrix_under_any_names(write):
    path = write("wer,wo,g\nb,2,.4\na,1,.1\nb,1,.3\na,2,.2")
    gains = GainFile(path=path, unit="linear", user="wer", antenna="wo").read()
    assert gains.tolist() == [[0.1, 0.2], [0.3, 0.4]]


@pytest.mark.parametrize("spell", ["{:.3e}", "{:.1f}", "{:+.0f}", "{:.2f}"])
def test_numeric_ids_are_ordered_by_value(write, spell):
    ids = [20, -3, 100, 3, -10]
    rows = [f"0,{spell.format(user)},{user + 50.5}" for user in ids] + ["1,3,1.5"]
    series = GainSeriesFile(path=write("\n".join(["t,user,g", *rows])), unit="linear").read()
    assert (series[0, :, 0] - 50.5).tolist() == sorted(ids) and series[1, 2, 0] == 1.5
    matrix = write("\n".join(["user,g", *(row[2:] for row in rows[:-1])]))
    assert (GainFile(path=matrix, unit="linear").read()[:, 0] - 50.5).tolist() == sorted(ids)


def test_ids_that_only_resemble_each_other_stay_apart(write):
    path = write("t,user,g\n0,1.10,3\n0,1.2,2\n0,1.1,1")
    assert GainSeriesFile(path=path, unit="linear").read().ravel().tolist() == [1, 2, 3]
    assert GainSeriesFile(path=path, unit="linear", where={"user": "1.1"}).read().size == 1


@pytest.mark.parametrize(("cell", "wanted"), [("2.50", "2.5"), ("3e0", "3"), ('"7,0"', "7")])
def test_where_compares_numbers(write, cell, wanted):
    path = write(f"run,a,b\n{cell},.1,.2\n9,.3,.4")
    assert GainFile(path=path, unit="linear", where={"run": wanted}).read().tolist() == [[0.1, 0.2]]


def test_an_accent_is_one_letter_in_headers_and_options_too(write):
    path = write("Cafe\u0301,Ho\u0302tel\n.1,.2")
    assert GainFile(path=path, unit="linear", exclude="Caf\u00e9").read().tolist() == [[0.2]]


@pytest.mark.parametrize("start", ["a,b\n.1,.2\n.3,.4\n", "user,a,b\nu,.1,.2\nv,.3,.4\n"])
@pytest.mark.parametrize(
    "footer", ["\nEOF", "Exported by the site survey", "\n2 rows selected.\nAll rights reserved"]
)
def test_a_footer_is_passed_over(write, start, footer):
    gains = GainFile(path=write(start + footer), unit="linear").read()
    assert gains.tolist() == [[0.1, 0.2], [0.3, 0.4]]


@pytest.mark.parametrize("footer", ["\nEnd of export,,", "Total,.4,.6", "rows,2"])
def test_a_doubtful_footer_names_the_option(write, footer):
    path = write("user,a,b\nu,.1,.2\nv,.3,.4\n" + footer)
    with pytest.raises(InputError, match="`skip_footer"):
        GainFile(path=path, unit="linear").read()
    assert GainFile(path=path, unit="linear", skip_footer=1).read().shape == (2, 2)


def test_words_for_no_link_are_no_footer(write):
    path = write("a,b\n.1,.2\n.3,.4\nno signal,")
    with pytest.raises(InputError, match="`missing"):
        GainFile(path=path, unit="linear").read()
    assert GainFile(path=path, unit="linear", missing="no signal").read().shape == (3, 2)


def test_a_last_user_with_no_links_is_no_footer(write):
    path = write("user,a,b\nAnn Lee,.1,.2\nBo Li,.3,.4\nCy Wu,,")
    assert GainFile(path=path, unit="linear").read().shape == (3, 2)


WIDE = ",".join(f"access point number {n}" for n in range(600))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{WIDE}\n" + "-70," * 600, {}),
        (f"x,y,{WIDE}\n0,0," + "-70," * 600, {"exclude": "floor"}),
        (f"x,y,a,{WIDE}\n0,0,-70," + "text," * 600, {}),
        ("x,y,a\n0,0,1\n1,1," + "z" * 9000, {"where": {"a": "q" * 9000}}),
        ("z" * 20000, {}),
    ],
    ids=range(5),
)
def test_no_message_is_long(write, text, options):
    path = write(text)
    with pytest.raises(InputError) as refusal:
        map_db(path, **options)
    assert len(str(refusal.value)) - len(str(path)) < 770


@pytest.mark.parametrize("name", ["node", "device", "name", "id", "tower"])
def test_a_drive_tests_cell_is_never_passed_over_as_a_label(name, tmp_path):
    rows = [f"{x},0,{cell},{-70 - x - cell % 7}" for x in range(8) for cell in (301, 77, 412)]
    (path := tmp_path / "drive.csv").write_text("\n".join([f"x,y,{name},level", *rows]))
    assert re.search(rf"'{name}'.*`antenna`", objections(GainMapFile, path, unit="db"))
    assert GainMapFile(path=path, unit="db", antenna=name).read().gains.shape == (8, 3)


def test_a_column_wholly_above_a_family_is_doubted(tmp_path):
    rng = np.random.default_rng(0)
    table = np.hstack([rng.uniform(0, 50, (40, 2)), rng.normal([-75, -75, -75, -30], 4, (40, 4))])
    np.savetxt(path := tmp_path / "survey.csv", table, delimiter=",", header="x,y,w1,w2,w3,flux")
    with pytest.warns(UserWarning, match="flux"):
        GainMapFile(path=path, unit="db").read()
    assert GainMapFile(path=path, unit="db", columns="*").read().gains.shape == (40, 4)
