import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from cran_env.errors import InputError
from cran_env.io import GainFile, GainMapFile, GainSeriesFile, SiteFile, TraceFile

GAINS = 10 ** (np.array([[-80.5, -91.25, -100], [-70.1, -60, -95.5]]) / 10)
PLAIN = "-80.5,-91.25,-100\n-70.1,-60,-95.5\n"
NAMED = "ap1,ap2,ap3\n" + PLAIN
EUROPEAN = NAMED.replace(",", ";").replace(".", ",")
QUICK = settings(
    derandomize=True,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def labelled(header, first, second):
    one, two = PLAIN.splitlines()
    return f"{header}\n{first},{one}\n{second},{two}\n"


SAME = {
    "plain": PLAIN,
    "header": NAMED,
    "tabs": NAMED.replace(",", "\t"),
    "bars": NAMED.replace(",", "|"),
    "aligned with spaces": "  " + NAMED.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "space after comma": PLAIN.replace(",", ", "),
    "no-break spaces": PLAIN.replace(",", "\u00a0,\u00a0"),
    "semicolons and decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "quoted": '"-80.5","-91.25","-100"\n"-70.1","-60","-95.5"',
    "quoted decimal commas": '"-80,5","-91,25",-100\n"-70,1",-60,"-95,5"',
    "protected cells": PLAIN.replace("-100", '="-100"').replace("-60", "'-60"),
    "unicode minus": PLAIN.replace("-", "−"),
    "exponents": PLAIN.replace("-100", "-1.0E+02"),
    "trailing delimiters": NAMED.replace("\n", ",\n"),
    "trailing delimiters on data only": "a,b,c\n" + PLAIN.replace("\n", ",,\n"),
    "blank rows": "\n,,\n" + NAMED.replace("\n", "\n\n,,\n \n"),
    "comments": '# a "note\n% another\n' + NAMED + "# the end, 1, 2\n",
    "title": "Gains\n\n" + NAMED,
    "title with commas": "Gains, Paris, spring\n" + NAMED,
    "padded titles": "Gains,,\nFrequency,3.5,\n" + NAMED,
    "title and no header": "Gains of run 3\n" + PLAIN,
    "title among spaces": "Gains of run 3 in May\n" + PLAIN.replace(",", " "),
    "row of units": "a,b,c\ndB,dB,dB\n" + PLAIN,
    "row of dashes": "a,b,c\n-,---,-\n" + PLAIN,
    "remarks": "a,b,c,Remarks\n" + PLAIN.replace("\n", ",checked\n"),
    "full-width digits": PLAIN.replace("-80.5", "－８０．５"),
    "repeated header": NAMED.replace("\n-70", "\nap1,ap2,ap3\n-70"),
    "labels": labelled("who,a,b,c", "Zoë", '"Smith, J"'),
    "labels and no header": labelled("", "user 1", "user 2"),
    "labels and tabs": labelled("", "user 1", "user 2").replace(",", "\t"),
    "named numeric labels": labelled("User ID,a,b,c", 1, 2),
    "numbered antennas": labelled("user,1,2,3", "a", "b"),
    "pandas": labelled(",0,1,2", 0, 1),
    "pandas twice": labelled(",Unnamed: 0,a,b,c", "0,0", "1,1"),
    "R": labelled("a,b,c", "u1", "u2"),
    "empty margin": labelled(",a,b,c", "", ""),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_files_as_people_save_them_give_the_same_gains(write, text):
    assert_allclose(GainFile(path=write(text), unit="db").read(), GAINS)


AMBIGUOUS = [
    ("0,1,2\n" + PLAIN, "line 1.*`header", {"header": True}),
    ("101,205,307\n" + PLAIN, "line 1.*`header", {"header": True}),
    (labelled("", 1, 2), "line 2, column 1.*`labels", {"labels": True}),
    (labelled("", "1.0e0", "2.0e0"), "`labels", {"labels": True}),
    (labelled("Nutzer,a,b,c", 4, 17), "Nutzer.*`labels", {"labels": True}),
    (labelled("", "", ""), "empty cells.*`labels", {"labels": True}),
    (
        "Gains,,,\n" + labelled("", "a", "b"),
        "title or the label.*`skip_lines = .?1",
        {"skip_lines": 1},
    ),
    (
        "ue1,ue2\n-80.5,-70.1\n-91.25,-60\n-100,-95.5",
        "`antennas_in = .?rows",
        {"antennas_in": "rows"},
    ),
    ("a,b,c,state\n" + PLAIN.replace("\n", ",ok\n"), "'state'.*`columns", {"exclude": "STATE"}),
    (labelled("time,a,b,c", 0.5, 0.5), "1 .'time'. holds no gains.*`columns", {"exclude": "time"}),
    ("pl1,pl2,pl3\n" + PLAIN.replace("-", ""), "losses.*`loss", {"loss": True}),
]


@pytest.mark.parametrize(("text", "message", "options"), AMBIGUOUS)
def test_doubt_names_the_option_that_settles_it(write, text, message, options):
    with pytest.raises(InputError, match=message):
        GainFile(path=write(text), unit="db").read()
    assert_allclose(GainFile(path=write(text), unit="db", **options).read(), GAINS)


def test_counting_numbers_can_be_gains(write):
    file = GainFile(path=write("1,2,3\n2,5,6"), unit="linear", header=False, labels=False)
    assert file.read().tolist() == [[1, 2, 3], [2, 5, 6]]


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (PLAIN, "looks like dB"),
        ("1e-9,2e-8", "looks linear"),
        ("12.5,30", "could be either"),
        ("95.5,120.1,210.3", "could be either"),
        ("0,0,0,0,1.5,2,60", "looks linear"),
        ("1.5,2,59", "could be either"),
    ],
)
def test_the_unit_is_never_guessed(write, text, verdict):
    with pytest.raises(InputError, match=f"{verdict}.*`unit = .?db.*`unit = .?linear"):
        GainFile(path=write(text)).read()


