"""A model's score is that of its owner's plain loop, or the run is refused."""

import copy
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
import cran_env
from cran_env import IdOrder, InputError

SMALL = cran_env.load_scenario("Tiny-v0", episode_steps=8)
SEEDS = [3, 4, 5]
BRIEF = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def make(**fields):
    return gym.make("CRAN/Grid-v0", scenario=SMALL, **fields)


def trained(env, algorithm=PPO, policy="MultiInputPolicy", **options):
    model = algorithm(policy, env, **BRIEF, **options).learn(32)
    torch.nn.init.normal_(model.policy.action_net.weight)  # so that what it sees matters
    return model


def vec_loop(model, env, masked=False):
    """The loop of stable-baselines3's own manual."""
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = normaliser.norm_reward = False
    rewards = []
    for seed in SEEDS:
        env.seed(seed)
        observation, state, done = env.reset(), None, np.ones(1, bool)
        for _ in range(SMALL.episode_steps):
            more = {"action_masks": get_action_masks(env)} if masked else {}
            action, state = model.predict(observation, state, done, deterministic=True, **more)
            observation, reward, done, _ = env.step(action)
            rewards.append(reward)
    return pytest.approx(np.mean(rewards), rel=1e-6)


def score(policy, env=SMALL, **options):
    results = agents.evaluate({"mine": policy}, env, SEEDS, audit_every=0, **options)
    return results.row("mine").mean_reward


@pytest.fixture
def normalised():
    env = VecNormalize(DummyVecEnv([lambda: make(observation="boxes")]))
    return trained(env), env


def test_statistics_are_used_and_stay_frozen(normalised):
    model, env = normalised
    count = env.obs_rms["snr_db"].count
    found = score(model)
    assert env.training and env.obs_rms["snr_db"].count == count
    assert found == vec_loop(model, env)
    assert found != vec_loop(model, env.venv)


@pytest.mark.parametrize("place", ["vecnormalize.pkl", "Tiny-v0/vecnormalize.pkl"])
def test_a_zip_finds_the_statistics_beside_it(normalised, place, tmp_path):
    model, env = normalised
    model.save(path := tmp_path / "Tiny-v0.zip")
    with pytest.raises(InputError, match=r"vecnormalize\.pkl beside it"):
        score(path, trust_pickle=True)
    with pytest.raises(InputError, match="behind VecNormalize"):
        score(PPO.load(path))
    (tmp_path / place).parent.mkdir(exist_ok=True)
    env.save(tmp_path / place)
    with pytest.raises(InputError, match="trust-pickle"):
        score(path)
    assert score(path, trust_pickle=True) == vec_loop(model, env)


def test_anothers_statistics_are_passed_over(normalised, tmp_path):
    normalised[1].save(tmp_path / "vecnormalize.pkl")
    model = trained(env := DummyVecEnv([lambda: make(observation="boxes")]))
    model.save(tmp_path / "raw.zip")
    assert score(tmp_path / "raw.zip", trust_pickle=True) == vec_loop(model, env)


@pytest.mark.parametrize(("form", "policy"), [("boxes", "MultiInputPolicy"), ("flat", "MlpPolicy")])
def test_an_off_policy_model_takes_only_its_own_statistics(form, policy, tmp_path):
    raw, scaled = (DummyVecEnv([lambda: make(observation=form)]) for _ in range(2))
    for name, env in ("raw", raw), ("scaled", scaled := VecNormalize(scaled)):
        model = DQN(policy, env, buffer_size=100, seed=0).learn(60)
        model.save(tmp_path / f"{name}.zip")
    scaled.save(tmp_path / "vecnormalize.pkl")
    assert score(tmp_path / "scaled.zip", trust_pickle=True) == vec_loop(model, scaled)
    with pytest.raises(InputError, match="does not seem to have been trained behind"):
        score(tmp_path / "raw.zip", trust_pickle=True)


def test_a_recurrent_state_is_carried_within_each_episode(tmp_path):
    env = DummyVecEnv([make])
    model = trained(
        env, RecurrentPPO, "MultiInputLstmPolicy", policy_kwargs={"lstm_hidden_size": 8}
    )
    model.save(tmp_path / "lstm.zip")
    expected = vec_loop(model, env)
    assert score(model) == expected == score(tmp_path / "lstm.zip", trust_pickle=True)
    assert score(lambda seen: model.predict(seen, deterministic=True)[0]) != expected


@pytest.mark.parametrize(("form", "policy"), [("boxes", "MultiInputPolicy"), ("flat", "MlpPolicy")])
def test_stacked_frames_are_repeated_or_refused(form, policy, tmp_path):
    env = VecFrameStack(VecNormalize(agents.make_vec_env(SMALL, 1, observation=form)), 3)
    model = trained(env, policy=policy)
    assert score(model) == vec_loop(model, env)
    model.save(tmp_path / "stacked.zip")
    env.venv.save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(InputError, match="stack"):
        score(tmp_path / "stacked.zip", trust_pickle=True)


