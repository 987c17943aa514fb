import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cran_env.errors import InputError
from cran_env.io import GainSeriesFile

SERIES = np.arange(24).reshape(4, 2, 3) + 0.5
TIMES, USERS, ANTENNAS = (0, 2, 10, 11), ("ue2", "ue10"), (1, 2, 10)


def read(path, **options):
    return GainSeriesFile(path=path, unit="linear", **options).read()


def shuffled(header, rows):
    return "\n".join([header, *np.random.default_rng(0).permutation(rows)])


@pytest.mark.parametrize("header", ["time,user,a,b,c", "Time (s),UE_ID,1,2,3", ""])
def test_wide_rows_in_any_order(write, header):
    rows = [
        f"{TIMES[t]},{USERS[k]},{','.join(map(str, SERIES[t, k]))}" for t, k in np.ndindex(4, 2)
    ]
    assert_array_equal(read(write(shuffled(header, rows))), SERIES)


def test_long_rows_in_any_order_and_a_missing_row_is_no_link(write):
    rows = [
        f"{ANTENNAS[m]},{SERIES[t, k, m]},{USERS[k]},2024-01-01T00:00:{TIMES[t]:02}Z"
        for t, k, m in np.ndindex(SERIES.shape)
    ]
    gains = read(write(shuffled("AP,gain,user,timestamp", rows[1:] + rows[-1:])))
    assert_array_equal(gains, np.where(SERIES == 0.5, 0, SERIES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,user,a,b\n0,u,.5,.5\n0,u,.5,.7", "lines 2 and 3 give different values"),
        ("t,user,a,b\n0,u,.5,.5\n1,,.5,.7", "line 3, column 2.*empty"),
        ("when,who,a,b\n0,u,.5,.5", "the time and the user.*when, who"),
        ("t,user,ap,gain,delay\n0,u,1,.5,.5", "which column holds the gain"),
    ],
)
def test_faulty_tables(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text))


def test_numpy_has_time_first(write):
    assert_array_equal(read(write(SERIES, "s.npy"), columns=[3, 1]), SERIES[..., [2, 0]])
    assert_array_equal(read(write(SERIES.swapaxes(1, 2), "s.npy"), antennas_in="rows"), SERIES)
    with pytest.raises(InputError, match="not time × user × antenna"):
        read(write(SERIES[0], "s.npy"))


def test_matlab_axes_must_be_named(write):
    path = write({"beta": SERIES.transpose(2, 1, 0)}, "s.mat")
    with pytest.raises(InputError, match=r'axes = \["user", "antenna", "time"\]'):
        read(path)
    assert_array_equal(read(path, axes=["antenna", "user", "time"]), SERIES)


def test_cell_and_struct_arrays_stack_on_the_last_axis(write):
    cells, structs = np.empty(4, object), np.empty(4, [("g", object)])
    for step, matrix in enumerate(SERIES):
        cells[step] = structs["g"][step] = matrix
    path = write({"c": cells, "s": structs}, "s.mat")
    for variable in ("c", "s.g"):
        assert_array_equal(read(path, variable=variable, axes=["user", "antenna", "time"]), SERIES)
