import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest

import agents
import cran_env
from agents.benchmark import Results
from agents.benchmark.references.shipped import Reference
from agents.benchmark.results import assembly
from agents.benchmark.results.statistics import Difference
from agents.tasks import profile_of
from cran_env import InputError
from cran_env.scenario import REGISTERED
from cran_env.seeds import BENCHMARK, VALIDATION

SMALL = cran_env.load_scenario("Tiny-v0", episode_steps=6)


def by_hand(policy, seeds, **fields):
    """Rewards (episodes × steps) and infos, from a plain Gymnasium loop."""
    env = gym.make("CRAN/Grid-v0", scenario=SMALL, **fields)
    actor, rewards, infos = agents.make(policy, env), [], []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        actor.reset()
        for _ in range(SMALL.episode_steps):
            observation, reward, _, _, info = env.step(actor(observation))
            rewards.append(reward)
            infos.append(info)
    return np.reshape(rewards, (len(seeds), -1)), infos


@pytest.mark.parametrize("mode", ["swap", "scores"])
def test_figures_match_a_plain_loop(mode, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = cran_env.load_scenario(SMALL, reward="gain")  # which must not change the scores
    results = agents.evaluate("strongest", scenario, 4, action_mode=mode)
    rewards, infos = by_hand("strongest", BENCHMARK[:4], action_mode=mode)
    s2_rewards, _ = by_hand("s2", BENCHMARK[:4], action_mode=mode)
    user_rates = np.array([info["rates"] for info in infos])
    row = results.row("strongest")
    assert row.mean_reward == pytest.approx(rewards.mean())
    assert row.difference.mean == pytest.approx((rewards - s2_rewards).mean())
    assert row.won == np.mean(rewards.mean(axis=1) > s2_rewards.mean(axis=1))
    assert row.swaps == pytest.approx(np.mean([info["swaps"] for info in infos]))
    assert row.user_rate_p5 == pytest.approx(np.percentile(user_rates, 5), abs=2e-3)
    assert row.unserved == pytest.approx(np.mean(user_rates < 0.01), abs=1e-4)
    assert not list(tmp_path.iterdir())


def test_s2_against_itself_is_exactly_zero():
    row = agents.evaluate({"again": "s2"}, SMALL, 9).row("again")
    assert row.difference == row.simulated_difference == Difference(0, 0, 0)


def test_any_policy_can_be_the_baseline():
    results = agents.evaluate(["greedy", "keep"], SMALL, VALIDATION[:3], audit_every=0)
    greedy, keep = (by_hand(name, VALIDATION[:3])[0].mean() for name in ("greedy", "keep"))
    row = results.row("greedy", baseline="keep")
    assert row.difference.mean == pytest.approx(greedy - keep)
    assert row.solver_calls == 1 + 5 * 11
    assert row.simulated_reward is None
    with pytest.raises(InputError, match="Did you mean 'greedy'"):
        results.rows(baseline="gredy")


def test_a_full_audit_is_the_ergodic_reward():
    row = agents.evaluate("s2", SMALL, 2, audit_every=1).row("s2")
    assert row.simulated_reward == pytest.approx(
        by_hand("s2", BENCHMARK[:2], reward="ergodic")[0].mean()
    )
    assert row.audited_reward == pytest.approx(row.mean_reward)


def test_a_partial_audit_compares_the_same_steps_and_costs():
    def vandal(observation):
        observation["snr_db"][:] = 0
        return 1

    row = agents.evaluate(vandal, SMALL, [7], audit_every=3).row("vandal")
    de, simulated = (by_hand(vandal, [7], reward=kind)[0][0] for kind in ("rate", "ergodic"))
    assert row.audited_reward == pytest.approx(de[1::3].mean())
    assert row.simulated_reward == pytest.approx(simulated[1::3].mean())


def test_labels_groups_and_kinds_of_policy():
    def first_antennas(gains, num_active, weights, power_limit):
        return np.arange(num_active)

    policies = [lambda o: 0, lambda o: 1, first_antennas, "k=s2[kappa=0.5]", "k=s2[kappa=0.9]"]
    results = agents.evaluate([*policies, "s2", "s2"], SMALL, 2, audit_every=0)
    runs = {row.policy: row.runs for row in results.rows()}
    assert runs == {"lambda": 1, "lambda (2)": 1, "first_antennas": 1, "k": 2, "s2": 1}
    grouped = agents.evaluate({"both": policies[:2]}, SMALL, 2, audit_every=0).row("both")
    singles = [results.row(label).mean_reward for label in ("lambda", "lambda (2)")]
    assert grouped.mean_reward == pytest.approx(np.mean(singles))


def test_a_stable_baselines3_model():
    sb3 = pytest.importorskip("stable_baselines3")
    env = gym.make("CRAN/Grid-v0", scenario=SMALL)
    model = sb3.PPO("MultiInputPolicy", env, seed=0, device="cpu")
    row = agents.evaluate(model, env, 2, audit_every=0).row("PPO")
    assert row.mean_reward == pytest.approx(by_hand(model, BENCHMARK[:2])[0].mean())


def test_a_policy_never_learns_the_episodes_seed():
    seeds = []

    class Spy:
        def reset(self, seed):
            seeds.append(seed)

        def __call__(self, observation):
            return 0

    agents.evaluate(Spy, SMALL, 3, audit_every=0)
    assert len(set(seeds)) == 3
    assert not any(seed in BENCHMARK for seed in seeds)


def test_a_policys_first_call_is_not_timed(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("agents.benchmark.running.episode.perf_counter", lambda: clock[0])

    def slow_starter(observation):
        clock[0] += 0.25 if clock[0] else 100
        return 0

    assert agents.evaluate(slow_starter, SMALL, 2).row("slow_starter").decision_s == 0.25


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: 999, "not 999"), (sys.exit, "SystemExit")],
)
def test_a_failed_policy_has_no_score_and_the_others_keep_theirs(fault, message):
    calls = iter(range(1000))

    def faulty(observation):
        return fault() if next(calls) == 8 else 0

    with pytest.warns(UserWarning, match="1 episode"):
        results = agents.evaluate([faulty, "keep"], SMALL, 3, audit_every=0)
    (failure,) = results.failures
    assert f"faulty failed on scenario 1, seed {BENCHMARK[1]}, step 2" in failure
    assert message in failure
    assert results.rows()[-1].policy == "faulty"
    assert results.row("faulty").mean_reward is results.row("faulty").difference is None
    assert results.row("keep", baseline="faulty").difference is None
    assert results.row("keep").mean_reward == pytest.approx(
        by_hand("keep", BENCHMARK[:3])[0].mean()
    )