def test_a_model_trained_on_flattened_observations():
    env = DummyVecEnv([lambda: wrappers.FlattenObservation(make())])
    model = trained(env, policy="MlpPolicy")
    assert score(model) == vec_loop(model, env) == score(model, env.envs[0])


@pytest.mark.parametrize("mode", ["swap", "scores"])
def test_id_order_is_followed_even_from_a_zip(mode, tmp_path):
    def plain():
        return make(action_mode=mode, observation="flat")

    for trained_on, scored_on in (
        (lambda: IdOrder(plain()), plain),
        (plain, lambda: IdOrder(plain())),
    ):
        model = trained(env := DummyVecEnv([trained_on]), policy="MlpPolicy")
        model.save(tmp_path / "model.zip")
        expected = vec_loop(model, env)
        assert score(model, scored_on()) == expected == score(model, trained_on())
        assert score(tmp_path / "model.zip", scored_on(), trust_pickle=True) == expected


def sleep(env_id="Sleep-v0", **fields):
    sizes = {"num_users": 3, "num_antennas": 4, "episode_steps": 8, "traffic": "ftp3"}
    return cran_env.load_scenario(env_id, **sizes | fields)


def untrained(observation_space, action_space, algorithm=PPO, policy="MlpPolicy"):
    """A model for these spaces, as `load` gives one: with no env."""
    stand_in = gym.Env()
    stand_in.observation_space, stand_in.action_space = observation_space, action_space
    model = algorithm(policy, stand_in, **BRIEF)
    torch.nn.init.normal_(model.policy.action_net.weight)
    model.env = None
    return model


def team_loop(model, scenario):
    """Each agent asks the model alone, with a state of its own."""
    sites, rewards = cran_env.parallel_env(scenario), []
    for seed in SEEDS:
        (seen, _), states = sites.reset(seed=seed), {}
        while sites.agents:
            answers = {a: model.predict(seen[a], states.get(a), deterministic=True) for a in seen}
            states = {agent: state for agent, (_, state) in answers.items()}
            seen, reward, *_ = sites.step({agent: each[0] for agent, each in answers.items()})
            rewards.append(reward["site_0"])
    return pytest.approx(np.mean(rewards), rel=1e-6)


@pytest.mark.parametrize(
    ("scenario", "algorithm", "policy"),
    [
        (sleep(), PPO, "MultiInputPolicy"),
        (sleep("Energy-v0", observation="flat"), RecurrentPPO, "MlpLstmPolicy"),
        (sleep("Energy-v0", action_mode="binary"), MaskablePPO, "MultiInputPolicy"),
    ],
)
def test_a_model_that_the_sites_share_is_scored(scenario, algorithm, policy):
    sites = cran_env.parallel_env(scenario)
    both = sites.observation_space("site_0"), sites.action_space("site_0")
    model = untrained(*both, algorithm, policy)
    usual = cran_env.load_scenario(scenario, observation="boxes")
    assert score(model, usual) == team_loop(model, scenario)
    with pytest.raises(InputError, match="gives each site an action"):
        score(model, usual, action_mode="toggle")


def test_a_model_that_was_trained_through_supersuit_is_scored():
    suit = pytest.importorskip("supersuit")

    def train(sites):
        agents_as_envs = suit.pettingzoo_env_to_vec_env_v1(sites)
        env = VecNormalize(
            suit.concat_vec_envs_v1(agents_as_envs, 2, base_class="stable_baselines3")
        )
        model = PPO("MultiInputPolicy", env, n_steps=8, n_epochs=1).learn(64)
        torch.nn.init.normal_(model.policy.action_net.weight)
        return model

    model = train(cran_env.parallel_env(sleep()))
    normalise = model.get_vec_normalize_env().normalize_obs
    by_hand = SimpleNamespace(predict=lambda seen, _, **how: model.predict(normalise(seen), **how))
    assert score(model, sleep()) == team_loop(by_hand, sleep())
    with pytest.raises(InputError, match="trained behind"):
        score(train(suit.sticky_actions_v0(cran_env.parallel_env(sleep()), 0.5)), sleep())


def test_a_flat_backlog_in_another_unit_is_refused():
    def flat(buffer_mbit):
        return gym.make(
            "CRAN/Sleep-v0", scenario=sleep(observation="flat", buffer_mbit=buffer_mbit)
        )

    model = untrained((large := flat(1e5)).observation_space, large.action_space)
    assert score(model, large) == score(model, flat(1e6)) == score(model, flat(1600))
    released = copy.deepcopy(large.observation_space)
    released.high[24:30] /= 64  # there the unit was 16,384 Mbit, and here it is 256
    for refused in (untrained(released, large.action_space), large), (model, flat(400)):
        with pytest.raises(InputError, match="backlog in another unit"):
            score(*refused)


