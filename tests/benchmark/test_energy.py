"""The benchmark where sites have several levels, and data has a deadline."""

from collections import Counter, deque
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import agents
import cran_env
from agents.benchmark import Results
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import make_plan
from agents.benchmark.reports.drawing import styles_for
from agents.benchmark.reports.report import build_report
from agents.benchmark.reports.sweep_figures import Curves
from agents.benchmark.results.summary import measure_interval
from agents.tasks.sleep import DROPPED
from cran_env import InputError
from tests.envs.test_energy import DEEP, EIGHT, LIGHT, WAITS, energy

SMALL = cran_env.load_scenario(
    "Energy-v0", num_antennas=9, num_users=6, area_m=300, episode_steps=30, start_s=57600
)


def script(task):
    """Each site holds a level of its own for six steps."""
    levels = iter(np.random.default_rng(0).integers(task.top + 1, size=(99, 9)).repeat(6, axis=0))
    return lambda observation: next(levels)


def steps_of(scenario, seed):
    env = gym.make("CRAN/Energy-v0", scenario=scenario)
    (observation, _), policy = env.reset(seed=seed), script(env.unwrapped.task)
    for _ in range(scenario.episode_steps):
        observation, reward, _, _, info = env.step(policy(observation))
        yield observation, reward, info


def test_delays_drops_and_levels_match_files_followed_one_by_one():
    scenario = cran_env.load_scenario(SMALL, buffer_mbit=200, bandwidth_mhz=5, deadline_s=3)
    queues, waits, lost, watts = [deque() for _ in range(6)], Counter(), Counter(), Counter()
    for step, (_, _, info) in enumerate(steps_of(scenario, 1)):
        for queue, served, arrived in zip(
            queues, info["served_mbit"], info["arrived_mbit"], strict=True
        ):
            for file in queue:
                waits[step - file[0]] += (gone := min(file[1], served))
                file[1], served = file[1] - gone, served - gone
            if queue and step - queue[0][0] == 3:
                waits[3] += queue[0][1]
                lost["late"] += queue.popleft()[1]
            queue.append([step, min(arrived, 200 - sum(mbit for _, mbit in queue))])
            lost["full"] += arrived - queue[-1][1]
            lost["of"] += arrived
        watts.update(info["site_power_w"].round(6).tolist())
    for came, mbit in (file for queue in queues for file in queue if file[0] < step):
        waits[step - came] += mbit

    row = agents.evaluate(script, scenario, [1]).row("script")
    assert lost["late"] > 0 and lost["full"] > 0
    expected = {
        "mean_delay_s": np.average(list(waits), weights=list(waits.values())),
        "dropped": (lost["late"] + lost["full"]) / lost["of"],
        "offered_mbit_s": lost["of"] / 30,
        # TR 38.864's watts tell the two depths, and waking from each, apart.
        "sites_in_level_0": watts[2.0] / 30,
        "sites_in_level_1": watts[4.2] / 30,
        "sites_waking": (watts[5.4] + watts[6.376]) / 30,
    }
    assert {key: row.measures[key] for key in expected} == pytest.approx(expected)
    counts = [v for key, v in row.measures.items() if key.startswith("sites_in")]
    assert sum(counts) + row.measures["sites_waking"] == pytest.approx(9)
    assert sum(counts[2:]) == pytest.approx(row.measures["sites_on"])


@pytest.mark.parametrize("fields", [{"airtime": True, "deadline_s": 1}, {"power_model": "ngo"}])
def test_the_audit_of_a_step_is_its_ergodic_reward(fields):
    """The two agree in the first step that finds a backlog, and go their own ways after it."""
    traffic = {"kind": "stream", "rate_mbit_s": 150}
    scenario = cran_env.load_scenario(
        "Sleep-v0", num_antennas=9, num_users=3, episode_steps=2, wake_steps=0, traffic=traffic
    )
    scenario = cran_env.load_scenario(scenario, action_mode="levels", **fields)
    row = agents.evaluate(script, scenario, [1], audit_every=1).row("script")
    ergodic = [step[1] for step in steps_of(cran_env.load_scenario(scenario, reward="ergodic"), 1)]
    assert row.simulated_reward == pytest.approx(np.mean(ergodic), rel=1e-9)
    assert row.simulated_reward != pytest.approx(row.audited_reward, rel=1e-5)


def test_each_task_has_its_baseline_and_a_chosen_one_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.benchmark.reports.results.FORMATS", {})
    envs = [SMALL, cran_env.load_scenario("Tiny-v0", episode_steps=3)]
    mixed = agents.evaluate("random", envs, 1, audit_every=0)
    assert {(row.policy, row.baseline) for row in mixed.rows()} == {
        *(("random", "timeout"), ("timeout", "timeout"), ("random", "s2"), ("s2", "s2"))
    }
    assert "reward from timeout or s2," in mixed.report("markdown")

    agents.evaluate({"mine": script}, SMALL, 1, baseline="all-on", out=tmp_path)
    assert [(row.policy, row.baseline) for row in Results.load(tmp_path).rows()] == [
        *(("mine", "all-on"), ("all-on", "all-on"))
    ]
    assert len(agents.evaluate({"mine": script}, SMALL, 1, baseline="mine").rows()) == 1
    with pytest.raises(InputError, match="Did you mean 'timeout'"):
        agents.evaluate("random", SMALL, 1, baseline="timeuot")
    with pytest.raises(InputError, match="belongs to the baseline"):
        agents.evaluate({"timeout": "random"}, SMALL, 1)


