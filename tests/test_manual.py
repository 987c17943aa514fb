"""The examples, and the code and links in the docs."""

import doctest
import gzip
import inspect
import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import nbclient
import nbformat
import numpy as np
import pytest
import torch

import agents
import agents.benchmark
import cran_env
from agents.benchmark.results.published import FOLDER
from benchmarks.ship_episodes import shipped_texts
from cran_env.envs.env import AntennaSelectionEnv
from cran_env.envs.vector import AntennaSelectionVectorEnv
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (cran_env, cran_env.io, cran_env.world, cran_env.seeds, agents)
    for name in module.__all__
}
WITH_EXAMPLES = [
    *(thing for thing in PUBLIC.values() if inspect.isfunction(thing) or hasattr(thing, "read")),
    *(AntennaSelectionEnv, AntennaSelectionVectorEnv, cran_env.Task, cran_env.SleepTask),
    cran_env.LocalView,
    *(cran_env.IdOrder, cran_env.world.World, agents.SwapPolicy, agents.benchmark.Results),
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("own_selector.py", "fair"),
        ("own_policy.py", "replace_the_idlest"),
        ("own_mobility.py", "ring road"),
        ("own_measurements.py", "greedy"),
    ],
)
def test_an_example_prints_its_result(name, expected, monkeypatch, capsys):
    run_example(name, monkeypatch)
    assert expected in capsys.readouterr().out


def test_the_stock_algorithms_train_and_are_scored(monkeypatch, capsys, one_torch_thread):
    run_example("stock_sb3.py", monkeypatch, "200")
    printed = capsys.readouterr().out
    assert "ppo" in printed and "sac" in printed and "failed" not in printed


def test_the_soft_mask_example_learns(monkeypatch, one_torch_thread):
    scores = {}
    monkeypatch.setattr("agents.evaluate", lambda policies, *_, **__: scores.update(policies))
    run_example("soft_mask.py", monkeypatch, "100")
    monkeypatch.undo()
    results = agents.evaluate(scores, cran_env.load_scenario("CellFree-v0", episode_steps=8), 4)
    assert results.row("soft-mask", baseline="untrained").difference.mean > 2


def test_the_data_sets_labels_earn_their_rates(monkeypatch):
    run_example("labelled_dataset.py", monkeypatch, "2")
    with np.load("best_sets.npz") as data:
        solution = cran_env.solve(data["gains"][1][:, data["best_sets"][1]], data["weights"], 2.0)
        assert solution.weighted_sum_rate == pytest.approx(data["weighted_sum_rate"][1])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_a_pages_code_runs(page, tmp_path, one_torch_thread):
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif named := re.match(r"# (\S+\.toml)\n", code):
            (tmp_path / named[1]).write_text(code)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("thing", WITH_EXAMPLES, ids=lambda thing: thing.__name__)
def test_a_public_name_has_an_example_that_holds(thing, one_torch_thread):
    names = {"Path": Path, "gym": gym, "np": np, "torch": torch}
    names |= {"agents": agents, "cran_env": cran_env}
    example = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^\.\. \S+:: ([\w.]+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert set(PUBLIC) <= set(listed)


def test_the_tutorial_runs_and_draws():
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    stored = pictures_in(notebook)
    nbclient.execute(notebook)
    assert pictures_in(notebook) == stored >= 4


def pictures_in(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_no_published_policy_beats_its_reference():
    for name in ("suite", "suite-v2"):
        rows = agents.benchmark.Results.load(ROOT / f"docs/results/{name}.json").rows()
        assert min(row.gap for row in rows) > 0


def test_the_shipped_episodes_come_from_the_committed_results():
    stored = map(agents.benchmark.Results.load, sorted((ROOT / "docs/results").glob("*.json")))
    shipped = {path.name: gzip.decompress(path.read_bytes()) for path in FOLDER.iterdir()}
    assert shipped_texts(stored) == shipped


def test_the_published_tables_come_from_the_committed_results():
    publisher = runpy.run_path(str(ROOT / "benchmarks/publish_results.py"))
    tables = publisher["tables"]()
    for page in publisher["PAGES"]:
        assert "| `Sleep-v0` |" in page.read_text("utf-8")
        assert publisher["fill"](page, tables) == page.read_text("utf-8")
