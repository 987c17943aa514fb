"""The local view through stable-baselines3, TorchRL and PettingZoo, and its models' scores."""

import runpy
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from pettingzoo.test import parallel_api_test
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from tensordict.nn import TensorDictModule
from torchrl.envs.utils import check_env_specs

import agents
import cran_env
from cran_env import InputError, LocalView
from tests.support import ROOT, play, run_python

IDS = "Sleep-v0", "Energy-v0", "Handover-v0", "Power-v0"
STEPS, SEEDS = 14, [3, 4]
pytestmark = pytest.mark.usefixtures("one_torch_thread")


def small(env_id, users=5, sites=9, **fields):
    sizes = {"num_users": users, "num_antennas": sites, "csi": "tdd", "episode_steps": STEPS}
    return cran_env.load_scenario(env_id, **sizes | fields)


def viewed(scenario, agent_reward="team"):
    return LocalView(gym.make("CRAN/Sleep-v0", scenario=scenario), agent_reward)


def episode(scenario, seed, agent_reward):
    """The first rows, and each step's random action, rows and agents' rewards, in a single env."""
    env = viewed(scenario, agent_reward)
    env.action_space.seed(seed)
    first, steps = env.reset(seed=seed)[0], []
    for _ in range(STEPS):
        rows, reward, *_ = env.step(action := env.action_space.sample())
        steps.append((action, rows, np.broadcast_to(reward, len(rows))))
    return first, *map(np.array, zip(*steps, strict=True))


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, 1e-5, 1e-5)


