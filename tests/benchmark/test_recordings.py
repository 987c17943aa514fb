"""Honest scores on a user's own data: what is held out, and how a scenario is known."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import cran_env
from agents.benchmark import Results
from agents.benchmark.planning import costs
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import make_plan
from agents.benchmark.running import places, tuning
from agents.policies import survey
from agents.policies.registry import built_ins
from agents.policies.sleep import fixed
from agents.tasks import profile_of
from cran_env import InputError
from cran_env.precoders.radio import Radio
from cran_env.seeds import BENCHMARK, TRAINING, VALIDATION
from cran_env.world import World

STEPS, LENGTH = 4, 50
TIMES = np.arange(LENGTH)
SLEEP = {"num_users": 1, "num_antennas": 4}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("agents.benchmark.reports.results.FORMATS", {})
    monkeypatch.setattr(survey, "MAX_EPISODES", 10)
    monkeypatch.setattr(fixed, "MOST_ROUNDS", 0)
    monkeypatch.setattr(fixed, "TRIES", 2)
    monkeypatch.setattr(tuning, "Effort", lambda *_, real=tuning.Effort: real(1, 2))
    monkeypatch.setattr(places, "load_kernels", lambda plan: None)  # it plays other scenarios


class Clock:
    """Each recording's values are its times, so an episode shows which of them it met."""

    @staticmethod
    def series():
        gains = np.tile(10 ** (TIMES / 10)[:, None, None], (1, 1, 4))
        fields = {"gain_series": gains, "num_active": 1, "total_power_db": 0, "swap_cost": 1}
        return "Grid-v0", fields | {"measurement": "active"}, lambda e: e.snr_db(0, STEPS + 1)

    @staticmethod
    def trace():
        Path("walk.csv").write_text(f"time,user,x,y\n0,a,0,0\n{LENGTH - 1},a,{LENGTH - 1},9")
        fields = {"mobility": "walk.csv", "num_users": 1, "num_antennas": 4, "num_active": 1}
        return "Hidden-v0", fields, lambda episode: episode.positions_m[..., 0]

    @staticmethod
    def arrivals():
        return "Sleep-v0", SLEEP | {"traffic": 1.0 + TIMES[:, None]}, lambda e: e.arrivals_mbit - 1

    @staticmethod
    def profile():
        Path("day.csv").write_text(f"time_s,load\n0,0\n{LENGTH},1")
        traffic = {"kind": "profile", "path": "day.csv"}
        return "Sleep-v0", SLEEP | {"traffic": traffic}, lambda e: e.start_s + np.r_[0.5, STEPS - 1]


def recorded(kind, holdout):
    base, fields, times_in = getattr(Clock, kind)()
    scenario = cran_env.load_scenario(base, **fields, episode_steps=STEPS, holdout=holdout)
    return scenario, lambda episode: {*np.floor(np.ravel(times_in(episode)) + 1e-3).tolist()}


@pytest.fixture
def drawn(monkeypatch):
    """Every episode that anything asks a world for, with its seed."""
    found, episode = [], World.episode

    def note(world, seed, start_s=None):
        found.append((seed, episode(world, seed, start_s)))
        return found[-1][1]

    monkeypatch.setattr(World, "episode", note)
    return found


@pytest.mark.parametrize("kind", ["series", "trace", "arrivals", "profile"])
@pytest.mark.parametrize("holdout", [0, 0.2])
def test_with_holdout_nothing_else_meets_a_scored_step(kind, holdout, drawn):
    scenario, times_in = recorded(kind, holdout)
    tuned = "s2" if scenario.traffic else "s2-lazy"
    agents.evaluate(tuned, scenario, 12, tune=bool(holdout), audit_every=0)
    agents.evaluate(list(profile_of(scenario).surveyors), scenario, 1, audit_every=0)
    vector = gym.make_vec("CRAN/Grid-v0", num_envs=30, scenario=scenario)
    vector.reset(seed=0)  # as stable-baselines3 seeds it, and then as each later episode is
    vector.reset()

    met = {BENCHMARK: set(), VALIDATION: set(), TRAINING: set()}
    for seed, episode in drawn:
        met[next((seeds for seeds in met if seed in seeds), TRAINING)] |= times_in(episode)
    if holdout:
        assert max(met[TRAINING]) < 30 <= min(met[VALIDATION])
        assert max(met[VALIDATION]) < 40 <= min(met[BENCHMARK])
        assert len(met[TRAINING]) > 20 and len(met[BENCHMARK]) > 7
    else:
        assert len(met[TRAINING] & met[BENCHMARK]) > 10


