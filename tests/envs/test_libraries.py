"""What RL libraries and analysts ask of an env, beyond reset and step."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import agents
import cran_env
from cran_env import InputError
from cran_env.envs.env import AntennaSelectionEnv
from tests.support import play


def test_an_unknown_keyword_is_a_type_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        AntennaSelectionEnv(frameskip=2)
    assert isinstance(refusal.value, InputError)


@pytest.mark.parametrize("steps", [7, 130])
def test_the_spec_has_the_episodes_length(steps):
    env = wrappers.TimeAwareObservation(gym.make("CRAN/Tiny-v0", episode_steps=steps))
    assert env.spec.max_episode_steps == steps == len(play(env, lambda _: 0, 0))


@pytest.mark.parametrize("steps", [7, 130])
def test_gymnasiums_own_limit_is_honoured(steps):
    env = gym.make("CRAN/Tiny-v0", max_episode_steps=steps)
    changed = f"Gymnasium {gym.__version__} no longer fits envs/gymnasium_internals.py"
    assert env.spec.max_episode_steps == steps == len(play(env, lambda _: 0, 0)), changed
    again = gym.make(env.spec)
    assert len(play(again, lambda _: 0, 0)) == steps


@pytest.mark.parametrize("env_id", ["Tiny-v0", "CellFree-v0", "Hidden-v0", "Fair-v0", "Sleep-v0"])
def test_the_last_step_explains_its_rates(env_id):
    env = gym.make(f"CRAN/{env_id}")
    worlds = gym.make_vec(f"CRAN/{env_id}", 2)
    env.reset(seed=1), worlds.reset(seed=0), env.action_space.seed(0)
    for _ in range(12):
        *_, info = env.step(action := env.action_space.sample())
        worlds.step(np.array([action, action]))
    step = env.unwrapped.last_step()
    assert step.step == 11 and step.active.tolist() == sorted(info["active"])
    assert step.solution.rates == pytest.approx(info["rates"]) and step.solution.regularization > 0
    other = worlds.unwrapped.last_step(1)
    assert other.solution.user_power == pytest.approx(step.solution.user_power)
    distance_m = np.linalg.norm(step.positions_m[:, None] - step.sites_m, axis=-1)
    assert np.corrcoef(np.log(distance_m).ravel(), step.snr_db.ravel())[0, 1] < -0.5


@pytest.mark.parametrize("env_id", ["Tiny-v0", "Hidden-v0", "Fair-v0", "Sleep-v0", "Energy-v0"])
def test_infos_as_arrays_keep_their_keys_shapes_and_types(env_id):
    """Minari and Tianshou stack each key over an episode, from its reset on."""
    envs = [gym.make(f"CRAN/{env_id}", info=form) for form in ("arrays", "ids")]
    envs[0].action_space.seed(0)
    actions = [envs[0].action_space.sample() for _ in range(6)]
    infos, by_id = ([env.reset(seed=0)[1], *(env.step(a)[-1] for a in actions)] for env in envs)
    layouts = [{k: (type(v), np.shape(v), np.result_type(v)) for k, v in i.items()} for i in infos]
    assert layouts == [layouts[0]] * 7
    np.testing.assert_equal([i | {"active": i["active"].nonzero()[0]} for i in infos], by_id)
    worlds = gym.make_vec(f"CRAN/{env_id}", 1, info="arrays")
    worlds.reset(seed=0)
    batch = [worlds.step(np.array([action]))[-1] for action in actions][-1]
    np.testing.assert_equal({key: batch[key][0] for key in infos[-1]}, infos[-1])


@pytest.mark.parametrize("env_id", ["Sleep-v0", "Energy-v0"])
def test_torchrl_steps_the_sites(env_id, one_torch_thread):
    wrapper = pytest.importorskip("torchrl.envs").PettingZooWrapper
    sites = cran_env.parallel_env(env_id, info="arrays", num_antennas=4, episode_steps=90)
    episode = wrapper(sites, seed=0).rollout(100)["next", "site"]
    assert episode["info", "active"].shape == (90, 4, 4) and episode["info", "active"].any()
    costs = sum(episode["info", key] for key in ("power_w", "delay_cost", "drop_cost"))
    np.testing.assert_allclose(episode["reward"].squeeze(), -costs.squeeze(), 1e-5)


@pytest.mark.parametrize("env_id", ["Sleep-v0", "Energy-v0"])
def test_minari_records_the_infos(env_id, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make(f"CRAN/{env_id}", info="arrays", num_antennas=4, episode_steps=6)
    collector = minari.DataCollector(env, record_infos=True)
    rewards = play(collector, agents.make("all-on", env), 0)
    with pytest.warns(UserWarning, match="is set to None"):
        (episode,) = collector.create_dataset("cran/all-on-v0")
    assert episode.infos["active"].shape == (7, 4) and episode.infos["active"][-1].all()
    costs = sum(episode.infos[key] for key in ("power_w", "delay_cost", "drop_cost"))
    np.testing.assert_allclose(-costs[1:], rewards)


@pytest.mark.parametrize("env_id", ["Sleep-v0", "Energy-v0"])
def test_tianshou_collects_the_infos(env_id):
    data = pytest.importorskip("tianshou.data")
    from tianshou.algorithm.algorithm_base import Policy
    from tianshou.env import DummyVectorEnv

    class Coins(Policy):
        def forward(self, batch, state=None, **_):
            return data.Batch(act=np.random.default_rng(0).integers(2, size=(len(batch), 4)))

    fields = {"info": "arrays", "num_antennas": 4, "episode_steps": 6}
    envs = DummyVectorEnv([lambda: gym.make(f"CRAN/{env_id}", **fields)] * 2)
    buffer, policy = data.VectorReplayBuffer(20, 2), Coins(envs.action_space[0])
    data.Collector(policy, envs, buffer).collect(n_step=20, reset_before_collect=True)
    assert buffer.info.active.shape == (20, 4)
    costs = buffer.info.power_w + buffer.info.delay_cost + buffer.info.drop_cost
    np.testing.assert_allclose(-costs, buffer.rew)