@pytest.mark.parametrize("agent_reward", ["team", "own"])
@pytest.mark.parametrize("env_id", IDS)
def test_stable_baselines_gets_a_row_for_each_agent_at_any_size(env_id, agent_reward):
    scenarios = [small(env_id), small(env_id, 1, 4)]
    worlds = agents.make_vec_env(scenarios, 4, view="local", agent_reward=agent_reward)
    first, *steps = zip(
        *(episode(scenarios[n // 2], 7 + n, agent_reward) for n in range(4)), strict=True
    )
    actions, rows, rewards = (np.concatenate(each, axis=1) for each in steps)
    worlds.seed(7)
    assert_close(worlds.reset(), np.concatenate(first))
    for step in range(STEPS):
        seen, paid, dones, infos = worlds.step(actions[step])
        is_last = step == STEPS - 1
        finals = [info.get("terminal_observation") for info in infos]
        assert_close(finals if is_last else seen, rows[step])
        assert_close(paid, rewards[step])
        assert dones.tolist() == [i["TimeLimit.truncated"] for i in infos] == [is_last] * len(seen)
        assert [infos[n]["active"].shape for n in (0, -1)] == [(9,), (4,)]
    assert not np.allclose(seen, rows[-1])  # the next episode has begun
    assert worlds.get_attr("scenario", [0, len(seen) - 1])[1].num_users == 1


def test_the_agents_of_a_world_share_its_options():
    worlds = agents.make_vec_env(small("Energy-v0"), 2, view="local")
    worlds.set_options([{"start_s": 60}] * 9 + [{"start_s": 7200}] * 9)
    worlds.reset()
    assert [info["start_s"] for info in worlds.reset_infos] == [60] * 9 + [7200] * 9
    with pytest.raises(InputError, match="for 18 envs"):
        worlds.step(np.zeros(2, int))
    worlds.set_options([{"start_s": 60}] + [{}] * 17)
    with pytest.raises(InputError, match="same start_s"):
        worlds.reset()
    with pytest.raises(InputError, match="same mode and levels"):
        agents.make_vec_env(["Sleep-v0", "Energy-v0"], 2, view="local")


def test_a_bad_action_in_one_scenario_steps_no_other():
    worlds = agents.make_vec_env([small("Sleep-v0")] * 2, 2, view="local")
    worlds.reset()
    with pytest.raises(InputError, match="not 2"):
        worlds.step(np.repeat([1, 2], 9))
    assert not worlds.get_attr("dynamics", 0)[0].timeline.steps().any()


@pytest.mark.parametrize("agent_reward", ["team", "own"])
@pytest.mark.parametrize("env_id", IDS)
def test_torchrl_gets_one_batch(env_id, agent_reward):
    worlds = agents.make_torchrl_env(scenario := small(env_id), 2, agent_reward=agent_reward)
    check_env_specs(worlds)
    episodes = [episode(scenario, 7 + n, agent_reward) for n in range(2)]
    first, actions, rows, rewards = map(np.array, zip(*episodes, strict=True))
    planned = iter(np.tile(actions.swapaxes(0, 1), (2,) + (1,) * (actions.ndim - 1)))
    worlds.set_seed(7)
    played = worlds.rollout(
        STEPS + 2,
        TensorDictModule(lambda: torch.from_numpy(next(planned)), [], [("agents", "action")]),
        break_when_any_done=False,
    )
    after = played["next"]
    assert_close(played["agents", "observation"][:, 0], first)
    assert_close(after["agents", "observation"][:, :STEPS], rows)
    assert_close(after["agents", "reward"][:, :STEPS, :, 0], rewards)
    assert after["truncated"][0, :, 0].tolist() == [step == STEPS - 1 for step in range(STEPS + 2)]
    assert after["done"].equal(after["truncated"]) and not after["terminated"].any()
    assert after["info", "active"].shape == (2, STEPS + 2, 9)
    assert not np.allclose(played["agents", "observation"][:, STEPS], first)


def test_torchrl_resets_only_the_worlds_that_it_is_asked_to():
    worlds = agents.make_torchrl_env(small("Handover-v0"), 2)
    before = worlds.rollout(3)["next"][:, -1].exclude(("agents", "reward"))
    rows = before["agents", "observation"].clone()
    after = worlds.reset(before.set("_reset", torch.tensor([[True], [False]])))
    assert [after["agents", "observation"][n].equal(rows[n]) for n in range(2)] == [False, True]
    assert worlds.rollout(99, auto_reset=False, tensordict=after).shape == (2, STEPS - 3)


@pytest.mark.parametrize("agent_reward", ["team", "own"])
@pytest.mark.parametrize("env_id", IDS)
def test_pettingzoo_gets_each_agents_row(env_id, agent_reward):
    env = cran_env.parallel_env(scenario := small(env_id), view="local", agent_reward=agent_reward)
    parallel_api_test(env, 2 * STEPS)
    first, actions, rows, rewards = episode(scenario, 7, agent_reward)
    assert_close(list(env.reset(seed=7)[0].values()), first)
    for step in range(STEPS):
        seen, paid, ended, cut, infos = env.step(dict(zip(env.agents, actions[step], strict=True)))
        assert_close(list(seen.values()), rows[step])
        assert_close(list(paid.values()), rewards[step])
        assert set(cut.values()) == {step == STEPS - 1} and not any(ended.values())
        assert {info["active"].shape for info in infos.values()} == {(9,)}
    assert not env.agents and env.state() in env.state_space


@pytest.mark.parametrize("env_id", IDS)
def test_one_user_gives_no_nan(env_id):
    played = agents.make_torchrl_env(small(env_id, 1, 4), 2, agent_reward="own").rollout(STEPS)
    assert all(each.isfinite().all() for each in played.values(True, True))


def test_the_package_imports_without_torchrl():
    hide = "import sys; sys.modules['torchrl'] = None; from agents import *; make_torchrl_env()"
    assert "needs torchrl" in run_python("-c", hide).stderr


def trained(worlds):
    """Barely, but with actions that depend on what it sees."""
    model = PPO("MlpPolicy", worlds, n_steps=4, batch_size=4, n_epochs=1, seed=0).learn(4)
    torch.nn.init.normal_(model.policy.action_net.weight)
    return model


def score(policy, env, **options):
    results = agents.evaluate({"mine": policy}, env, SEEDS, **options)
    return pytest.approx(results.row("mine").mean_reward, 1e-8)


def plain_loop(act, env):
    return np.mean([play(env, act, seed) for seed in SEEDS])


@pytest.mark.parametrize("env_id", IDS)
def test_a_shared_model_scores_as_in_a_plain_loop_at_any_size(env_id, tmp_path):
    model = trained(agents.make_vec_env(small(env_id), 2, view="local"))
    model.save(tmp_path / "model.zip")

    def act(rows):
        return model.predict(rows, deterministic=True)[0]

    larger = small(env_id, 7, 16)
    expected = plain_loop(act, viewed(larger))
    assert expected == score(model, larger)
    assert expected == score(tmp_path / "model.zip", larger, trust_pickle=True)
    assert expected == score(model, viewed(larger))
    assert expected == score(act, viewed(larger, "own"))
    assert expected == plain_loop(agents.make(model, viewed(larger)), viewed(larger))


def test_a_shared_model_keeps_its_statistics_and_frames(tmp_path):
    scenario = small("Sleep-v0")
    normalised = VecNormalize(agents.make_vec_env(scenario, 1, view="local"))
    model = trained(worlds := VecFrameStack(normalised, 2))
    normalised.training = normalised.norm_reward = False
    rewards = []
    for seed in SEEDS:
        worlds.seed(seed)
        rows = worlds.reset()
        for _ in range(STEPS):
            rows, reward, *_ = worlds.step(model.predict(rows, deterministic=True)[0])
            rewards.append(reward[0])
    assert np.mean(rewards) == pytest.approx(score(model, scenario).expected, 1e-5)
    trained(VecNormalize(agents.make_vec_env(scenario, 1, view="local"))).save(tmp_path / "m.zip")
    with pytest.raises(InputError, match="behind VecNormalize"):
        score(tmp_path / "m.zip", scenario, trust_pickle=True)


def test_one_model_for_all_the_rows_is_scored_at_its_own_size():
    model = trained(DummyVecEnv([lambda: viewed(small("Energy-v0"))]))
    env = viewed(small("Energy-v0"))
    expected = plain_loop(lambda rows: model.predict(rows, deterministic=True)[0], env)
    assert expected == score(model, small("Energy-v0"))
    with pytest.raises(InputError, match="another task or size"):
        score(model, small("Energy-v0", sites=16))
    with pytest.raises(InputError, match="action mode"):
        score(model, small("Sleep-v0"))


@pytest.mark.parametrize(("env_id", "rule"), [("Sleep-v0", "timeout"), ("Power-v0", "fractional")])
def test_the_rivals_keep_the_whole_observation(env_id, rule):
    scenario = small(env_id, sites=16, observation="flat")
    rivals = {"rule": rule, "random": "random"}
    rivals["flat"] = trained(agents.make_vec_env(scenario, 1))
    plain, behind = (agents.evaluate(rivals, env, SEEDS) for env in (scenario, viewed(scenario)))
    assert [(row.env, row.policy, row.mean_reward) for row in plain.rows()] == [
        (row.env, row.policy, row.mean_reward) for row in behind.rows()
    ]


def test_a_wrapper_inside_the_view_is_played_through_and_one_outside_is_refused():
    def act(rows):
        return (rows[:, 7] > 0.5).astype(int)

    def dimmed(seen):
        return seen | {"backlog_mbit": seen["backlog_mbit"] / 9}

    bare = viewed(small("Sleep-v0", users=12)).env
    env = LocalView(gym.wrappers.TransformObservation(bare, dimmed, None))
    assert plain_loop(act, env) == score(act, env) != plain_loop(act, LocalView(bare))
    with pytest.raises(InputError, match="outermost"):
        score(act, gym.wrappers.FlattenObservation(LocalView(bare)))
    with pytest.raises(InputError, match="every env in LocalView, or none"):
        score(act, [LocalView(bare), "Sleep-v0"])


def test_a_policy_for_a_vector_env_in_the_view_takes_its_batch():
    model = trained(agents.make_vec_env(scenario := small("Handover-v0"), 1, view="local"))
    worlds = LocalView(gym.make_vec("CRAN/Handover-v0", 3, scenario=scenario))
    rows, _ = worlds.reset(seed=0)
    expected = [model.predict(each, deterministic=True)[0] for each in rows]
    assert np.array_equal(agents.make(model, worlds)(rows), expected)


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


@pytest.mark.parametrize(("method", "env_id"), [("ppo", "Sleep-v0"), ("mappo", "Handover-v0")])
def test_an_example_trains_and_is_scored(method, env_id, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_example(f"local_{method}.py", monkeypatch, env_id, "1024", "5")
    assert f"{method} is" in capsys.readouterr().out
    curve = np.loadtxt(f"{method}-{env_id}-5/curve.csv", delimiter=",", skiprows=1)
    assert curve[:, :2].tolist() == [[5, 512], [5, 1024]]  # world steps


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_records_a_rule_through_the_view(tmp_path, monkeypatch, capsys):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run_example("offline_minari.py", monkeypatch, "2")
    assert "clone is" in capsys.readouterr().out
    dataset = minari.load_dataset("cran/energy/timeout-2-v0")
    assert np.array_equal(
        dataset.recover_environment().reset(seed=1)[0], dataset[1].observations[0]
    )