@pytest.mark.parametrize("kind", ["series", "arrivals"])
def test_the_profile_knows_every_policy_that_surveys(kind, drawn):
    scenario, found = recorded(kind, 0)[0], set()
    if scenario.traffic:  # so that the rules for deep sleep can play too
        scenario = cran_env.load_scenario(scenario, power_model="3gpp")
    for name in built_ins(scenario):
        env = gym.make("CRAN/Grid-v0", scenario=scenario)
        observation, _ = env.reset(seed=0)
        drawn.clear()
        agents.make(name, env)(observation)
        found |= {name} if drawn else set()
    assert found == set(profile_of(scenario).surveyors)


def test_the_report_names_the_rows_that_were_not_held_out():
    def notes(policies, holdout, seeds=2, **options):
        results = agents.evaluate(policies, recorded("series", holdout)[0], seeds, **options)
        return " ".join(str(results).split())

    policies = {"mine": lambda _: 0, "map": "fingerprint[bonus=1]", "learned": "learned"}
    assert "too high: map (surveyed it); mine (if trained or tuned on it). Set" in notes(
        policies, 0
    )
    assert "too high: s2-lazy (tuned on it)." in notes("s2-lazy", 0, tune=True, audit_every=0)
    assert "held out" not in notes("keep", 0)
    text = notes(policies, 0.2)
    assert "too high" not in text and "mine, provided that it had holdout = 0.2" in text
    assert "pick from 7 overlapping windows" in text  # of 4 steps, in the last 10
    assert "too high" in notes(policies, 0.2, range(2))


def write_scenario(folder, gain_db=10):
    """Only its last frames hold `gain_db`, and the first benchmark episode does not reach them."""
    Path(folder).mkdir(exist_ok=True)
    gains_db = np.random.default_rng(0).normal(size=(8, 1, 3))
    gains_db[-2:] += gain_db
    np.save(f"{folder}/gains.npy", gains_db)
    series = 'gain_series = { path = "gains.npy", unit = "db" }'
    Path(f"{folder}/mine.toml").write_text(f"num_active = 1\nepisode_steps = 2\n{series}")
    return Path(folder).absolute() / "mine.toml"


def run(scenario, out, policy="keep", **options):
    return agents.evaluate(policy, scenario, 8, audit_every=0, out=out, **options)


def test_resuming_notices_an_edited_file_but_not_a_moved_one():
    first = run(write_scenario("a"), "run")
    moved = write_scenario("b").rename("b/renamed.toml")
    assert run(moved, "run", resume=True).envs[0].runs == first.envs[0].runs
    with pytest.raises(InputError, match=r"gains\.npy changed"):
        run(write_scenario("a", 30), "run", resume=True)


def test_a_journal_without_digests_resumes_and_keeps_no_score_of_an_edited_file():
    scenario, journal = write_scenario("a"), Path("run/journal.jsonl")
    first = run(scenario, "run")
    header, rest = journal.read_text().replace("mine.toml", "a/mine.toml").split("\n", 1)
    header = {key: value for key, value in json.loads(header).items() if key != "files"}
    journal.write_text(f"{json.dumps(header)}\n{rest}")
    assert run(scenario, "run", resume=True).envs == first.envs
    resumed = run(write_scenario("a", 30), "run", resume=True).row("keep").mean_reward
    assert resumed == run(scenario, None).row("keep").mean_reward != first.row("keep").mean_reward


