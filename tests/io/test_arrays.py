import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_matrix

from cran_env.errors import InputError
from cran_env.io import GainFile

GAINS = np.array([[0.5, 0.0, 2.0], [0.25, 4.0, 1.0]])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.npy", GAINS),
        ("g.npy", np.asfortranarray(GAINS, ">f4")),
        ("g.npy", GAINS[None]),
        ("g.npy", GAINS + 0j),
        ("g.npz", {"g": GAINS, "noise": 1.0, "names": np.array(["a", None])}),
        ("g.mat", {"g": GAINS, "K": 2, "weights": [1, 2], "note": "text"}),
        ("g.mat", {"results": {"inner": {"g": GAINS}, "seed": 1}}),
        ("g.mat", {"g": csc_matrix(GAINS)}),
    ],
)
def test_the_only_matrix_is_found(write, name, content):
    gains = GainFile(path=write(content, name), unit="linear").read()
    assert_array_equal(gains, GAINS)
    assert gains.dtype == np.float64


def test_a_choice_of_variables_is_left_to_the_user(write):
    path = write({"s": {"gainOverNoisedB": [[10, 20], [0, 30], [0, 0]]}, "D": GAINS}, "g.mat")
    with pytest.raises(InputError, match=r"s.gainOverNoisedB \(3, 2\), D \(2, 3\).*`variable"):
        GainFile(path=path).read()
    with pytest.raises(InputError, match=r"Did you mean 's\.gainOverNoisedB'"):
        GainFile(path=path, variable="gainOverNoisedB").read()
    gains = GainFile(path=path, variable="s.gainOverNoisedB", antennas_in="rows").read()
    assert_allclose(gains, [[10, 1, 1], [100, 1000, 1]])


def test_what_a_sparse_matrix_omits_is_no_link_in_db_too(write):
    path = write({"g_dB": csc_matrix([[-10.0, 0], [0, -20]])}, "g.mat")
    assert_allclose(GainFile(path=path).read(), [[0.1, 0], [0, 0.01]])


def test_a_mark_matches_in_single_precision(write):
    path = write(np.float32([[-999.9, 0.5]]), "g.npy")
    assert GainFile(path=path, unit="linear", missing=-999.9).read().tolist() == [[0, 0.5]]


def declaring(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.npy", -GAINS, r"element \[0, 0\]: -0.5 is negative"),
        ("g.mat", {"g": [[1, 1], [np.inf, 1]]}, r"'g', element \(2, 1\): inf"),
        ("g.npy", GAINS * 1j, r"complex.*abs\(h\)"),
        ("g.npy", np.ones((2, 2, 2)), "not users × antennas"),
        ("g.npy", np.ones((0, 2)), "empty"),
        ("g.npy", np.array([{"a": 1}]), "pickled"),
        ("g.npy", declaring((10**6, 10**6)), "past the limit"),
        ("g.npy", declaring((2, 2)), "damaged"),
        ("g.npz", b"PK\x03\x04 cut short", "damaged"),
        ("g.mat", b"1,2\n3,4\n", "damaged"),
        ("g.mat", {"g": csc_matrix((10**5, 10**4))}, "past the limit"),
        ("g.mat", b"MATLAB 7.3 MAT-file".ljust(600), "damaged"),
        ("g.mat", b"# Created by Octave 9", "Octave.*'-v7'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_arrays_name_the_cause(write, name, content, message):
    with pytest.raises(InputError, match=message):
        GainFile(path=write(content, name), unit="linear").read()


@pytest.mark.parametrize(("name", "module"), [("g.npz", "arrays"), ("g.mat", "matlab")])
def test_the_limit_counts_unpacked_bytes(write, monkeypatch, name, module):
    monkeypatch.setattr(f"cran_env.io.formats.{module}.MAX_BINARY_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked bytes"):
        GainFile(path=write({"g": np.zeros((100, 100))}, name), unit="linear").read()
