"""Ranking by a measure within budgets, and the verdict against the published rivals."""

import csv
from io import StringIO

import numpy as np
import pytest
from scipy import stats

import agents
import cran_env
from agents.benchmark import Results
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import make_plan
from agents.benchmark.reports.report import build_report
from agents.benchmark.running.tuning import Effort
from cran_env import InputError

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = cran_env.load_scenario(
    "Energy-v0", num_antennas=9, num_users=6, area_m=300, episode_steps=12, start_s=57600
)
ARRIVED_MBIT = 100, 100, 800
# For three episodes: the watts, the share dropped, and the worst user's rate.
BY_HAND = {
    "timeout": ([300, 310, 320], [0, 0, 0], 3),
    "asleep": ([100, 100, 100], [0.97, 0.97, 0.97], 0),
    "thrifty": (
        [250, 270, 290],
        [0.04, 0.04, 0],
        1,
    ),  # 8 of 1,000 Mbit, though the shares' mean is 2.7%
    "careless": ([200, 200, 200], [0, 0, 0.02], 2),  # 16 of 1,000, though their mean is 0.7%
}


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    results = agents.evaluate("timeout", SMALL, 3).model_dump(by_alias=True)
    (env,) = results["envs"]
    (real,), env["runs"] = env["runs"], []
    for label, (watts, dropped, worst) in BY_HAND.items():
        episodes = [
            each | {"power_w": w, "dropped": share, "arrived_mbit": mbit, "worst_user_rate": worst}
            for each, w, share, mbit in zip(
                real["episodes"], watts, dropped, ARRIVED_MBIT, strict=True
            )
        ]
        env["runs"].append(real | {"policy": label, "source": label, "episodes": episodes})
    path = tmp_path_factory.mktemp("goals") / "results.json"
    path.write_text(Results.model_validate(results).model_dump_json(by_alias=True))
    return path


def verdict(results):
    return build_report(results).sections[0].verdict


def test_the_least_power_within_the_budget_wins(by_hand):
    assert Results.load(by_hand, rank_by="power_w").rows()[0].policy == "asleep"
    results = Results.load(by_hand, rank_by="power_w", budgets={"dropped": 0.01})
    assert [(row.policy, row.over_budget) for row in results.rows()] == [
        *(("thrifty", ()), ("timeout", ()), ("asleep", ("dropped",)), ("careless", ("dropped",)))
    ]
    row = results.row("thrifty")
    low, high = stats.t.interval(0.95, 2, 40, stats.sem([50, 40, 30]))
    assert tuple(vars(row.difference).values()) == pytest.approx((40, low, high), rel=0.01)
    assert (row.relative_difference, row.won) == (pytest.approx(40 / 310), 1)
    assert row.intervals["dropped"].mean == row.measures["dropped"] == pytest.approx(0.008)
    assert verdict(results).startswith(
        "thrifty has the least power_w, with dropped at most 1%. It is 12.9% ahead of timeout."
    )
    assert "asleep is 67.7% ahead of timeout, but over budget." in verdict(results)
    for format in ("text", "markdown", "latex", "html"):
        assert "(over budget)" in results.report(format).replace("\n", " ")
    first, *_, last = csv.DictReader(StringIO(results.report("csv")))
    assert float(first["dropped_low"]) < 0.008 < float(first["dropped_high"])
    assert (first["over_budget"], last["over_budget"]) == ("", "dropped")


def test_a_budget_on_a_rate_is_a_floor(by_hand):
    results = Results.load(by_hand, rank_by="power_w", budgets={"worst_user_rate": 1.5})
    assert [row.policy for row in results.rows() if not row.over_budget] == ["careless", "timeout"]


