"""Programs and data of the releases keep working. A failure here is a broken promise."""

import json
import re
from pathlib import Path

import pytest

from tests.release.first import program as first
from tests.release.second import program as second
from tests.release.third import program as third
from tests.release.tools import plain
from tests.support import run_python

PARTS = [
    pytest.param(release, part, id=f"{release}-{part.__name__}")
    for release, program in {"first": first, "second": second, "third": third}.items()
    for part in program.PARTS
]
# Gains are float32, whose last digits differ between processors.
TOLERANCE = {"rel": 2e-4, "abs": 2e-4}
RECORD = re.compile(r"\w+\(\w+=.*\)")  # a default such as Radio(csi=...)


def differences(recorded, now, place=""):
    """Where `now` departs from `recorded`. A mapping may have gained keys, and a record fields."""
    if isinstance(recorded, dict) and isinstance(now, dict):
        for key, value in recorded.items():
            yield from differences(value, now.get(key, "<missing>"), f"{place}/{key}")
    elif isinstance(recorded, list) and isinstance(now, list) and len(recorded) == len(now):
        for index, pair in enumerate(zip(recorded, now, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif place.endswith("/baseline/1") and (recorded, now) == ("'s2'", "None"):
        return  # None is the task's own, and the recorded rows show that this is still s2
    elif RECORD.fullmatch(str(recorded)) and str(now).startswith(f"{recorded[:-1]}, "):
        return
    elif now != (pytest.approx(recorded, **TOLERANCE) if isinstance(recorded, float) else recorded):
        yield f"{place}: was {recorded!r}, is {now!r}"


@pytest.mark.usefixtures("one_torch_thread")
@pytest.mark.parametrize(("release", "part"), PARTS)
def test_the_program_gets_what_it_got(release, part, tmp_path, monkeypatch, request):
    if part is not first.evaluation:  # which lists the files of a report
        request.getfixturevalue("no_figures")
    recorded = json.loads((Path(__file__).parent / release / "recorded.json").read_text())
    monkeypatch.chdir(tmp_path)
    assert list(differences(recorded[part.__name__], plain(part()))) == []


def test_a_difference_is_noticed():
    recorded = {"a": [1.0, {"b": "x"}], "c": [1]}
    assert not list(differences(recorded, {"a": [1.0001, {"b": "x", "new": 0}], "c": [1]}))
    assert len(list(differences(recorded, {"a": [1.001, {}], "c": [1, 2]}))) == 3
    assert not list(differences("Radio(a=1)", "Radio(a=1, b=2)"))
    assert list(differences("Radio(a=1)", "Radio(a=12, b=2)"))


@pytest.mark.parametrize(
    "path",
    [
        "cran_env.seeds.BENCHMARK",
        "cran_env.catalog.load_scenario",
        "cran_env.world.World",
        "cran_env.io.GainFile",
        "agents.benchmark.Results",
        "agents.learning.policy.SwapPolicy",
    ],
)
def test_a_documented_path_needs_only_a_plain_import(path):
    result = run_python("-c", f"import {path.partition('.')[0]}; {path}")
    assert result.returncode == 0, result.stderr