def test_fixed_is_no_default_where_it_would_have_to_search():
    labels = [entry.label for entry in make_plan(None, SMALL, 1, Options()).entries]
    assert "fixed" not in labels and {"timeout", "layered", "layered-rollout"} < set(labels)


def test_a_sweep_of_the_hour_tunes_once_or_not_at_all(monkeypatch):
    sweep, met = {"start_s": [0, 43200]}, []
    assert not make_plan("timeout", "Energy-v0", 1, Options(sweep=sweep)).untuned

    def tune(play, job, *_):
        jobs = [job._replace(seed=seed) for seed in range(2)]
        met.extend(outcome.episode.mean_reward for _, outcome in play(jobs))
        return {"min_sites": 2}

    monkeypatch.setattr("agents.benchmark.running.tuning.tune", tune)
    results = agents.evaluate("timeout", SMALL, [0, 1], sweep=sweep)
    assert [env.runs[0].tuned for env in results.envs] == ["min_sites=2"] * 2
    untuned = agents.evaluate("timeout", SMALL, [0, 1], sweep=sweep, tune=False).envs
    assert met == [untuned[n].runs[0].episodes[n].mean_reward for n in range(2)]


@pytest.mark.parametrize(
    ("sweep", "name", "words"),
    [
        (
            {"start_s": [0, 43200]},
            "day",
            ["Hour of the day", "Bits dropped", "Deep sleep", "Waking"],
        ),
        ({"delay_price": [0.1, 1]}, "trade-off", ["Delay (s)", "Power (W)"]),
        ({"traffic.files_per_s": [0.5, 2]}, "load", ["Offered load (Mbit/s)", "Energy saved"]),
    ],
)
def test_the_papers_figures_name_their_axes_and_whom_they_leave_out(sweep, name, words):
    policies = ["all-on", "timeout[min_sites=2]"]
    report = build_report(agents.evaluate(policies, SMALL, 2, sweep=sweep, tune=False))
    pictures = Curves(*report.sweeps(), styles_for(report, "timeout")).pictures()
    (text,) = [each.render("svg").decode() for each in pictures if each.name == name]
    assert all(word in text for word in [*words, "Far behind, and left out: all-on"])


def test_the_interval_of_a_ratio_covers_the_ratio_of_the_totals():
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        arrived = rng.uniform(1, 9, 30)
        dropped = (arrived + rng.normal(size=30)) / 100
        episodes = [
            SimpleNamespace(dropped=share, arrived_mbit=mbit)
            for share, mbit in zip(dropped, arrived, strict=True)
        ]
        env = SimpleNamespace(by_policy=lambda e=episodes: {"a": [SimpleNamespace(episodes=e)]})
        measures = {"dropped": np.average(dropped, weights=arrived), "arrived_mbit": 5}
        interval = measure_interval(env, SimpleNamespace(policy="a", measures=measures), DROPPED)
        covered.append(interval.low < (25 + 64 / 12) / 5 / 100 < interval.high)
    assert 0.88 <= np.mean(covered) < 1


class DearerByTheSite:
    def watts(self, sites):
        return np.where(sites.antennas, 10 + 10 * np.arange(3) + sites.antennas, 1)


@pytest.mark.parametrize(
    ("fields", "drawn_w", "sleepless_w"),
    [
        # One site wakes for a step and is then silent, one sleeps lightly and one deeply.
        ({}, 6.376 + 3 * 11 + 4 * (4.2 + 2), 4 * 3 * 11),
        (
            {"power_model": DearerByTheSite(), **WAITS},
            1 + 3 * 18 + 4 * 2,
            12 + 3 * 18 + 4 * (22 + 32),
        ),
    ],
)
def test_the_saving_by_sleep_matches_watts_added_up_by_hand(fields, drawn_w, sleepless_w):
    env = energy(np.zeros((4, 2)), **fields)
    row = agents.evaluate({"held": lambda observation: [EIGHT, LIGHT, DEEP]}, env, 1).row("held")
    assert row.measures["saved_by_sleep"] == pytest.approx(1 - drawn_w / sleepless_w)
    assert "energy_saved" in row.measures


def test_the_saving_by_sleep_keeps_the_busy_watts_and_coverage_counts_those_who_wait():
    scenario = cran_env.load_scenario(SMALL, area_m=2000)
    env = gym.make("CRAN/Energy-v0", scenario=scenario)
    (observation, _), policy = env.reset(seed=1), script(env.unwrapped.task)
    drawn_w = sleepless_w = waiting = uncovered = 0
    for _ in range(30):
        links_db = observation["snr_db"][observation["backlog_mbit"] > 0]
        observation, *_, info = env.step(policy(observation))
        drawn_w += info["power_w"]
        sleepless_w += np.maximum(info["site_power_w"], 11).sum()
        waiting += len(links_db)
        uncovered += sum(max(each[info["active"]], default=0) <= 0 for each in links_db)
    measures = agents.evaluate(script, scenario, [1]).row("script").measures
    assert measures["saved_by_sleep"] == pytest.approx(1 - drawn_w / sleepless_w)
    assert 0 < measures["uncovered"] == pytest.approx(uncovered / waiting) and uncovered < waiting
