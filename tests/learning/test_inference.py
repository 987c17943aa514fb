"""The shipped policy, and loading others."""

import io
import json
import subprocess
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

import agents
from agents.learning.networks.checkpoint import WEIGHTS, shipped
from agents.learning.sb3.policies import SwapPolicy
from agents.learning.training.recipes import RECIPES
from cran_env import SCENARIOS, InputError
from cran_env.seeds import VALIDATION
from tests.support import ROOT, play, scattered_gains

SHIPPED = WEIGHTS / "paper.npz"


@pytest.mark.parametrize("mode", ["swap", "scores"])
@pytest.mark.parametrize("env_id", SCENARIOS)
def test_the_shipped_policy_beats_s2_without_the_solver(env_id, mode):
    env = gym.make(env_id, action_mode=mode, episode_steps=16)
    learned, s2 = agents.make("learned", env), agents.make("s2", env)
    leads = [(play(env, learned, s) - play(env, s2, s)).mean() for s in VALIDATION[:8]]
    assert np.mean(leads) > 0 and learned.solver_calls == 0


@pytest.mark.parametrize(
    ("env_id", "rival", "modes"),
    [
        ("CellFree-v0", "s2", ["swap", "scores"]),
        ("Fair-v0", "s2", ["swap", "scores"]),
        ("Hidden-v0", "optimistic", ["swap", "scores"]),
        ("Sleep-v0", "timeout", ["binary", "toggle", "scores"]),
    ],
)
def test_on_the_new_tasks_it_beats_a_tuned_rule_without_the_solver(env_id, rival, modes):
    for mode in modes:
        env = gym.make(f"CRAN/{env_id}", action_mode=mode)
        learned, rule = agents.make("learned", env), agents.make(rival, env)
        leads = [(play(env, learned, s) - play(env, rule, s)).mean() for s in VALIDATION[:3]]
        assert np.mean(leads) > 0 and learned.solver_calls == 0


def test_fitted_to_simulation_it_leads_there():
    env = gym.make("CRAN/Grid-v0", reward="ergodic", episode_steps=30)
    fitted, plain = agents.make("learned-ergodic", env), agents.make("learned", env)
    assert np.mean([play(env, fitted, s) - play(env, plain, s) for s in VALIDATION[:8]]) > 0.1


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_ships_small_weights_of_its_own_design(name):
    recipe, checkpoint = RECIPES[name](), shipped(name)
    design = {"task", "forecasts", "width", "depth"}
    assert checkpoint.header.model_dump(include=design) == recipe.header.model_dump(include=design)
    assert checkpoint.header.steps == recipe.rounds and checkpoint.path.stat().st_size < 2**19


def test_weights_for_another_task_are_refused():
    with pytest.raises(InputError, match="for the sleep task"):
        agents.make(WEIGHTS / "sleep.npz", gym.make("CRAN/Grid-v0"))


def test_as_a_selector_it_beats_its_start():
    def total(name):
        picks = [agents.select(name, scattered_gains(seed, 6, 30), 9) for seed in range(10)]
        return sum(pick.solution.weighted_sum_rate for pick in picks)

    assert total("learned") > total("strongest")
    for gains, size in ((np.zeros((2, 4)), 2), (np.ones((2, 3)), 3), (np.ones((3, 4)), 1)):
        assert len(set(agents.select("learned", gains, size).antennas)) == size


def test_it_plays_every_task_without_torch():
    program = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import agents, gymnasium, numpy
for name in ("Grid", "Hidden", "Sleep"):
    env = gymnasium.make(f"cran_env:CRAN/{name}-v0")
    env.step(agents.make("learned", env)(env.reset(seed=0)[0]))
print(len(agents.select("learned", numpy.eye(3, 5), 3).antennas))"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "3\n"


def test_without_the_extra_a_stock_network_says_what_to_install(monkeypatch):
    monkeypatch.setattr("agents.common.extras.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\[train\]"):
        agents.make(ROOT / "tests/release/first/stored/mlp.npz", gym.make("CRAN/Tiny-v0"))


@pytest.mark.parametrize(
    ("algorithm", "policy"),
    [(PPO, "MultiInputPolicy"), (PPO, SwapPolicy), (DQN, "MultiInputPolicy")],
)
def test_a_zip_loads_only_when_trusted(algorithm, policy, tmp_path):
    env, path = gym.make("CRAN/Tiny-v0", episode_steps=5), tmp_path / "model.zip"
    model = algorithm(policy, env, **({"buffer_size": 10} if algorithm is DQN else {}))
    model.save(path)
    with pytest.raises(InputError, match=r"run any code.*--trust-pickle"):
        agents.make(path, env)
    loaded = agents.make(path, env, trust_pickle=True)
    np.testing.assert_equal(play(env, loaded, 0), play(env, agents.make(model, env), 0))
    if policy is not SwapPolicy:
        with pytest.raises(InputError, match="other sizes"):
            agents.make(path, gym.make("CRAN/Grid-v0"), trust_pickle=True)


def as_npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("member", "content", "cause"),
    [
        ("checkpoint.json", json.dumps({"format_version": 99}), "Upgrade"),
        ("checkpoint.json", json.dumps({"format_version": 1, "width": 10**9}), "bad width"),
        ("checkpoint.json", "[]", "Cannot read"),
        ("network.layers.key.bias.npy", as_npy(np.array([print], object)), "allow_pickle"),
        ("network.layers.key.bias.npy", as_npy(np.full(32, np.nan)), "NaN"),
        ("network.layers.key.bias.npy", as_npy(np.zeros(3)), "does not fit"),
    ],
    ids=["newer", "huge", "no header", "pickle", "nan", "shape"],
)
def test_a_damaged_checkpoint_is_refused(member, content, cause, tmp_path):
    with zipfile.ZipFile(SHIPPED) as good, zipfile.ZipFile(tmp_path / "best.npz", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, content if name == member else good.read(name))
    with pytest.raises(InputError, match=cause):
        agents.make(tmp_path, gym.make("CRAN/Tiny-v0"))


def test_other_files_and_folders_are_refused(tmp_path):
    env = gym.make("CRAN/Tiny-v0")
    with pytest.raises(InputError, match=r"no best\.npz"):
        agents.make(tmp_path, env)
    (tmp_path / "best.npz").write_bytes(SHIPPED.read_bytes()[:1000])
    with pytest.raises(InputError, match="Cannot read"):
        agents.make(tmp_path, env)
