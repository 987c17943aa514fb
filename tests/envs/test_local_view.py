"""The local view, against plain code that follows `docs/local-view.md`."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import cran_env
from cran_env import InputError, LocalView

IDS = "Sleep-v0", "Energy-v0", "Handover-v0", "Power-v0"
SITE_KEYS = "on", "wake_steps_left", "level", "age"
LINK_KEYS = "snr_db", "snr_change_db", "serves"
seeds = st.integers(0, 10**6)


def make(env_id, agent_reward="team", **fields):
    return LocalView(gym.make(f"CRAN/{env_id}", **fields), agent_reward)


def small(env_id, users, sites, **fields):
    sizes = {"num_users": users, "num_antennas": sites, "sites": "random", "csi": "tdd"}
    return make(env_id, **sizes | fields)


def wander(env, seed, steps=12):
    """The rows after some random steps."""
    env.action_space.seed(seed)
    rows, _ = env.reset(seed=seed)
    for _ in range(steps):
        rows, *_ = env.step(env.action_space.sample())
    return rows


def see(env, observation):
    rows, places = env.view.see(env.view.read(observation))
    return rows[0], places[0]


def squash(amount):
    return math.log(1 + amount) / 2


def link_numbers(seen, user, site):
    snr_db = seen["snr_db"][user]
    lag_db = snr_db.max() - snr_db[site]
    return [1, lag_db / 10, snr_db[site] / 20 - 1, seen["snr_change_db"][user, site] / 4]


def lead_db(snr_db, own, others):
    return snr_db[own] - max((snr_db[i] for i in others if i != own), default=-math.inf)


def plain_site(task, seen, site):
    snr_db, wait, level = seen["snr_db"], seen["wake_steps_left"], task.level(seen)
    backlog = seen["backlog_mbit"] / task.mbit_per_rate
    up = np.flatnonzero(task.up(seen))
    ready = np.flatnonzero((level >= task.light) & (wait <= task.wake_steps))
    users = [user for user in range(task.num_users) if snr_db[user, site] > -150]
    users.sort(key=lambda user: (snr_db[user].max() - snr_db[user, site], -snr_db[user].max()))
    row = [seen["on"][site], site in up, site in ready]
    row += [task.levels.antennas[level[site]] / task.antennas_per_site]
    row += [squash(task.levels.wake_steps[level[site]]), squash(wait[site])]
    row += [squash(seen["age"][site]) if "age" in seen else 0]
    row += [squash(sum(backlog[k] for k in users if lead_db(snr_db[k], site, up) >= 0))]
    row += [squash(sum(lead_db(snr_db[k], site, ready) >= 0 for k in users))]
    for nearest in (users[:4], [user for user in users if backlog[user] > 0][:4]):
        for user in nearest:
            row += link_numbers(seen, user, site)
            row += [lead_db(snr_db[user], site, others) / 10 for others in (up, ready)]
            older = seen["queue_mbit"][user, 2:].sum() if "queue_mbit" in seen else 0
            row += [squash(backlog[user])]
            row += [squash(seen["demand_mbit_s"][user] * task.step_s / task.mbit_per_rate)]
            row += [squash(older / task.mbit_per_rate)]
        row += [0] * 9 * (4 - len(nearest))
    return np.clip(row, -3, 3)


def plain_places(task, seen, user):
    count, snr_db = {"links": 8, "power": 12}[task.action_mode], seen["snr_db"][user]
    sites = sorted(np.flatnonzero(snr_db > -150), key=lambda site: -snr_db[site])
    held_first = sorted(sites[count - 4 :], key=lambda site: -seen["serves"][user, site])
    return count, sites[: count - 4] + sorted(held_first[:4], key=sites.index)


def plain_user(task, seen, user):
    snr_db, is_held = seen["snr_db"].astype(float), seen["serves"] > 0
    claims = np.sqrt(seen["weights"][:, None] * 10 ** (snr_db / 10))
    weight = seen["weights"][user] / seen["weights"].mean()
    row = [squash(seen["rates"][user]), squash(weight), squash(is_held[user].sum())]
    count, sites = plain_places(task, seen, user)
    for site in sites:
        others = [other for other in np.flatnonzero(is_held[:, site]) if other != user]
        row += [*link_numbers(seen, user, site), is_held[user, site], squash(len(others))]
        row += [claims[user, site] / claims[[user, *others], site].sum()]
        row += [lead_db(snr_db[:, site], user, range(task.num_users)) / 10]
        row += [squash(seen["age"][site]) if "age" in seen else 0]
    return np.clip(row + [0] * 9 * (count - len(sites)), -3, 3)


@given(st.sampled_from(IDS), st.integers(1, 9), st.integers(2, 16), seeds, st.booleans())
def test_every_number_is_as_the_manual_says(env_id, users, sites, seed, is_hidden):
    """Trained models depend on these for good: mend the code, and never this test."""
    has_traffic, rng = env_id in IDS[:2], np.random.default_rng(seed)
    fields = {"step_s": 1 if env_id == "Energy-v0" else 0.5}
    fields |= {"measurement": "active"} if is_hidden else {}
    fields |= {} if has_traffic else {"weights": rng.uniform(0.5, 2, users).tolist()}
    env = small(env_id, users, sites, **fields)
    rows, seen, task = wander(env, seed), env.whole_observation, env.unwrapped.task
    plain = plain_site if has_traffic else plain_user
    assert rows in env.observation_space
    np.testing.assert_allclose(rows, [plain(task, seen, n) for n in range(len(rows))], atol=1e-5)
    # As in a recording: whole decibels, which tie, and links that are dead.
    seen["snr_db"] = np.where(rng.random((users, sites)) < 0.3, -150, seen["snr_db"].round())
    if not has_traffic:
        seen["serves"] = 1.0 * (rng.random((users, sites)) < 0.5)
    rows, _ = see(env, seen)
    np.testing.assert_allclose(rows, [plain(task, seen, n) for n in range(len(rows))], atol=1e-5)


@given(st.sampled_from(IDS), seeds)
def test_relabelling_the_sites_and_users_only_relabels_the_view(env_id, seed):
    env, rng = small(env_id, 14, 15, measurement="active"), np.random.default_rng(seed)
    rows, users, sites = wander(env, seed), rng.permutation(14), rng.permutation(15)
    relabelled = {
        key: part[users][:, sites]
        if key in LINK_KEYS
        else part[sites if key in SITE_KEYS else users]
        for key, part in env.whole_observation.items()
    }
    again, places = see(env, relabelled)
    agents, members = (sites, users) if env_id in IDS[:2] else (users, sites)
    np.testing.assert_allclose(again, rows[agents], atol=1e-6)
    _, before = see(env, env.whole_observation)
    assert np.array_equal(np.where(places < 0, -1, members[places]), before[agents])


@pytest.mark.parametrize("env_id", ["Sleep-v0", "Handover-v0"])
def test_a_hidden_gain_changes_neither_the_view_nor_the_shares(env_id):
    env = make(env_id, "own", measurement="active", num_users=3, info="arrays")
    action = np.zeros(env.action_space.shape, int)
    action[..., 0] = 1  # site 0, or each user's best site
    env.reset(seed=1)
    other = copy.deepcopy(env)
    reference = copy.deepcopy(env)
    ever_on = np.any([reference.step(action)[-1]["active"] for _ in range(12)], axis=0)
    other.unwrapped.dynamics.timeline.frames[:, 1:, :, ~ever_on] += 9
    for _ in range(12):
        ours, theirs = env.step(action), other.step(action)
        assert np.array_equal(ours[0], theirs[0]) and np.array_equal(ours[1], theirs[1])
    action[:] = 1  # more sites measure, and the change shows
    *_, (ours, theirs) = ((env.step(action)[0], other.step(action)[0]) for _ in range(6))
    assert not np.array_equal(ours, theirs)


REWARDED = [
    ("Sleep-v0", {"buffer_mbit": 400}),
    ("Sleep-v0", {"action_mode": "scores", "observation": "flat"}),
    ("Energy-v0", {"observation": "dict"}),
    ("Power-v0", {}),
    ("Handover-v0", {"links_per_site": 2}),
    ("Handover-v0", {"objective": "sum-rate", "weights": [1, 2, 3, 4, 5]}),
    ("Handover-v0", {"objective": "bit-per-joule", "power_model": "3gpp"}),
]


@pytest.mark.filterwarnings("ignore:About")
@pytest.mark.parametrize(("env_id", "fields"), REWARDED)
def test_own_rewards_add_up_to_the_teams_in_a_batch_as_alone(env_id, fields):
    fields = fields | {"num_users": 5, "num_antennas": 9, "episode_steps": 30, "csi": "tdd"}
    team, own = (LocalView(gym.make_vec(f"CRAN/{env_id}", 3, **fields), n) for n in ("team", "own"))
    single = make(env_id, "own", **fields)
    assert np.array_equal(team.reset(seed=4)[0][1], single.reset(seed=5)[0])
    own.reset(seed=4)
    team.action_space.seed(0)
    for step in range(34):  # past a step that only resets
        action = team.action_space.sample()
        action *= step % 10 > 7 or step < 3  # long silences fill the buffers
        (rows, reward, *_), (_, shares, *_) = team.step(action), own.step(action)
        np.testing.assert_allclose(shares.sum(axis=1), reward, atol=1e-9)
        assert step != 30 or not shares.any()
        if step < 30:
            alone = single.step(action[1])
            np.testing.assert_allclose(alone[0], rows[1], atol=1e-6)
            np.testing.assert_allclose(alone[1], shares[1], atol=1e-9)


def test_a_sleeping_site_pays_for_the_users_by_its_gain():
    env = make("Sleep-v0", "own")
    asleep, task = np.zeros(25, int), env.unwrapped.task
    env.reset(seed=0)
    for _ in range(8):
        seen = env.whole_observation
        shares = env.step(asleep)[1]
    gains = task.gains(seen)
    parts = seen["backlog_mbit"] @ (gains / gains.sum(axis=1, keepdims=True))
    assert parts.any() and shares == pytest.approx(-task.delay_price * parts, 1e-5)


@pytest.mark.parametrize("env_id", IDS[2:])
@pytest.mark.parametrize("sites", [3, 36])
def test_a_users_choices_reach_the_sites_in_its_places(env_id, sites):
    env = make(env_id, num_antennas=sites)
    wander(env, 0, 5)
    task, action = env.unwrapped.task, env.action_space.sample()
    asked = np.zeros((16, sites))
    for user in range(16):
        _, places = plain_places(task, env.whole_observation, user)
        asked[user, places] = action[user, : len(places)]
    bare = copy.deepcopy(env.unwrapped)
    assert env.step(action)[1] == bare.step(asked.ravel())[1]
    assert np.array_equal(env.whole_observation["serves"], asked > 0)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("env_id", IDS)
def test_gymnasium_accepts_it_and_can_make_it_again(env_id):
    env = small(env_id, 3, 4)
    check_env(env, skip_render_check=True)
    rows = wander(env, 0)
    assert np.array_equal(wander(gym.make(env.spec), 0), rows)
    assert np.array_equal(wander(pickle.loads(pickle.dumps(env)), 0), rows)


def test_gymnasiums_own_vector_env_takes_it_as_a_wrapper():
    worlds = gym.make_vec("CRAN/Sleep-v0", 2, vectorization_mode="sync", wrappers=[LocalView])
    native = LocalView(gym.make_vec("CRAN/Sleep-v0", 2))
    np.testing.assert_allclose(wander(worlds, 0), wander(native, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: make("Grid-v0"), "traffic or links"),
        (lambda: LocalView("Sleep-v0"), "traffic or links"),
        (lambda: make("Sleep-v0", action_mode="toggle"), "decide at once"),
        (lambda: make("Sleep-v0", "mine"), "agent_reward"),
        (lambda: LocalView(make("Sleep-v0")), "must lie inside"),
        (lambda: make("Sleep-v0", "own", max_episode_steps=5), "TimeLimit outside"),
        (lambda: cran_env.parallel_env(agent_reward="own"), 'needs view="local"'),
        (lambda: cran_env.parallel_env(view="near"), "view"),
    ],
)
def test_what_cannot_be_viewed_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_bad_action_is_refused_and_changes_nothing():
    env, other = make("Handover-v0"), make("Handover-v0")
    action = np.ones((16, 8))
    with pytest.raises(ResetNeeded):
        env.step(action)
    env.reset(seed=0), other.reset(seed=0)
    for bad in (np.ones(16 * 36), action / 2, action * np.nan):
        with pytest.raises(InputError, match="16 × 8 numbers, each 0 or 1"):
            env.step(bad)
    assert env.step(action)[1] == other.step(action)[1]


def test_a_wrappers_nan_is_refused():
    def spoil(seen):
        return seen | {"backlog_mbit": seen["backlog_mbit"] * np.nan}

    env = LocalView(gym.wrappers.TransformObservation(gym.make("CRAN/Sleep-v0"), spoil, None))
    with pytest.raises(InputError, match="finite backlog_mbit"):
        env.reset(seed=0)
