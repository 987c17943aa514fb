"""Tables whose numbers are fine, but whose rows or columns are not what they seem."""

import pytest

from cran_env.errors import InputError
from cran_env.io import GainFile, GainMapFile, GainSeriesFile

MATRIX = [[0.1, 0.2], [0.3, 0.4]]


def read(path, kind=GainFile, **options):
    found = kind(path=path, unit="linear", **options).read()
    return getattr(found, "gains", found).squeeze().tolist()


@pytest.mark.parametrize("name", ["weight", "User weight", "Mean", "speed_m_s", "Max (dB)", "rx"])
@pytest.mark.parametrize(
    ("kind", "starts"),
    [
        (GainFile, ["user", "u1", "u2"]),
        (GainSeriesFile, ["time,user", "0,u1", "0,u2"]),
        (GainMapFile, ["x,y", "0,0", "10,0"]),
    ],
)
def test_other_quantities_do_not_pass_for_antennas(write, kind, starts, name):
    path = write("{},ap1,ap2,{name}\n{},.1,.2,.9\n{},.3,.4,.9".format(*starts, name=name))
    with pytest.warns(UserWarning, match="Which columns are the gains"):
        read(path, kind)
    assert read(path, kind, exclude=name) == read(path, kind, columns="ap*") == MATRIX


def test_positions_in_a_series_are_not_antennas(write):
    path = write("time,user,x,y,ap1,ap2\n0,u,5,5,.1,.2\n1,u,6,6,.3,.4")
    with pytest.raises(InputError, match=r"3 \('x'\), 4 \('y'\).*`columns"):
        read(path, GainSeriesFile)
    assert read(path, GainSeriesFile, exclude=["x", "y"]) == MATRIX


@pytest.mark.parametrize("header", ["antenna,u1,u2\n", "who,a,b\n", ""])
def test_rows_of_antennas_are_not_users(write, header):
    path = write(header + "AP2,.2,.4\nAP1,.1,.3")
    with pytest.raises(InputError, match=r"column 1.*look like antennas.*`antennas_in = .?rows"):
        read(path)
    assert read(path, antennas_in="rows") == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "user,antenna,gain\nb,2,.4\na,1,.1\nb,1,.3\na,2,.2",
        "user,a,b\nuser10,.3,.4\nUser 2,.1,.2",
        "ue2,.3,.4\nue1,.1,.2",
        ",id,a,b\n0,7,.3,.4\n1,3,.1,.2",
        "ap10,ap2\n.2,.1\n.4,.3",
        "user,roof2,mast1\nzoe,.1,.2\nabe,.3,.4",
        "user,north,south\nMax,.1,.2\ncar1,.3,.4",
        "user,site,ap1,ap2\nu1,B,.1,.2\nu2,B,.3,.4",
        "mean_a,mean_b\n.1,.2\n.3,.4",
    ],
)
def test_numbered_names_are_sorted_and_others_keep_their_order(write, text):
    assert read(write(text)) == MATRIX


def test_labels_order_the_rows_of_chosen_columns_and_gains_never_do(write):
    assert read(write("user,ap2,ap1\nu2,.3,.4\nu1,.1,.2"), columns=["ap2", "ap1"]) == MATRIX
    assert read(write("a,b,c\n9,.1,.2\n5,.3,.4"), exclude="a") == MATRIX


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (GainFile, "u1,.1,.2\nu2,.3,.4\nMax,.3,.4", "line 3.*'Max' row"),
        (GainFile, "u1,.1,.2\nMean,.1,.2\nStd,0,0", "line 2.*'Mean' row"),
        (GainFile, "user,ap,gain,delay\na,1,.1,5\na,2,.2,5", "line 3.*second row.*`columns"),
        (GainFile, "user,ap,gain\na,1,.1\na,1,.2", "lines 2 and 3 give different"),
        (GainSeriesFile, "t,user,p,q\n0,A,.1,.2\n1,a,.3,.4", "line 3, column 2.*letter case"),
    ],
)
def test_rows_that_are_not_users(write, kind, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text), kind)


def test_a_user_of_a_series_may_be_called_max(write):
    assert read(write("user,t,p,q\nMax,0,.1,.2\nMax,1,.3,.4"), GainSeriesFile) == MATRIX


@pytest.mark.parametrize(
    ("options", "message"),
    [({"antennas_in": "up"}, "antennas_in.*'up'"), ({"colums": "a"}, "Did you mean 'columns'")],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        GainFile(path="a.csv", **options)


@pytest.mark.parametrize("row", ["A,NA,-75", "null,north,-75", "B,-,-75"])
def test_a_missing_id_is_no_user_or_antenna(row, tmp_path):
    rows = ["user,antenna,gain_db", "A,north,-80", "A,south,-90", "B,north,-70", "B,south,-85", row]
    (path := tmp_path / "long.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match=r"line 6.*marks a missing"):
        GainFile(path=path, unit="db").read()


def test_the_advice_on_a_summary_counts_the_footer_below_it(tmp_path):
    rows = "user,a,b\nA,-80,-90\nB,-70,-85\nTotal,-60,-75\n\nMeasured on the roof at noon\n"
    (path := tmp_path / "wide.csv").write_text(rows)
    with pytest.raises(InputError, match="skip_footer = 2"):
        GainFile(path=path, unit="db").read()
    assert GainFile(path=path, unit="db", skip_footer=2).read().shape == (2, 2)