def test_a_budget_that_none_meets_has_no_winner(by_hand):
    assert verdict(Results.load(by_hand, budgets={"power_w": 50})) == (
        "No policy meets the budget, so none wins. "
        "For power_w at most 50 W, the best is asleep, with 100.0 W."
    )


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"rank_by": "power"}, "Did you mean 'power_w'"),
        ({"budgets": {"droped": 0.01}}, "Did you mean 'dropped'"),
        ({"budgets": {"dropped": 5}}, "write 5% as 0.05"),
        ({"budgets": {"dropped": 1}}, "write 1% as 0.01"),
        ({"budgets": {"dropped": float("nan")}}, "budgets"),
        ({"budgets": {"dropped": "1%"}}, "budgets"),
    ],
)
def test_a_bad_goal_is_refused_before_anything_is_written(goal, message, by_hand, tmp_path):
    with pytest.raises(InputError, match=message):
        agents.evaluate("timeout", SMALL, 1, out=tmp_path / "run", **goal)
    assert not (tmp_path / "run").exists()
    with pytest.raises(InputError, match=message):
        Results.load(by_hand, **goal)


def test_a_goal_is_stored_and_two_goals_do_not_merge(tmp_path):
    measures = {"wakes": lambda step: step.info["swaps"]}
    for name in ("wakes", "mbit_per_j"):
        agents.evaluate("random", SMALL, 2, rank_by=name, measures=measures, out=tmp_path / name)
    best, other = Results.load(tmp_path / "wakes").rows()
    assert best.own_measures["wakes"] < other.own_measures["wakes"]
    best, other = Results.load(tmp_path / "mbit_per_j").rows()
    assert best.measures["mbit_per_j"] > other.measures["mbit_per_j"]
    with pytest.raises(InputError, match="different goals"):
        Results.load(*tmp_path.iterdir())
    assert Results.load(*tmp_path.iterdir(), rank_by="reward").rows()[0].ranked_by == "mean_reward"


def test_earlier_results_that_lack_a_measure_are_not_ranked_by_it():
    with pytest.raises(InputError, match="have no saved_by_sleep"):
        Results.load("tests/release/third/stored/results.json", rank_by="saved_by_sleep")


def test_tuning_follows_the_goal(monkeypatch, tmp_path):
    goal = {"rank_by": "power_w", "tune": True}
    assert len(make_plan(["all-on", "layered"], "Energy-v0", 1, Options(**goal)).untuned) == 2
    monkeypatch.setattr("agents.benchmark.running.tuning.EFFORT_WITH_BUDGETS", Effort(2, 2))
    given = "margin_db=3,enough_db=35,wake_mbit=0,idle_steps=1,min_sites=1,near_margin_db=3"
    rule = f"timeout[{given},near_enough_db=46,deep_steps=2,more_ratio=2]"

    def tuned(limit_s, **more):
        budgets = {"mean_delay_s": limit_s}
        return agents.evaluate(rule, SMALL, 4, baseline=rule, budgets=budgets, **goal, **more)

    loose, tight = (each.row(rule).measures for each in (tuned(9, out=tmp_path), tuned(1)))
    assert loose["power_w"] < tight["power_w"] and loose["mean_delay_s"] > tight["mean_delay_s"]
    with pytest.raises(InputError, match="goal of tuning"):
        tuned(1, out=tmp_path, resume=True)


def test_the_verdict_names_the_best_published_rival_though_it_did_not_play():
    results = agents.evaluate({"mine": lambda observation: 0}, "Tiny-v0", 3, audit_every=0)
    published = Results.load("docs/results/suite.json", env="Tiny-v0")
    best = published.rows()[0].policy
    theirs = np.mean([e["mean_reward"] for e in published.episodes() if e["policy"] == best][:3])
    behind = 1 - results.row("mine").mean_reward / theirs
    assert f"mine is {behind:.1%} behind the best published rival, {best}" in verdict(results)
    for options in ({"episodes": [1, 2]}, {"episodes": 2, "set": {"swap_cost": 0}}):
        assert "published" not in verdict(agents.evaluate("keep", "Tiny-v0", **options))
