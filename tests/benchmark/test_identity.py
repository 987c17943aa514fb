"""Merging, resuming and sweeps agree on when two scenarios are the same."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.benchmark import Results
from agents.cli import main
from cran_env import InputError, load_scenario
from tests.benchmark import own_models
from tests.benchmark.own_models import KINDS, Capped
from tests.support import run_python

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = load_scenario("Sleep-v0", num_users=3, num_antennas=4, episode_steps=6, shadowing="none")
MINE = "tests.benchmark.own_models:Capped"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(out, label, env=SMALL, **options):
    return agents.evaluate({label: "timeout"}, env, 2, baseline=label, out=out, **options)


@pytest.mark.parametrize(("field", "kind"), KINDS.items())
def test_merging_and_resuming_tell_own_models_apart(field, kind):
    for name, number in {"a": 21, "b": 21, "c": 22}.items():
        run(name, name, set={field: kind(number)})
    merged = Results.load("a", "c", "b")
    assert [list(env.by_policy()) for env in merged.envs] == [["a", "b"], ["c"]]
    run("a", "a", set={field: kind(21)}, resume=True)
    with pytest.raises(InputError, match=f"your own {field} changed"):
        run("a", "a", set={field: kind(22)}, resume=True)


def test_results_with_no_digest_of_a_model_merge_only_on_a_shared_policy():
    for out, label, cap in [("a", "a", 1), ("again", "a", 1), ("b", "b", 8), ("other", "a", 8)]:
        run(out, label, set={"precoder": Capped(cap)})
    stored = json.loads(Path("a/results.json").read_text())
    stored["envs"][0]["files"] = []
    Path("a/results.json").write_text(json.dumps(stored))
    assert len(Results.load("a", "again").envs) == 1
    assert len(Results.load("a", "b").envs) == 2
    with pytest.raises(InputError, match="different scores"):
        Results.load("a", "other")


def test_wrappers_of_one_name_merge_only_on_a_shared_policy():
    for name, lowest in {"a": -1, "b": -2}.items():
        run(name, name, gym.wrappers.ClipReward(gym.make("CRAN/Sleep-v0", scenario=SMALL), lowest))
    assert len(Results.load("a", "b").envs) == 2


def test_a_model_in_a_script_has_one_digest_in_every_process():
    shutil.copy(own_models.__file__, "script.py")
    with Path("script.py").open("a") as script:
        script.write(
            "from agents.common.digests import digest_object\n"
            "print(*(digest_object(Capped(cap, set('abcdefg'))) for cap in (1, 2)))\n"
        )
    first, second = (run_python("script.py").stdout.split() for _ in range(2))
    assert first == second and len(set(first)) == 2


@pytest.mark.parametrize(
    "options",
    [
        f"--sweep precoder={MINE}[cap=1,floor=0.5],{MINE}[cap=8,floor=0.5]",
        f"--set precoder={MINE}[floor=0.5] --sweep precoder.cap=1,8",
    ],
)
def test_a_sweep_of_an_own_model_has_a_point_for_each_value(options, capsys):
    brief = "benchmark --env Tiny-v0 --policy keep --baseline keep --episodes 2 --workers 0"
    assert command(f"{brief} --no-tune --out run {options}", capsys)[0] == 0
    for row, cap in zip(Results.load("run").rows(), (1, 8), strict=True):
        alone = agents.evaluate("keep", load_scenario("Tiny-v0", precoder=Capped(cap, 0.5)), 2)
        assert f"cap={cap}" in row.env and row.mean_reward == alone.row("keep").mean_reward


class Doubled(Capped):
    def __init__(self, cap=2, floor=0):
        super().__init__(2 * cap, floor)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sweep": {"precoder": [Capped(1), Capped(1)]}}, "a value twice"),
        ({"set": {"precoder": Capped(), "precoder.caps": 1}}, "caps"),
        ({"set": {"precoder": Doubled(), "precoder.floor": 1}}, "cannot be changed alone"),
    ],
)
def test_a_change_to_an_own_model_that_cannot_be_made_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        agents.evaluate("keep", "Tiny-v0", 1, **options)


def command(text, capsys):
    with pytest.raises(SystemExit) as stop:
        main(text.split())
    return stop.value.code, " ".join("".join(capsys.readouterr()).split())


def train(options, capsys):
    np.save("gains.npy", np.random.default_rng(0).uniform(1, 9, (40, 2, 4)))
    series = 'gain_series = {path = "gains.npy", unit = "linear"}'
    Path("mine.toml").write_text(f"num_active = 2\nepisode_steps = 4\n{series}")
    brief = "--env mine.toml --steps 25 --eval-episodes 2"
    assert command(f"train {brief} {options}", capsys)[0] == 0


def test_curves_and_resumed_training_notice_other_data_and_other_models(capsys, monkeypatch):
    monkeypatch.setattr("cran_env.threads.usable_cores", lambda: 0)
    train(f"--out run --set precoder={MINE}[cap=3]", capsys)
    draw = "curves run --rule keep --overwrite"
    assert "Add --model precoder=" in command(draw, capsys)[1]
    assert command(f"{draw} --model precoder={MINE}[cap=3]", capsys) == (0, "Wrote curves.png")
    assert "differ: precoder" in command(f"{draw} --model precoder={MINE}[cap=4]", capsys)[1]
    resume = f"train --resume --out run --set precoder={MINE}"
    assert "your own precoder has changed" in command(f"{resume}[cap=4]", capsys)[1]
    np.save("gains.npy", 2 * np.load("gains.npy"))
    assert "differ: gain_series" in command(f"{draw} --model precoder={MINE}[cap=3]", capsys)[1]
    assert "is not the file" in command(f"{resume}[cap=3]", capsys)[1]


def test_a_run_that_held_out_less_than_is_scored_gets_a_warning(capsys):
    train("--out whole", capsys)
    train("--out part --set holdout=0.2", capsys)

    def report():
        policies = {"whole": "whole", "last": "whole/latest.npz", "part": "part"}
        results = agents.evaluate(policies, "mine.toml", 2, set={"holdout": 0.2})
        return " ".join(str(results).split())

    assert "training of part, provided" in (text := report())
    assert "But whole, last met these steps in training" in text
    np.save("gains.npy", 2 * np.load("gains.npy"))
    assert "met these steps" not in report()