def test_gaps_are_labelled(monkeypatch):
    def reference_for(scenario, seed):
        return Reference(40.0, scenario.swap_cost == 0, scenario.swap_cost == 0)

    monkeypatch.setattr(assembly, "reference_for", reference_for)
    results = agents.evaluate("keep", ["Edge-v0", "Tiny-v0"], 1, audit_every=0)
    row = results.row("keep", "Edge-v0")
    assert row.gap == pytest.approx(1 - row.mean_reward / 40)
    _, _, edge, small, _ = results.report("markdown").split("## ")
    assert "Gap to optimum" in edge and "upper bound" in edge
    assert "Gap to best known" in small and "no proof" in small


def test_no_policy_exceeds_a_shipped_optimum():
    (env,) = agents.evaluate("greedy", "Tiny-v0", 3, audit_every=0).envs
    assert env.references.exact and not env.references.is_bound
    for run in env.runs:
        rewards = np.array([episode.mean_reward for episode in run.episodes])
        assert (rewards <= env.references.mean_rewards).all()


def test_untuned_thresholds_and_unconverged_solves_are_reported(monkeypatch):
    from cran_env.envs.selection.dynamics import Selection

    info = Selection.info
    monkeypatch.setattr(Selection, "info", lambda *a: info(*a) | {"converged": False})
    results = agents.evaluate(["greedy", "s2-lazy[payback_steps=3]"], SMALL, 2, audit_every=0)
    text = results.report("markdown")
    assert "No swap threshold is tuned on this scenario for greedy:" in text
    assert "greedy[payback_steps=3]" in results.report()
    assert "did not converge in 12 of the steps of greedy" in text


def test_results_are_immutable_and_survive_saving(tmp_path, no_figures):
    results = agents.evaluate("keep", SMALL, 1)
    with pytest.raises(ValueError, match="frozen"):
        results.envs[0].runs[0].episodes[0].mean_reward = 99
    results.envs[0].scenario["swap_cost"] = 99
    assert results.envs[0].scenario["swap_cost"] == 3
    results.save(tmp_path)
    assert Results.load(tmp_path) == results == pickle.loads(pickle.dumps(results))
    assert "One episode gives no intervals" in str(results)


