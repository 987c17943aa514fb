"""Sweeps over models and measures, and figures at the size of a journal's column."""

import re

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import agents
import cran_env
from agents.benchmark.reports.drawing import styles_for
from agents.benchmark.reports.page import pdf_figures
from agents.benchmark.reports.report import build_report
from agents.benchmark.reports.sweep_figures import Curves

SMALL = cran_env.load_scenario(
    "CellFree-v0", num_antennas=9, num_users=3, num_active=4, episode_steps=3
)
ENERGY = cran_env.load_scenario(
    "Energy-v0", num_users=6, area_m=300, episode_steps=12, num_antennas=9
)


@pytest.fixture
def drawn(monkeypatch):
    """A report's PDFs by the ends of their names, each with the figure that made it."""
    figures, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    def draw(results, with_envs=False):
        if not with_envs:
            monkeypatch.setattr("agents.benchmark.reports.figures.pictures_for", lambda *_: [])
        files = pdf_figures(build_report(results))
        assert all(re.search(rb"/MediaBox \[ 0 0 252 ", pdf) for pdf in files.values())  # 3.5 in
        texts = [text for figure in figures for text in figure.findobj(Text) if text.get_text()]
        assert min(text.get_fontsize() for text in texts) >= 8
        names = (re.sub(r".*scenario_1_", "", name) for name in files)
        return dict(zip(names, (figure.axes[0] for figure in figures), strict=True))

    monkeypatch.setattr(Figure, "savefig", keep)
    return draw


def test_radios_get_paired_leads_and_one_cdf(drawn):
    results = agents.evaluate("s2", SMALL, 4, sweep={"precoder": ["rzf", "local", "mr"]})
    rewards = np.reshape([each["mean_reward"] for each in results.episodes()], (3, 4))
    lead = rewards[2] - rewards[0]
    low, high = stats.t.interval(0.95, 3, lead.mean(), stats.sem(lead))
    (sweep,) = build_report(results).sweeps()
    found = sweep.comparisons["s2"][2].difference
    assert (found.mean, found.low, found.high) == pytest.approx((lead.mean(), low, high), rel=0.01)
    for format in ("text", "markdown", "latex"):
        text = results.report(format)
        assert "paired lead of each precoder over rzf" in text and "nothing to compare" not in text
    assert f"mr is {-lead.mean() / rewards[0].mean():.1%} behind rzf" in sweep.verdict
    medians = [line.get_xdata()[50] for line in drawn(results)["users"].lines]
    assert medians == [env.runs[0].user_rate_percentiles[50] for env in results.envs]


def test_every_measure_is_drawn_against_a_sweep_in_the_fields_words(drawn):
    options = {"tune": False, "measures": {"mine": lambda step: 1}}
    results = agents.evaluate("timeout", ENERGY, 2, sweep={"num_antennas": [4, 9]}, **options)
    axes = drawn(results)
    assert {"sites_on", "uncovered", "jain_index", "own_mine"} < axes.keys()
    efficiency = axes["mbit_per_j"]
    assert efficiency.get_xlabel() == "Number of access points"
    assert efficiency.get_ylabel() == "Energy efficiency (Mbit/J)"
    assert axes["sites_in_level_0"].get_ylabel() == "Access points: deep sleep"
    expected = [row.measures["mbit_per_j"] for row in results.rows()]
    assert list(efficiency.lines[0].get_ydata()) == pytest.approx(expected)


def test_titles_use_the_fields_words_and_fit_the_column():
    sweep = {"antenna_power_dbm": [20, 30]}
    report = build_report(agents.evaluate("timeout", ENERGY, 2, sweep=sweep, tune=False))
    curves = Curves(*report.sweeps(), styles_for(report, "timeout"))
    pictures = {each.name: each for each in curves.pictures()}
    assert not any("antenna_power_dbm" in each.title + each.caption for each in pictures.values())
    with rc_context({"axes.titlesize": 8}):
        pictures["trade-off"].draw(figure := Figure((3.5, 2.3)))
    assert figure.axes[0].title.get_tightbbox().width < figure.bbox.width


def test_an_envs_own_figures_fit_a_column_too(drawn):
    assert len(drawn(agents.evaluate("keep", SMALL, 2), with_envs=True)) == 4