def test_a_header_can_state_the_unit(write):
    path = write("a (dB),b_db,cDB dBm\n" + PLAIN)
    assert_allclose(GainFile(path=path).read(), GAINS)
    with pytest.raises(InputError, match="contradicts"):
        GainFile(path=path, unit="linear").read()


@pytest.mark.parametrize("unit", ["dB", "linear"])
@pytest.mark.parametrize("mark", ["", "NaN", "-Inf", "−∞", "#N/A", "NA", "-", "-999.0", "off"])
def test_marks_for_no_link(write, mark, unit):
    file = GainFile(path=write(f"{mark},10,10\n10,{mark},10"), unit=unit, missing=[-999, "OFF"])
    assert_allclose(file.read(), [[0, 10, 10], [10, 0, 10]])


def test_a_first_user_with_no_links_is_not_a_header(write):
    gains = GainFile(path=write("a,NaN,NaN\nb,.5,.2"), unit="linear").read()
    assert gains.tolist() == [[0, 0], [0.5, 0.2]]


def test_a_named_antenna_with_no_links_keeps_its_column(write):
    assert GainFile(path=write("a,b,c\n,.5,\n,.2,"), unit="linear").read().shape == (2, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of numbers"),
        ("a,b\n", "no row of numbers"),
        (".5,.5\n.5,inf", "line 2, column 2: inf"),
        ("a,b\n.5,-3", r"line 2, column 2 \('b'\): -3 is negative"),
        (".5,.5\n\n.5,1_0", "line 3, column 2: '1_0' is not a number"),
        ("oops,.5\n.5,.5", "line 1, column 1: 'oops'"),
        ("1.5 dB,.5\n2.5 dB,.5", "'1.5 dB' is not a number"),
        (".5,.5,.5\n.5,.5\n.5,.5,.5", "line 2 has 2 cell"),
        ("a,b\n.5,.5\n.5,.5,.5", "line 3 has 3 cell"),
        ('.5,.5\n.5,".5\n.5,.5', "line 2: a quote is never closed"),
        ("0,5;1.234\n0,5;0,5", "'1.234' does not fit.*`decimal"),
        ("800;1.500\n100;250", "'1.500' may mark decimals or thousands.*`decimal"),
        ("1,234\t5\n7\t7", "decimals or thousands.*`decimal"),
        ("u,a,b\nx,.5,.5\nTotal,.5,.5", "line 3.*'Total' row"),
        (".5,.5\n" * 257, "limit of 256.*`antennas_in"),
        (".5," * 4097, "4,097 antennas"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_reported_with_their_place(write, text, message):
    with pytest.raises(InputError, match=message):
        GainFile(path=write(text), unit="linear").read()


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ("1.234,5;2.000", None),
        ('"1,234.5","2,000"', None),
        ("1 234,5;2'000", None),
        ("1234,5;2.000", ","),
    ],
)
def test_thousands_separators(write, text, decimal):
    gains = GainFile(path=write(text), unit="linear", decimal=decimal).read()
    assert gains.tolist() == [[1234.5, 2000]]


