import csv
import json
import re
from base64 import b64decode
from html import unescape
from io import StringIO
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

import agents
from agents.benchmark import Results
from agents.benchmark.reports.columns import write_difference, write_duration
from agents.benchmark.results.statistics import Difference

LABELS = [
    "=1+1",
    "[bold]a[/]",
    "<script>x</script>",
    r"$\frac{$ 5%_&",
    "_a|*b*[c](d)",
    "漢 :smile:",
]
NOISE = np.random.default_rng(0).normal(size=(4, 20))
NOISE -= NOISE.mean(axis=1, keepdims=True)


def results_of(rewards):
    """Results in which each label earns the given DE and simulated rewards."""
    content = json.loads(Path(__file__).with_name("results_v1.json").read_text())
    env = content["envs"][0]
    model = env["runs"][0]

    def episodes(by_de, simulated):
        return [
            model["episodes"][0]
            | {"seed": seed, "mean_reward": a, "audited_reward": a, "simulated_reward": b}
            for seed, (a, b) in enumerate(zip(by_de, simulated, strict=True))
        ]

    env["seeds"] = list(range(20))
    env["references"] = {"mean_rewards": [130] * 20, "exact": False}
    env["runs"] = [
        model | {"policy": label, "source": label, "episodes": episodes(*pair)}
        for label, pair in rewards.items()
    ]
    return Results.model_validate(content)


@pytest.fixture(scope="module")
def awkward():
    rewards = {label: (110 + n + NOISE[0], 110 + n + NOISE[1]) for n, label in enumerate(LABELS)}
    return results_of(rewards | {"s2": (111 + NOISE[2], 111 + NOISE[3])})


@pytest.mark.parametrize(
    ("by_de", "simulated", "finding"),
    [
        (2, 2, "rank the policies alike"),
        (2, -2, "rank policies differently: mine beats s2 by the DE, +2.00"),
        (0.01, -2, "rank policies differently: mine ties with s2 by the DE"),
        (2, -0.01, "within noise in simulation: mine over s2"),
        (0.01, -0.01, "tie by both measures: mine with s2"),
    ],
)
def test_the_audit_tells_reversals_from_ties(by_de, simulated, finding):
    flat = np.full(20, 30.0)
    mine = 30 + by_de + NOISE[0], 30 + simulated + NOISE[1]
    text = results_of({"s2": (flat, flat), "mine": mine}).report("markdown")
    assert finding in text
    assert ("differently" in text) == ("differently" in finding)


@pytest.mark.parametrize("width", [80, 120])
def test_the_terminal_fits_whole_rows(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    rewards = {"s2": (110 + NOISE[0],) * 2, "screened-greedy": (65 + NOISE[1],) * 2}
    results = results_of(rewards)
    lines, row = results.report().splitlines(), results.row("screened-greedy")
    assert max(map(len, lines)) <= width
    first, *others = [line for line in lines if line.startswith("screened-greedy  ")]
    assert write_difference(row.difference) in first
    assert any(write_difference(row.simulated_difference) in line for line in others)
    assert any(write_duration(row.decision_s) in line for line in others)


def test_labels_stay_text_in_the_terminal(awkward, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    assert all(f"\n{label}  " in str(awkward) for label in LABELS)


def test_labels_stay_text_in_csv(awkward):
    rows = {row["policy"]: row for row in csv.DictReader(StringIO(awkward.report("csv")))}
    assert set(rows) == {"s2", "'=1+1", *LABELS[1:]}
    assert float(rows["'=1+1"]["difference_low"]) == awkward.row("=1+1").difference.low


def test_labels_stay_text_in_markdown(awkward):
    page = MarkdownIt("commonmark").enable("table").render(awkward.report("markdown"))
    cells = re.findall(r'<td style="text-align:left">([^<]*)</td>', page)
    assert {unescape(cell) for cell in cells} == {"s2", *LABELS}


def test_labels_stay_text_in_latex(awkward):
    text = awkward.report("latex")
    assert r"\$\textbackslash{}frac\{\$ 5\%\_\& & 113.00" in text
    assert "\n{[}bold{]}a" in text  # a bare bracket would be read as an argument of \\
    assert len({len(re.findall(r"(?<!\\)&", line)) for line in text.splitlines()} - {0}) == 1


def test_the_page_is_self_contained_and_labels_stay_text(awkward):
    page = awkward.report("html")
    assert "<script" not in page and "<link" not in page and "url(" not in page
    sources = re.findall(r'src="([^"]*)"', page)
    assert len(sources) == 4
    assert all(source.startswith("data:image/svg+xml;base64,") for source in sources)
    cells = {unescape(cell) for cell in re.findall(r"<th>([^<]*)</th>", page)}
    assert cells >= set(LABELS)
    for source in sources[:3]:
        picture = ElementTree.fromstring(b64decode(source.partition(",")[2]))
        assert set(picture.itertext()) >= set(LABELS)


def test_an_interval_shows_its_side_of_zero():
    assert write_difference(Difference(0.2, -0.003, 0.403)) == "+0.200 [-0.003, +0.403]"
    assert write_difference(Difference(0, 0, 0)) == "+0.00 [+0.00, +0.00]"


def test_the_csv_holds_every_figure_of_a_row():
    results = agents.evaluate(["keep", "strongest"], "Tiny-v0", 3)
    lines = csv.DictReader(results.report("csv").splitlines())
    for row, line in zip(results.rows(), lines, strict=True):
        figures = {name: v.mean if hasattr(v, "low") else v for name, v in vars(row).items()}
        numbers = {name: value for name, value in figures.items() if isinstance(value, float)}
        assert "relative_difference" in numbers
        assert {name: float(line[name]) for name in numbers} == numbers


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [
        (3, "mine scores highest. It is 10.0% ahead of s2."),
        (0.03, "mine scores highest. It is 0.1% ahead of s2, which could be chance."),
        (-3, "No policy scores higher than the baseline, s2. mine is 10.0% behind s2."),
    ],
)
def test_the_short_report_ends_with_the_verdict(lead, verdict):
    flat = np.full(20, 30.0)
    results = results_of({"s2": (flat, flat), "mine": (30 + lead + NOISE[0],) * 2})
    text = " ".join(str(results).split())
    assert text.endswith(verdict) and "Jain" not in text and "Simulated" not in text
    assert verdict in results.report("markdown")
