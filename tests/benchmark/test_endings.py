"""Runs that end well: with the right score, in good time, and in little memory."""

import gc
import io
import sys
import time
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import agents
import cran_env
from agents.benchmark.planning.options import Options
from agents.benchmark.planning.plan import make_plan
from agents.benchmark.running.episode import EpisodeRunner
from agents.benchmark.running.journal import Journal
from agents.cli import main, progress
from cran_env import InputError
from tests.support import play

SMALL = cran_env.load_scenario("Tiny-v0", episode_steps=4)


@pytest.fixture(autouse=True)
def _in_a_folder_of_modules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("agents.benchmark.reports.results.FORMATS", {})


def test_resume_plays_again_when_a_modules_weights_have_changed(tmp_path):
    code = "import numpy\nW = numpy.load('w.npy')\ndef act(observation):\n    return W\n"
    (tmp_path / "weighted.py").write_text(code)
    env = gym.make("CRAN/Grid-v0", scenario=SMALL)
    for weights in (0, 23, 23):
        np.save("w.npy", weights)
        results = agents.evaluate("weighted:act", SMALL, [1, 2], out="run", resume=True)
        act = sys.modules.pop("weighted").act
        expected = np.mean([play(env, act, seed) for seed in (1, 2)])
        assert results.row("weighted:act").mean_reward == pytest.approx(expected)


def test_a_policy_that_hangs_fails_and_the_others_are_scored():
    def hangs(observation):
        time.sleep(3600)

    with pytest.warns(UserWarning, match=r"step 0: .*timeout"):
        results = agents.evaluate({"hangs": hangs}, SMALL, 1, timeout_s=2, audit_every=0)
    assert results.row("hangs").mean_reward is None and results.row("s2").mean_reward > 0


def test_a_module_that_exits_on_import_is_an_error(tmp_path):
    (tmp_path / "quits.py").write_text("import sys\nsys.exit(0)\n")
    with pytest.raises(InputError, match=r"quits.*exit"):
        agents.evaluate("quits:act", SMALL, 1)


def test_defaults_that_would_take_days_are_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr("agents.benchmark.planning.plan.LONGEST_TIMED_S", 60)
    huge = {"num_antennas": 1024, "num_active": 128, "num_users": 64}
    plan = make_plan(None, cran_env.load_scenario("Grid-v0", **huge), 1, Options())
    (left_out,) = plan.left_out.values()
    assert "greedy" in [plan.entries[place].label for place in left_out]
    assert not {job.entry for job in plan.jobs()} & set(left_out)
    assert not any(
        make_plan(None, list(cran_env.scenario.REGISTERED), 1, Options()).left_out.values()
    )

    monkeypatch.setattr("agents.benchmark.planning.plan.LONGEST_DEFAULT_S", -1)
    text = agents.evaluate(None, SMALL, 1, audit_every=0).report("markdown")
    assert "greedy (" in text.partition("Left out at this size")[2]


def test_the_time_remaining_is_shown(monkeypatch, capsys):
    now_s = [0]
    monkeypatch.setattr(progress, "monotonic", lambda: now_s[0])
    with progress.show_progress() as listen:
        listen("Episodes", "0 of 8", 0.0)
        now_s[0] = 100
        listen("Episodes", "2 of 8", 0.25)
    assert "2 of 8, about 5 min left" in capsys.readouterr().err


def test_an_episode_leaves_little_behind():
    plan = make_plan("keep", "Grid-v0", 45, Options(audit_every=0))
    runner, journal = EpisodeRunner(plan), Journal(plan)
    jobs = [job for job in plan.jobs() if plan.entries[job.entry].label == "keep"]
    outcome, sizes = runner.play(jobs[1]), []
    tracemalloc.start()
    for batch in (jobs[:5], jobs[5:]):
        for job in batch:
            fresh = type(outcome).model_validate_json(outcome.model_dump_json())
            episode = fresh.episode.model_copy(update={"seed": job.seed})
            journal.add(job, fresh.model_copy(update={"episode": episode}))
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(outcome.user_rates) == 800 and (sizes[1] - sizes[0]) / 40 < 3000


@pytest.mark.parametrize("encoding", ["ascii", "cp936", "cp932"])
def test_a_console_without_our_letters_gets_stand_ins(encoding, monkeypatch):
    agents.evaluate({"α½": "keep"}, SMALL, 1, out="run")
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(agents.benchmark.Results.load("run"))
    with pytest.raises(SystemExit) as ending:
        main(["report", "run"])
    assert ending.value.code == 0 and console.buffer.getvalue().count(b"baseline") >= 2