def test_a_run_of_the_default_policies_resumes_once_there_are_more(monkeypatch):
    scenario = write_scenario("a")
    with monkeypatch.context() as patch:
        patch.setattr("agents.benchmark.planning.plan._defaults", lambda _: ["s2", "strongest"])
        first = run(scenario, "run", None)
    second = run(scenario, "run", None, resume=True)
    assert second.row("strongest").decision_s == first.row("strongest").decision_s
    assert run(scenario, "run", None, resume=True).envs == second.envs


def test_results_merge_by_content_and_name_no_folder(tmp_path):
    here, there, other = write_scenario("a"), write_scenario("b"), write_scenario("c", 30)
    shutil.copy(there, "b/copy.toml")
    run(here, "1")
    run("b/copy.toml", "2", "strongest")
    run(other, "3")
    run(other, "4", "random")
    merged = {env.name: set(env.by_policy()) for env in Results.load(*"1234").envs}
    assert merged == {
        "mine.toml": {"s2", "keep", "strongest"},
        "mine.toml (2)": {"s2", "keep", "random"},
    }
    assert [env.name for env in run([here, there, other], None).envs] == list(merged)

    paths = [str(each.with_name("gains.npy")) for each in (here, other)]
    weights = shutil.copy(Path(agents.__file__).parent / "learning/networks/weights/paper.npz", ".")
    swept = run(here, "5", {"net": Path(weights).absolute()}, sweep={"gain_series.path": paths})
    assert [env.swept["gain_series.path"] for env in swept.envs] == ["gains.npy", "gains.npy (2)"]
    assert not any(tmp_path.name in path.read_text() for path in Path().glob("[15]/*.json*"))


def test_resuming_a_training_run_notices_an_edited_file_but_not_a_moved_one():
    pytest.importorskip("torch")
    from agents.learning.training.run_folder import Run

    with Run.plan(Path("run"), {"env": str(write_scenario("a"))}).claim():
        write_scenario("b")
    write_scenario("a", 30)
    with pytest.raises(InputError, match=r"gains\.npy is missing, or is not the file"):
        Run.reopen(Path("run"), {})
    moved = Run.reopen(Path("run"), {}, {"gain_series": {"path": "b/gains.npy"}})
    assert moved.scenario.gain_series.path == Path("b/gains.npy").absolute()


def test_a_default_policy_is_left_out_by_its_timed_decisions(monkeypatch):
    """Here a decision of greedy takes 40 s, far more than its sizes promise."""
    clock, greedy = (
        [0.0],
        built_ins(scenario := cran_env.load_scenario(write_scenario("a")))["greedy"],
    )

    def slow(context, payback_steps):
        return lambda _: clock.append(clock[-1] + 40) or 0

    monkeypatch.setitem(built_ins(scenario), "greedy", greedy._replace(build=slow))
    monkeypatch.setattr(costs, "process_time", lambda: clock[-1])
    assert agents.evaluate(None, scenario, 3, audit_every=0).envs[0].left_out == (("greedy", 240),)
    plan = make_plan("greedy", scenario, 3, Options(), timed=True)
    assert sum(map(plan.estimate_s, plan.jobs())) == 240


def test_a_slow_search_is_costed_from_a_sample_of_its_solves(monkeypatch):
    """Each solve takes a second on this clock, and greedy tries 5 × 11 swaps and the set it has."""
    solved, rows = [0], Radio.rows

    def count(radio, batch, *details):
        solved[0] += len(batch.sets)
        return rows(radio, batch, *details)

    monkeypatch.setattr(Radio, "rows", count)
    monkeypatch.setattr(costs, "process_time", lambda: solved[0])
    env = gym.make("CRAN/Tiny-v0").unwrapped
    assert costs.timed_episode_s(agents.make("greedy", env), env) == pytest.approx(60 * 56, rel=0.1)
    assert solved[0] < 10
