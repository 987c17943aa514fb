"""`cran-env verify`, and the published episodes in `cran-env report`."""

import json
import sys

import pytest

from tests.cli.test_benchmark import QUICK

pytestmark = pytest.mark.usefixtures("no_figures")
MINE = """
from pathlib import Path
Path("imported").touch()
def act(observation): return 0
def other(observation): return 1
class Fading:
    def gain_db(self, links): return -30 - 0 * links.distance_m
"""


@pytest.fixture
def edit(tmp_path):
    def change(function):
        content = json.loads((file := tmp_path / "run/results.json").read_text())
        function(content["envs"][0])
        file.write_text(json.dumps(content))

    (tmp_path / "verified.py").write_text(MINE)
    yield change
    sys.modules.pop("verified", None)


@pytest.mark.parametrize("figure", ["mean_reward", "swaps", "simulated_reward"])
def test_an_edited_figure_is_caught(cran, edit, figure):
    cran(*QUICK, "--policy=greedy", "--tune", "--out=run")
    code, output, _ = cran("verify", "run")
    assert code == 0 and "In all: 2 passed" in output

    def add_100(env):
        env["runs"][1]["episodes"][1][figure] += 100

    edit(add_100)
    code, output, _ = cran("verify", "run")
    assert code == 1 and f"has {figure}" in output and "1 passed, 1 differs" in output


def test_an_easier_scenario_under_an_ids_name_is_caught(cran, edit):
    cran(*QUICK, "--policy=keep", "--out=run")
    edit(lambda env: env.update(name="CRAN/Tiny-v0"))
    code, output, _ = cran("verify", "run")
    assert code == 1 and "is not that of CRAN/Tiny-v0" in output


def test_a_suite_without_its_hard_episodes_is_caught(cran, edit):
    cran("report", "published", "--env=CellFree-v0", "--out=run")

    def keep_two(env):
        env.update(seeds=env["seeds"][:2], references=None, runs=env["runs"][:1])
        del env["runs"][0]["episodes"][2:]

    edit(keep_two)
    code, output, _ = cran("verify", "run")
    assert code == 1 and "seeds are not those of cran-suite-v2" in output
    assert "One has 50 episodes, and the other 2" in cran("report", "published", "run")[2]


def test_a_weak_rule_under_a_strong_ones_label_is_named(cran):
    cran(*QUICK, "--policy=greedy=keep", "--out=run")
    assert "played again, by keep." in cran("verify", "run")[1]
    code, _, errors = cran("verify", "run", "--policy=greedy=runs/gone")
    assert code == 2 and "Cannot use 'greedy (to check)'" in errors


def test_own_code_runs_only_if_the_user_names_it(cran, edit, tmp_path):
    cran(*QUICK, "--policy=mine=verified:act", "--out=run")
    del sys.modules["verified"]
    (tmp_path / "imported").unlink()
    code, output, _ = cran("verify", "run")
    assert code == 0 and "not checked  mine" in output and "1 passed, 1 not checked" in output
    assert not (tmp_path / "imported").exists()
    assert "In all: 2 passed" in cran("verify", "run", "--policy=mine=verified:act")[1]
    assert cran("verify", "run", "--policy=mine=verified:other")[0] == 1
    for bad in ("--policy=mien=keep", "--policy=keep", "--episodes=0", "--set=swap_cost=0"):
        assert cran("verify", "run", bad)[0] == 2


def test_an_own_model_must_be_supplied(cran, edit, tmp_path):
    own = "--set=path_loss=verified:Fading"
    assert cran(*QUICK, "--policy=keep", own, "--out=run")[0] == 0
    del sys.modules["verified"]
    (tmp_path / "imported").unlink()
    code, output, errors = cran("verify", "run")
    assert code == 2 and "Nothing could be checked" in errors and "passed" not in output
    assert not (tmp_path / "imported").exists()
    assert "In all: 2 passed" in cran("verify", "run", own)[1]


def test_a_data_file_must_be_as_it_was(cran, tmp_path):
    (sites := tmp_path / "masts.csv").write_text("x,y\n0,0\n90,0\n0,90\n90,90\n50,50\n9,40\n")
    assert cran(*QUICK, "--policy=keep", "--set=sites=masts.csv", "--out=run")[0] == 0
    assert "In all: 2 passed" in cran("verify", "run")[1]
    sites.write_text(sites.read_text().replace("50,50", "40,50"))
    assert "In all: 2 not checked" in cran("verify", "run")[1]
    sites.unlink()
    assert "In all: 2 not checked" in cran("verify", "run")[1]


def test_the_published_episodes_merge_with_a_users_and_play_again(cran):
    run = "benchmark", "--env=Energy-v0", "--policy=mine=fixed", "--baseline=mine", "--workers=0"
    assert cran(*run, "--out=mine")[0] == 0
    code, output, _ = cran("report", "published", "mine", "--env=Energy-v0", "--format=csv")
    assert code == 0 and "Grid-v0" not in output
    assert {"mine", "rollout", "layered"} < {line.split(",")[1] for line in output.splitlines()}
    code, output, _ = cran("verify", "published", "--env=Tiny-v0", "--episodes=1")
    assert code == 0 and "not checked" not in output
    assert "Did you mean" in cran("report", "published", "--env=Enrgy-v0")[2]
