"""Rules, references, the benchmark and the commands under other precoders."""

import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.benchmark import Results
from agents.benchmark.references.exact import optimal_plans
from agents.benchmark.references.future import Future
from agents.benchmark.reports import results
from agents.cli import main
from cran_env import InputError, load_scenario, serve_locally
from cran_env.world import World
from tests.precoders.own import Wrapped
from tests.support import ROOT, play, scattered_gains

SIZES = {"num_users": 4, "num_antennas": 7, "num_active": 3, "episode_steps": 4}
SMALL = load_scenario("CellFree-v0", **SIZES, precoder="local", csi={"pilots": 2})
BENCHMARK = "benchmark --env=small.toml --episodes=2 --workers=0 --policy=keep --out=run"
OWN = "--set=precoder=mine.py:Wrapped --set=csi.pilots=2"


def make(scenario=SMALL, **fields):
    return gym.make("CRAN/Grid-v0", scenario=scenario, **fields).unwrapped


@pytest.fixture
def cran(tmp_path, monkeypatch, capsys):
    """Run a command beside mine.py and two small scenarios. Gives its exit code and its words."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(results, "FORMATS", {})
    shutil.copy(Path(__file__).with_name("own.py"), "mine.py")
    sizes = "".join(f"{key} = {value}\n" for key, value in SIZES.items())
    Path("small.toml").write_text(f'base = "CellFree-v0"\n{sizes}')
    sizes = "num_users = 3\nnum_antennas = 4\nepisode_steps = 12"
    Path("sleep.toml").write_text(f'base = "Sleep-v0"\n{sizes}')

    def run(command):
        with pytest.raises(SystemExit) as ending:
            main(command.split())
        return ending.value.code, " ".join("".join(capsys.readouterr()).split())

    yield run
    sys.modules.pop("mine", None)


@pytest.fixture
def no_curves(monkeypatch, one_torch_thread):
    monkeypatch.setattr("agents.learning.training.loop.write_progress", lambda *_: None)


def edit_mine():
    Path("mine.py").write_text(
        Path("mine.py").read_text().replace("served.rates", "served.rates/2")
    )


def test_greedy_makes_the_swap_that_the_env_pays_most_for():
    env = make(swap_cost=0)
    for seed in range(4):
        rewards = []
        for action in range(env.action_space.n):
            observation, _ = env.reset(seed=seed)
            rewards.append(env.step(action)[1])
        assert agents.make("greedy", env)(observation) == np.argmax(rewards)


def test_a_reference_is_the_best_that_the_env_pays():
    env = make(swap_cost=0, action_mode="scores")
    best = optimal_plans(Future.of(World(env.scenario), 3))["scores"].mean_reward
    assert play(env, agents.make("exhaustive", env), 3).mean() == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("mode", ["swap", "scores"])
def test_s2_chooses_as_published_whatever_the_precoder(mode):
    paths = []
    for fields in ({}, {"precoder": "mr", "csi": {"pilots": 2}}):
        env = gym.make("CRAN/CellFree-v0", action_mode=mode, step_s=20, **fields)
        policy, (observation, _) = agents.make("s2", env), env.reset(seed=0)
        paths.append([])
        for _ in range(8):
            observation, *_, info = env.step(policy(observation))
            paths[-1].append(info["active"].tolist())
    assert paths[0] == paths[1]


@pytest.mark.parametrize(
    ("name", "policy"), [("Hidden", "optimistic"), ("Sleep", "max-weight"), ("Sleep", "rollout")]
)
def test_a_rule_asks_the_scenarios_precoder(name, policy):
    sizes = {"num_users": 3, "num_antennas": 9, "episode_steps": 8}
    env = gym.make(f"CRAN/{name}-v0", precoder=(precoder := Wrapped()), **sizes)
    precoder.spoil, precoder.grace = print, 10**6  # which counts its calls
    play(env, agents.make(policy, env), 0)
    assert 10**6 - precoder.grace > 9  # the env itself asks at most once a step and reset


@pytest.mark.parametrize(
    ("env", "policy"),
    [(SMALL, "screened-greedy"), (SMALL, "ergodic-greedy"), ("Sleep-v0", "screened-search")],
)
def test_a_rule_that_needs_the_papers_precoder_is_refused_by_name(env, policy):
    with pytest.raises(InputError, match=f'{policy} works only .* not with "local". Use '):
        agents.make(policy, make(env, precoder="local"))


def test_a_report_says_who_planned_for_another_precoder(cran):
    options = "--episodes=2 --workers=0 --set=precoder=mr --all-columns"
    _, said = cran(f"benchmark --env=small.toml {options}")
    assert "precoder mr is exact for the channel-hardening bound" in said
    assert "the paper's model (rzf), or were trained for it, but are scored under mr: " in said
    assert "under mr: s2, s2-lazy, learned." in said and "DE" not in said
    assert "scored under" not in cran(f"{BENCHMARK} --policy=learned --audit-every=0")[1]


def test_an_own_precoder_reaches_workers_and_a_resumed_run_notices_an_edit(cran):
    code, said = cran(f"{BENCHMARK} {OWN} --workers=1 --all-columns")
    assert code == 0 and "as your precoder gave them" in said
    expected = agents.evaluate("keep", SMALL, 2).row("keep").mean_reward
    assert Results.load("run").row("keep").mean_reward == pytest.approx(expected, rel=1e-12)
    assert cran(f"{BENCHMARK} {OWN} --resume")[0] == 0
    edit_mine()
    code, said = cran(f"{BENCHMARK} {OWN} --resume")
    assert code and "own precoder or power model" in said


@pytest.mark.parametrize(
    ("env", "algorithm"),
    [
        ("small.toml", "fit"),
        ("small.toml", "ppo"),
        ("sleep.toml", "fit"),
        ("sleep.toml", "mlp-ppo"),
    ],
)
def test_training_is_for_the_scenarios_precoder(env, algorithm, cran, no_curves):
    options = f"--env={env} --algorithm={algorithm} --steps=25 --eval-episodes=2 --out=run"
    code, said = cran(f"train {options} --set=precoder=mr")
    assert code == 0 and "--set precoder=mr --policy run" in said
    for precoder, made_for in (("mr", None), ("rzf", "mr")):
        assert agents.make(Path("run"), make(env, precoder=precoder)).made_for == made_for


def test_resumed_training_needs_the_same_own_precoder(cran, no_curves):
    assert cran(f"train --env=small.toml --steps=25 --eval-episodes=2 --out=run {OWN}")[0] == 0
    assert cran(f"train --resume --out=run {OWN}")[0] == 0
    assert "Repeat --set precoder=" in cran("train --resume --out=run")[1]
    assert "would change" in cran(f"train --resume --out=run {OWN} --set=swap_cost=3")[1]
    edit_mine()
    assert "has changed since" in cran(f"train --resume --out=run {OWN}")[1]


@pytest.mark.parametrize(
    ("precoder", "share"), [("mr", 0), ("local", 0.9), ("mine.py:Wrapped", 0.9)]
)
def test_select_searches_by_its_precoder(precoder, share, cran):
    np.save("gains.npy", gains := scattered_gains(0, 5, 6))
    radio = "--antennas-per-site=4 --pilot-energy=30 --pilots=2"
    command = f"select gains.npy --unit=linear --active=2 --precoder={precoder} {radio}"
    said = cran(f"{command} --selector=exhaustive --json")[1]
    answer, _ = json.JSONDecoder().raw_decode(said)  # what was read follows, from stderr
    sets = np.transpose(np.triu_indices(6, 1))
    rates = serve_locally(
        gains, 1, 1, antennas_per_site=4, pilot_energy=30, pilots=2, nulled_share=share, sets=sets
    ).weighted_sum_rate
    assert answer["antennas"] == sets[rates.argmax()].tolist() and "user_power" not in answer
    assert answer["weighted_sum_rate"] == pytest.approx(rates.max())
    said = cran(command)[1]
    assert "s2 chose by the paper's model" in said and "nan" not in said


@pytest.mark.parametrize(
    ("selector", "radio", "message"),
    [
        ("s2", {"pilots": 2, "pilot_energy": 1}, 'pilots works only .* not with "rzf"'),
        ("s2", {"precoder": "mr", "pilots": 2}, "Set pilot_energy"),
        ("s2", {"precoder": "none"}, "precoder must be"),
        ("strongest-equal-power", {"precoder": "mr"}, "works only with"),
        ("screened-search", {"precoder": "mr"}, "works only with"),
    ],
)
def test_select_refuses_what_cannot_work(selector, radio, message):
    with pytest.raises(InputError, match=message):
        agents.select(selector, scattered_gains(0, 3, 6), 4, **radio)


def test_the_examples_run_in_the_benchmark_and_can_be_swept(cran):
    for name in ("fronthaul_cap.py", "max_min_power.py"):
        shutil.copy(ROOT / "examples" / name, name)
    capped = "fronthaul_cap.py:FronthaulCap"
    sweep = f"precoder={capped}[cap=2],{capped}[cap=999],local,max_min_power.py:MaxMin"
    code, said = cran(f"{BENCHMARK} --sweep={sweep} --no-tune")
    del sys.modules["fronthaul_cap"], sys.modules["max_min_power"]
    assert code == 0 and "FronthaulCap(cap=2)" in said
    tight, loose, local, fair = (
        r.mean_reward for r in Results.load("run").rows() if r.policy == "keep"
    )
    assert 0 < tight < loose == pytest.approx(local) and 0 < fair < local