def test_columns_by_name_glob_or_position(write):
    def read(**options):
        return GainFile(path=write(NAMED), unit="db", **options).read()

    assert_allclose(read(columns=["AP3", 1]), GAINS[:, [2, 0]])
    assert_allclose(read(columns="ap*", exclude="2"), GAINS[:, [0, 2]])
    with pytest.raises(InputError, match="Did you mean 'ap1'"):
        read(columns="app1")


def test_offsets_follow_the_antennas(write):
    def read(offset_db):
        return GainFile(
            path=write(PLAIN), unit="db", antennas_in="rows", offset_db=offset_db
        ).read()

    assert_allclose(read(10), 10 * GAINS.T)
    assert_allclose(read([0, 20]), GAINS.T * [1, 100])
    with pytest.raises(InputError, match=r"2 antennas.*3 values"):
        read([0, 1, 2])


def test_options_are_hashable_and_survive_json():
    file = GainMapFile(path="a.csv", where={"day": "x*"}, missing=-101, columns=["a", 2])
    assert file.model_dump()["where"] == {"day": "x*"}
    assert {file} == {GainMapFile.model_validate_json(file.model_dump_json())}


@QUICK
@given(
    arrays(float, st.tuples(st.integers(1, 4), st.integers(2, 5)), elements=st.floats(-150, -2)),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.booleans(),
    st.booleans(),
)
def test_any_saved_matrix_reads_back(write, gains_db, marks, encoding, header, labels):
    rows = [["é"] * labels + [f"{v:.10f}".replace(".", marks[1]) for v in row] for row in gains_db]
    rows = [[f"c{index}" for index in range(len(rows[0]))]] * header + rows
    path = write("\r\n".join(map(marks[0].join, rows)).encode(encoding))
    assert_allclose(GainFile(path=path, unit="db").read(), 10 ** (gains_db / 10))


CELLS = ["", "0", "1", "2", "-3.5", "1,5", "inf", "nan", "a", "²", '"', "#", "dB", "1:00:00"]
HEADERS = ["", "x,y,a", "time,user,x,y", "lat,lon,z", "time,user,antenna,gain", ",0,1"]


@QUICK
@given(st.sampled_from(HEADERS), st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=4))
def test_any_text_gives_a_result_or_an_input_error(write, header, rows):
    path = write("\n".join([header, *map(",".join, rows)]))
    for kind in (GainFile, GainSeriesFile):
        with contextlib.suppress(InputError):
            assert np.isfinite(kind(path=path, unit="db").read()).all()
    for file in (GainMapFile(path=path, unit="db"), SiteFile(path=path)):
        with contextlib.suppress(InputError):
            assert np.isfinite(file.read().positions_m).all()
    with contextlib.suppress(InputError):
        assert not np.isinf(TraceFile(path=path).read().resample(100)).any()