def test_saved_results_name_no_folder(tmp_path, no_figures):
    np.save(tmp_path / "gains.npy", np.random.default_rng(0).uniform(1, 9, (5, 2, 4)))
    series = {"path": tmp_path / "gains.npy", "unit": "linear"}
    scenario = cran_env.load_scenario(gain_series=series, num_active=2, episode_steps=3)
    agents.evaluate("keep", scenario, 1, out=tmp_path / "run")
    text = (tmp_path / "run" / "results.json").read_text()
    assert "gains.npy" in text and str(tmp_path) not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["keep", "gredy"]}, "Did you mean 'greedy'"),
        ({"policies": "s2[kappa=2]"}, "kappa"),
        ({"policies": {"s2": "keep"}}, "belongs to the baseline"),
        ({"policies": {"a\x1b[2J": "keep"}}, "one line of text"),
        ({"policies": {"runs": []}}, "has no runs"),
        ({"policies": []}, "at least one policy"),
        ({"policies": lambda o, clock=(t for t in ()): 0, "workers": 1}, "cannot be sent"),
        ({"env": [SMALL, "Gird-v0"]}, "Did you mean 'CRAN/Grid-v0'"),
        ({"episodes": 0}, "episodes must be from 1"),
        ({"episodes": BENCHMARK}, "number of seeds"),
        ({"episodes": [3, 3]}, "appears twice"),
        ({"worker": 2}, "Did you mean 'workers'"),
        ({"audit_every": -1}, "audit_every"),
        ({"resume": True, "overwrite": True}, "either resume or overwrite"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        agents.evaluate(**{"policies": "keep", "env": SMALL, "out": tmp_path / "run"} | arguments)
    assert not list(tmp_path.iterdir())


def test_learned_is_a_default_on_every_task(monkeypatch):
    monkeypatch.setattr("agents.common.extras.find_spec", lambda name: None)
    assert all("learned" in profile_of(each).default_policies for each in REGISTERED.values())


@pytest.mark.parametrize(
    ("kind", "frames", "warning"),
    [
        ("series", 1, "Every seed gives the same episode"),
        ("series", 3, "Every seed gives the same episode"),
        ("series", 4, "2 overlapping windows of one gain series"),
        ("trace", 4, "Every seed replays the same window"),
        ("trace", 6, "3 overlapping windows of one trace"),
    ],
)
def test_every_format_warns_of_episodes_from_one_recording(kind, frames, warning, tmp_path):
    data = {"gain_series": np.random.default_rng(0).uniform(1, 9, (frames, 1, 4))}
    if kind == "trace":
        (tmp_path / "trace.csv").write_text(f"time,user,x,y\n0,a,0,0\n{frames - 1},a,50,50")
        data = {"mobility": tmp_path / "trace.csv", "num_users": 1, "step_s": 1}
    scenario = cran_env.load_scenario(**data, num_active=2, episode_steps=3)
    results = agents.evaluate("keep", scenario, 2, audit_every=0)
    for format in ("text", "csv", "markdown", "latex", "html"):
        assert warning in " ".join(results.report(format).split())


def test_independent_episodes_get_no_such_warning():
    assert "window" not in agents.evaluate("keep", SMALL, 2, audit_every=0).report()


def test_a_fault_in_a_file_is_not_blamed_on_an_override(tmp_path):
    (tmp_path / "t.toml").write_text("num_users = 0")
    with pytest.raises(InputError, match=r"t\.toml: num_users"):
        agents.evaluate("keep", tmp_path / "t.toml", action_mode="scores")


def test_a_stopped_overwrite_leaves_no_old_results(tmp_path, no_figures):
    def stop(observation):
        raise KeyboardInterrupt

    agents.evaluate("keep", SMALL, 1, out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        agents.evaluate(stop, SMALL, 1, out=tmp_path, overwrite=True)
    assert not [*tmp_path.glob("re*")]


def test_resuming_with_an_edited_callable_plays_it_again(tmp_path, no_figures):
    agents.evaluate({"mine": lambda o: 0}, SMALL, 1, out=tmp_path)
    resumed = agents.evaluate({"mine": lambda o: 1}, SMALL, 1, out=tmp_path, resume=True)
    assert resumed.row("mine").swaps == 1


@pytest.mark.filterwarnings("ignore:The best link")
def test_the_report_notices_path_gains_that_lack_a_noise_level():
    faint = cran_env.load_scenario(
        gain_series=np.full((2, 4), 1e-10), num_active=2, episode_steps=2
    )
    assert "almost zero" in agents.evaluate("keep", faint, 2).report("csv")
    assert "almost zero" not in agents.evaluate("keep", SMALL, 2).report("csv")
