"""Random tables in every form, with stray columns and marks: each is read right or doubted."""

import csv
import gzip
import io
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from matio import save_to_mat
from numpy.testing import assert_allclose

from cran_env.errors import InputError
from cran_env.io import GainFile, GainMapFile, GainSeriesFile, SiteFile, TraceFile
from tests.io.support import objections
from tests.io.test_formats import workbook

SEEDED = settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
FORMS = [",.", ";,", "\t.", "|.", " .", "gzip", "xlsx", "v7", "v7.3"]
WORDS = ["attic", "hall", "cellar", "porch", "barn"]
STRAYS = {
    "Zelle": lambda rng, n: rng.integers(0, 504, n),
    "Kanal": lambda rng, n: np.full(n, 6300),
    "Lauf": lambda rng, n: np.arange(n) + 1,
    "Guete": lambda rng, n: rng.uniform(-19, -5, n).round(1),
    "Fehler": lambda rng, n: rng.uniform(2, 30, n).round(2),
    "Netz": lambda rng, n: rng.choice(["LTE", "NR"], n),
}


def save(write, form, header, rows, encoding="utf-8"):
    if form == "xlsx":
        return write(workbook(data=[header, *rows]), "d.xlsx")
    if form.startswith("v7"):
        path = write(b"", "d.mat")
        path.unlink()
        frame = pd.DataFrame(
            [[np.nan if v is None else v for v in r] for r in rows], columns=header
        )
        save_to_mat(str(path), {"d": frame}, version=form)
        return path
    delimiter, decimal = ",." if form == "gzip" else form
    cells = [["NaN" if v is None else str(v).replace(".", decimal) for v in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([header, *cells])
    content = text.getvalue().encode(encoding)
    return write(gzip.compress(content), "d.csv.gz") if form == "gzip" else write(content)


@dataclass
class Case:
    kind: type
    header: list
    rows: list
    gains: np.ndarray
    remedy: dict


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    kind = draw(st.sampled_from([GainFile, GainSeriesFile, GainMapFile]))
    count, antennas = 2 * draw(st.integers(2, 6)), draw(st.integers(2, 5))
    gains_db = rng.uniform(-110, -55, (count, antennas)).round(draw(st.sampled_from([0, 2])))
    is_heard = rng.random(gains_db.shape) < 0.8
    is_heard[0] = is_heard[:, 0] = True
    is_heard[1:3, 1] = False
    mark = draw(st.sampled_from([None, None, 100, 0, 255]))
    header, keys = {
        GainFile: (["user"], [[f"u{n}"] for n in range(count)]),
        GainSeriesFile: (["time", "user"], [[n // 2, f"é{n % 2}"] for n in range(count)]),
        GainMapFile: (["x", "y"], [[5.5 * n, 3] for n in range(count)]),
    }[kind]
    cells = np.where(is_heard, gains_db.astype(object), mark).tolist()
    layout = draw(st.sampled_from(["long", "stems", "words"]))
    if layout == "long":
        header = [*header, draw(st.sampled_from(["antenna", "PCI", "cell_id"])), "level"]
        rows = [[*keys[n], 7 * m + 3, cells[n][m]] for n, m in np.ndindex(gains_db.shape)]
    else:
        header = header + (WORDS if layout == "words" else [f"AP{m}" for m in range(5)])[:antennas]
        rows = [key + row for key, row in zip(keys, cells, strict=True)]
    names = ["level"] if layout == "long" else header[-antennas:]
    rows = [rows[n] for n in rng.permutation(len(rows))]
    strays = draw(st.lists(st.sampled_from(list(STRAYS)), unique=True, max_size=3))
    for name in strays:
        place = draw(st.integers(1, len(header)))
        header.insert(place, name)
        for row, value in zip(rows, STRAYS[name](rng, len(rows)).tolist(), strict=True):
            row.insert(place, value)
    remedy = {"columns": names} if strays or layout == "words" else {}
    remedy |= {} if mark is None else {"missing": mark}
    return Case(kind, header, rows, np.where(is_heard, 10 ** (gains_db / 10), 0), remedy)


@pytest.mark.parametrize("form", FORMS)
@SEEDED
@given(case=cases(), encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
def test_a_table_is_read_right_or_doubted_with_its_remedy(write, form, case, encoding):
    path = save(write, form, case.header, case.rows, encoding)

    said = objections(case.kind, path, unit="db")
    assert not case.remedy or any(f"`{option}" in said for option in case.remedy)
    assert "exclude" not in said
    found = case.kind(path=path, unit="db", **case.remedy).read()
    assert_allclose(getattr(found, "gains", found).reshape(case.gains.shape), case.gains)


@pytest.mark.parametrize("form", [*FORMS, "ns-2", "BonnMotion", "SUMO"])
@settings(SEEDED, max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_a_walk_reads_back_from_every_format(write, form, seed):
    walk_m = np.random.default_rng(seed).uniform(0, 500, (4, 3, 2)).round(2)
    rows = [[2 * t, user, *walk_m[t, user].tolist()] for t, user in np.ndindex(4, 3)]
    if form == "BonnMotion":
        lines = [" ".join(f"{t} {x} {y}" for t, _, x, y in rows[user::3]) for user in range(3)]
        path = write("\n".join(lines), "d.movements")
    elif form == "ns-2":
        speeds = np.linalg.norm(np.diff(walk_m, axis=0), axis=-1).ravel() / 2
        lines = [f"$node_({u}) set X_ {x}\n$node_({u}) set Y_ {y}" for _, u, x, y in rows[:3]]
        for (t, user, x, y), speed in zip(rows[3:], speeds, strict=True):
            lines.append(f'$ns_ at {t - 2} "$node_({user}) setdest {x} {y} {speed}"')
        path = write("\n".join(lines), "d.tcl")
    elif form == "SUMO":
        step = '<timestep time="{}"><vehicle id="{}" x="{}" y="{}"/></timestep>'
        path = write(f"<fcd-export>{''.join(step.format(*r) for r in rows)}</fcd-export>", "d.xml")
    else:
        path = save(write, form, ["time", "user", "x", "y"], rows)
    assert_allclose(TraceFile(path=path).read().resample(2), walk_m, atol=1e-6)


@SEEDED
@given(seed=st.integers(0, 10**6))
def test_places_agree_with_their_text_table(write, seed):
    rng = np.random.default_rng(seed)
    degrees = (rng.uniform(-80, 80, 2) + rng.uniform(0, 0.1, (4, 2))).round(3).tolist()
    expected_m = SiteFile(path=save(write, ",.", ["lat", "lon"], degrees)).read().positions_m
    point = "<Placemark><Point><coordinates>{1},{0}</coordinates></Point></Placemark>"
    for text in (
        json.dumps({"type": "MultiPoint", "coordinates": [each[::-1] for each in degrees]}),
        f"<kml>{''.join(point.format(*each) for each in degrees)}</kml>",
        "<gpx>"
        + "".join(f'<wpt lat="{north}" lon="{east}"/>' for north, east in degrees)
        + "</gpx>",
    ):
        assert_allclose(SiteFile(path=write(text, "places")).read().positions_m, expected_m)


def test_a_table_of_many_batches_agrees_with_pandas(write):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(100), range(20), range(15)], names=["t", "ue", "ap"])
    frame = pd.DataFrame({"g": rng.uniform(1, 2, len(index)).round(9)}, index)
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL):
        text = frame.sample(frac=1, random_state=0).to_csv(quoting=quoting, lineterminator="\r\n")
        series = GainSeriesFile(path=write(text), unit="linear").read()
        assert series.ravel().tolist() == frame.g.tolist()
        with pytest.raises(InputError, match="line 30002, column 4"):
            GainSeriesFile(path=write(text + "100,0,0,oops"), unit="linear").read()
