import json
from pathlib import Path

import numpy as np
import pytest

from agents.benchmark import Results
from cran_env import InputError

VERSION_1 = Path(__file__).with_name("results_v1.json")  # never to be edited or regenerated


@pytest.fixture
def edited(tmp_path):
    def write(edit):
        content = json.loads(VERSION_1.read_text())
        edit(content, content["envs"][0])
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.json"
        path.write_text(json.dumps(content))
        return path

    return write


def without(policy):
    return lambda _, env: env.update(runs=[r for r in env["runs"] if r["policy"] != policy])


def test_a_version_1_file_always_opens():
    runs = json.loads(VERSION_1.read_text())["envs"][0]["runs"]
    rewards = [e["mean_reward"] for r in runs if r["policy"] == "greedy" for e in r["episodes"]]
    results = Results.load(VERSION_1)
    assert results.row("greedy").mean_reward == pytest.approx(np.mean(rewards))
    assert results.row("kappa").runs == 2
    assert "not 999" in results.failures[0]


def test_parts_merge_into_the_whole(edited):
    merged = Results.load(edited(without("greedy")), edited(without("kappa")))
    assert merged.rows() == Results.load(VERSION_1).rows()
    assert len(merged.provenance) == 1
    two_envs = Results.load(VERSION_1, edited(lambda _, env: env.update(name="other")))
    assert two_envs.row("greedy", "other").env == "other"
    with pytest.raises(InputError, match="Say which env"):
        two_envs.row("greedy")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda _, env: env["scenario"].update(swap_cost=9), "differ in their scenario"),
        (lambda _, env: env["audit"].update(draws=9), "differ in their audit"),
        (lambda _, env: env["runs"][1]["episodes"][0].update(mean_reward=9), "different scores"),
        (lambda _, env: env["runs"].append(env["runs"][1]), "different scores"),
        (lambda file, _: file.update(format_version=2), "reads up to 1. Upgrade"),
        (lambda file, _: file.pop("format_version"), "not a results file"),
        (lambda _, env: env["runs"][0]["episodes"].pop(), "do not match the seeds"),
        (lambda _, env: env["runs"][0]["episodes"][0].update(swaps=np.nan), "episodes.0.swaps"),
        (lambda _, env: env["runs"][0]["episodes"][0].pop("audited_reward"), "lacks its audit"),
    ],
)
def test_conflicts_and_damage_are_refused(edit, message, edited):
    with pytest.raises(InputError, match=message):
        Results.load(VERSION_1, edited(edit))


def test_other_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="no file"):
        Results.load(tmp_path)
    (tmp_path / "results.json").write_bytes(VERSION_1.read_bytes()[:500])
    with pytest.raises(InputError, match="not JSON"):
        Results.load(tmp_path)


def test_saving_keeps_other_results(edited, tmp_path):
    edited(without("greedy")).rename(tmp_path / "results.json")
    with pytest.raises(InputError, match="holds other results"):
        Results.load(VERSION_1).save(tmp_path)
    assert "greedy" not in Results.load(tmp_path).envs[0].by_policy()