def test_masks_reach_the_model():
    def only_two(env):
        masks = np.zeros_like(env.unwrapped.action_masks())
        masks[[3, 17]] = True
        return masks

    env = agents.make_vec_env(SMALL, 1)
    model = trained(env, MaskablePPO)
    assert score(model) == vec_loop(model, env, masked=True)

    env = DummyVecEnv([lambda: ActionMasker(make(), only_two)])
    model = trained(env, MaskablePPO)
    assert score(model, env.envs[0]) == vec_loop(model, env, masked=True)
    with pytest.raises(InputError, match="behind ActionMasker"):
        score(model)


def test_a_wrapper_that_changed_what_the_model_saw_is_asked_for():
    def rescaled():
        env = make(observation="flat")
        return wrappers.TransformObservation(env, lambda seen: seen / 50, env.observation_space)

    model = trained(env := DummyVecEnv([rescaled]), policy="MlpPolicy")
    with pytest.raises(InputError, match="behind TransformObservation"):
        score(model)
    with pytest.warns(UserWarning, match="s2 failed"):  # it cannot read what is left
        assert score(model, rescaled()) == vec_loop(model, env)


@pytest.mark.parametrize("fields", [{"num_users": 3}, {"num_active": 6}, {"action_mode": "scores"}])
def test_other_sizes_and_modes_are_refused(fields):
    with pytest.raises(InputError, match="other sizes"):
        score(PPO("MultiInputPolicy", make()), set=fields)


def test_a_network_in_training_mode_is_refused():
    network = torch.nn.Sequential(torch.nn.Dropout(0.5), torch.nn.Linear(16, 56))

    def act(observation):
        return int(network(torch.as_tensor(observation["snr_db"][0])).argmax())

    with pytest.warns(UserWarning, match="Dropout is in training mode"):
        assert score(act) is None
    network.eval()
    assert score(act) > 0


def test_sampling_with_torch_does_not_depend_on_the_workers():
    def sample(observation):
        import torch

        return int(torch.randint(56, ()))

    before = torch.get_rng_state()
    assert score(sample) == score(sample, workers=2) > 0
    assert torch.equal(before, torch.get_rng_state())


def test_the_advice_on_rendering_leads_to_a_picture():
    with pytest.raises(InputError, match="DummyVecEnv") as refusal:
        agents.make_vec_env(SMALL, 2, render_mode="rgb_array")
    env = eval(str(refusal.value).rpartition("own: ")[2].rstrip("."))
    env.reset()
    assert env.render().shape[2] == 3


@pytest.mark.parametrize("env_id", ["CRAN/Tiny-v0", "CRAN/Sleep-v0"])
def test_torchrl_collects_the_envs_rewards(env_id):
    from torchrl.envs import GymEnv

    env = GymEnv(env_id, categorical_action_encoding=True)
    env.set_seed(7)
    steps = env.rollout(5)
    plain = gym.make(env_id)
    plain.reset(seed=7), plain.reset()  # set_seed resets, and so does rollout
    rewards = [plain.step(action)[1] for action in steps["action"].numpy()]
    assert steps["next", "reward"].flatten().tolist() == pytest.approx(rewards, rel=1e-6)


def test_the_advice_for_a_model_behind_an_action_wrapper_works():
    plain = make(observation="flat", action_mode="scores")
    env = DummyVecEnv([lambda: wrappers.RescaleAction(plain, np.float32(0), np.float32(1))])
    model = trained(env, policy="MlpPolicy")
    with pytest.raises(InputError, match="Pass a function that calls predict"):
        score(model)

    def as_advised(observation):
        return 2 * model.predict(observation, deterministic=True)[0] - 1

    assert score(as_advised, plain) == vec_loop(model, env)


def test_a_live_site_model_behind_a_reward_normaliser_plays_at_another_size():
    worlds = VecNormalize(agents.make_vec_env("Sleep-v0", 2), norm_obs=False)
    model = PPO(agents.SitePolicy, worlds, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)
    other = cran_env.load_scenario("Sleep-v0", num_users=5, num_antennas=9, episode_steps=8)
    bare = PPO(agents.SitePolicy, agents.make_vec_env(other, 2))
    bare.policy.load_state_dict(model.policy.state_dict())
    assert score(model, other, baseline="timeout") == score(bare, other, baseline="timeout")


@pytest.mark.parametrize(
    ("policy", "env_id"),
    [("SitePolicy", name) for name in ("Energy-v0", "Sleep-v0", "Hidden-v0")]
    + [("SwapPolicy", "Tiny-v0")],
)
def test_our_networks_refuse_normalised_observations(policy, env_id):
    worlds = VecNormalize(agents.make_vec_env(env_id, 4, observation="boxes"))
    with pytest.raises(InputError, match="norm_obs=False"):
        PPO(getattr(agents, policy), worlds, n_steps=8, batch_size=32, seed=0).learn(32)
