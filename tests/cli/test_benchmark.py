import json
import sys

import pytest

from agents.benchmark import Results
from agents.benchmark.planning.suite import ENV_IDS
from agents.benchmark.reports import results
from agents.tasks.profile import kind_of

QUICK = ("benchmark", "--env=small.toml", "--episodes=2", "--workers=0")


@pytest.fixture
def no_reports(monkeypatch):
    monkeypatch.setattr(results, "FORMATS", {})


def test_a_run_writes_everything_and_a_failure_sets_the_exit_code(cran, tmp_path):
    (tmp_path / "broken_policy.py").write_text("def act(observation):\n    raise KeyError('x')\n")
    code, output, errors = cran(*QUICK, "--policy=keep", "--policy=broken_policy:act", "--out=run")
    del sys.modules["broken_policy"]
    assert code == 1
    assert (
        "on small.toml, seed 1099511627776, step 0: KeyError: 'x' (broken_policy.py, line 2)"
        in errors
    )
    assert f"{Results.load('run').row('keep').mean_reward:.2f}" in output
    names = "figures journal.jsonl report.html results.csv results.json results.md results.tex"
    assert sorted(path.name for path in (tmp_path / "run").iterdir()) == names.split()
    text = (tmp_path / "run" / "results.json").read_text()
    assert json.loads(text)["format_version"] == 1 and str(tmp_path) not in text


def test_each_run_gets_a_folder_and_they_merge(cran, tmp_path, no_reports):
    assert cran(*QUICK, "--policy=keep")[0] == cran(*QUICK, "--policy=mine=greedy")[0] == 0
    folders = [str(path) for path in (tmp_path / "results").iterdir()]
    assert len(folders) == 2
    code, output, _ = cran("report", *folders, "--out=all", "--baseline=keep", "--format=markdown")
    assert code == 0 and "| vs keep |" in output and "| mine |" in output
    assert {row.policy for row in Results.load("all").rows()} == {"s2", "keep", "mine"}
    assert cran("report", "all", "--out=all")[0] == 0
    assert cran("report", folders[0], "--out=all")[0] == 2


def test_the_suite_covers_its_ids(cran, no_reports):
    arguments = "--suite --policy=keep --episodes=1 --workers=0 --audit-every=0 --out=run"
    assert cran("benchmark", *arguments.split(), "--action-mode=scores")[0] == 0
    envs = Results.load("run").envs
    assert [env.name for env in envs] == [f"{name} (scores)" for name in ENV_IDS]
    assert not any(env.suite for env in envs)  # one episode is not the suite


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--policy=gredy", "Did you mean 'greedy'"),
        ("--policy=keep --env=missing.toml", "missing.toml"),
        ("--policy=keep --suite", "either --suite or --env"),
        ("--policy=keep --resume", "name its folder"),
        ("--policy=keep --action-mode=score", "action_mode"),
        ("--policy=keep --out=small.toml", "is a file"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(arguments, message, cran, tmp_path):
    code, output, errors = cran(*QUICK, *arguments.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["small.toml"]


def test_the_flags_of_a_study_reach_the_results(cran, no_reports, tmp_path):
    (tmp_path / "my_measures.py").write_text("def twice(step):\n    return 2 * step.reward\n")
    flags = "--set mobility.kind=still --sweep swap_cost=0,2.5 --measure twice=my_measures:twice"
    code, output, _ = cran(*QUICK, "--policy=keep", "--out=run", *flags.split())
    assert code == 0 and "Sweep of" in output
    found = Results.load("run")
    assert [env.scenario["swap_cost"] for env in found.envs] == [0, 2.5]
    assert {kind_of(env.scenario["mobility"]) for env in found.envs} == {"still"}
    assert all(r.own_measures["twice"] == pytest.approx(2 * r.mean_reward) for r in found.rows())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set swap_cost", "KEY=VALUE"),
        ("--set swap_cost=1 --set swap_cost=2", "twice"),
        ("--sweep swap_cost=1,x", "swap_cost"),
        ("--sweep swap_cost=1,,2", "swap_cost"),
        ("--timeout 0", "timeout"),
        ("--suite-name v9", "suite"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(cran, flags, cause, tmp_path):
    code, _, errors = cran(*QUICK, "--out=run", *flags.split())
    assert code and cause in errors and not (tmp_path / "run").exists()


def test_a_log_hears_of_tuning_and_a_flag_shows_every_column(cran, no_reports):
    _, output, errors = cran(*QUICK, "--policy=s2-lazy", "--tune", "--audit-every=0", "--out=run")
    assert errors.startswith("Tuning s2-lazy on small.toml (1 of 1): episode 1\n")
    assert "Jain" not in output and "Jain: " in cran("report", "run", "--all-columns")[1]
