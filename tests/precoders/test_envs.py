"""Envs under other precoders than the paper's, the user's own among them."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from cran_env import InputError, load_scenario, serve_locally
from tests.precoders.own import Wrapped

TASKS = pytest.mark.parametrize("name", ["CellFree", "Fair", "Hidden", "Sleep"])
SINGLE_AND_VECTOR = pytest.mark.parametrize("num_envs", [None, 3])


def started(name, num_envs, precoder, **fields):
    fields = {"precoder": precoder, "csi": {"pilots": 3}, "episode_steps": 9} | fields
    if name == "Sleep":
        fields |= {"traffic": "stream", "wake_steps": 0}
    if num_envs:
        env = gym.make_vec(f"CRAN/{name}-v0", num_envs, **fields)
    else:
        env = gym.make(f"CRAN/{name}-v0", **fields).unwrapped
    env.action_space.seed(0)
    env.reset(seed=0)
    return env


def detail(env):
    return env.last_step(1) if hasattr(env, "num_envs") else env.last_step()


def assert_alike(env, twin, steps):
    for _ in range(steps):
        action = env.action_space.sample()
        outcome = env.step(action)
        np.testing.assert_allclose(outcome[1], (expected := twin.step(action))[1], rtol=1e-12)
        np.testing.assert_equal(outcome[0], expected[0])
        np.testing.assert_equal(outcome[4]["rates"], expected[4]["rates"])
        np.testing.assert_equal(detail(env).serves, detail(twin).serves)


@pytest.mark.parametrize(
    ("precoder", "share", "pilots"),
    [("local", 0.9, None), ("mr", 0, 4), ({"kind": "local", "nulled_share": 0.5}, 0.5, 99)],
)
def test_a_step_is_serve_locally_less_the_pilots_overhead(precoder, share, pilots):
    env = started("CellFree", None, precoder, csi={"pilots": pilots})
    reward, step, sent = env.step(5)[1], env.last_step(), min(pilots or 16, 16)
    radio = {"antennas_per_site": 4, "pilots": sent, "nulled_share": share}
    snr = 10 ** (step.snr_db[:, step.active].astype(float) / 10)
    power = 10 ** ((20 - env.scenario.antenna_power_dbm) / 10)  # a pilot's, where the limit is 1
    served = serve_locally(snr, env.task.weights, 1, pilot_energy=sent * power, **radio)
    assert reward == pytest.approx(served.weighted_sum_rate * (1 - sent / 200) - 1, rel=1e-9)
    assert (step.serves == served.serves).all()


@TASKS
@SINGLE_AND_VECTOR
def test_an_own_precoder_that_wraps_the_built_in_earns_its_rewards(name, num_envs):
    env = started(name, num_envs, Wrapped())
    assert_alike(env, started(name, num_envs, "local"), 12 if num_envs else 9)
    assert detail(env).serves.shape == (env.task.num_users, len(detail(env).active))
    assert detail(env).serves.any() and not detail(env).serves.all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r, p, s: r, r"return \(rates, antenna_power\), not a ndarray"),
        (lambda r, p, s: (r,), "not a tuple of 1"),
        (lambda r, p, s: (r[1:], p), r"its rates, should return real numbers of shape \(16,\)"),
        (lambda r, p, s: (r + 0j, p), "complex"),
        (lambda r, p, s: (r, 1.0), r"its antenna_power, .* shape \(10,\)"),
        (lambda r, p, s: (r, p, s.T), r"its clusters, .* shape \(16, 10\)"),
        (lambda r, p, s: (r * np.nan, p), "the rate nan for user 0"),
        (lambda r, p, s: (r + np.inf, p), "the rate inf"),
        (lambda r, p, s: (r - 99 * (np.arange(16) == 3), p), r"the rate -.* for user 3"),
        (lambda r, p, s: (r, p * np.nan), "the power nan for site"),
        (lambda r, p, s: (r, -p), "the power -"),
        (lambda r, p, s: (r, p * 1.001), "from 0 to that site's limit"),
    ],
)
def test_a_bad_answer_is_named(spoil, message):
    env = started("CellFree", None, precoder := Wrapped())
    precoder.spoil = spoil
    with pytest.raises(InputError, match=f"^Wrapped.serve.*{message}"):
        env.step(1)


@TASKS
@SINGLE_AND_VECTOR
def test_a_bad_answer_leaves_the_env_as_it_was(name, num_envs):
    env, twin = started(name, num_envs, precoder := Wrapped()), started(name, num_envs, "local")
    attempts = [lambda: env.step(env.action_space.sample())]
    attempts += [lambda: env.reset(seed=7)] * (name != "Sleep")  # whose reset asks for no rates
    for attempt in attempts:
        assert_alike(env, twin, 3)
        before = vars(detail(env).solution)
        precoder.spoil, precoder.grace = lambda r, p, s: (-r, p), (num_envs or 1) - 1
        with pytest.raises(InputError, match="negative"):
            attempt()
        precoder.spoil = None
        np.testing.assert_equal(vars(detail(env).solution), before)
    assert_alike(env, twin, 3)


def test_a_reset_that_fails_undoes_the_step_of_the_other_worlds():
    env = started("Fair", 3, precoder := Wrapped(), episode_steps=2)
    env.step([1, 1, 1])
    env.reset(options={"reset_mask": np.array([False, True, True])})
    env.step([2, 2, 2])
    twin = copy.deepcopy(env)
    precoder.spoil, precoder.grace = lambda r, p, s: 1 / 0, 3
    with pytest.raises(ZeroDivisionError):
        env.step([3, 3, 3])
    precoder.spoil = None
    np.testing.assert_equal(env.step([4, 4, 4])[1:4], twin.step([4, 4, 4])[1:4])


def test_a_precoder_cannot_change_what_it_is_held_to():
    class Meddling:
        def serve(self, problem):
            problem.power_limit[:] *= 2
            return np.ones(len(problem.users)), problem.power_limit

    with pytest.raises(InputError, match="that site's limit"):
        started("CellFree", None, Meddling())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"csi": {"pilots": 4}}, 'csi.pilots works only .* not with "rzf"'),
        ({"precoder": "mr", "reward": "ergodic"}, 'reward "ergodic" works only .* not with "mr"'),
        ({"precoder": Wrapped(), "reward": "ergodic"}, 'not with "own Wrapped"'),
        ({"precoder": "locl"}, "Did you mean 'local'"),
        ({"precoder": "none"}, "precoder"),
        ({"precoder": Wrapped}, "an object, not a class"),
        ({"precoder": len}, "an object with a serve method"),
        ({"precoder": {"kind": "mr", "nulled_share": 0.5}}, "nulled_share"),
        ({"precoder": "mr", "csi": {"pilots": 4, "coherence_samples": 4}}, "none for data"),
    ],
)
def test_what_cannot_work_is_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        load_scenario("CellFree-v0", **fields)


@TASKS
def test_only_the_papers_precoder_is_simulated(name):
    with pytest.raises(InputError, match='Simulation works only with the precoder "rzf"'):
        started(name, None, "local").dynamics.simulate(10)


def test_a_scenario_is_described_in_full_and_may_have_more_users_than_antennas():
    precoder = {"kind": "local", "nulled_share": 0.5}
    scenario = load_scenario("CellFree-v0", precoder=precoder, csi={"pilots": 4}, num_users=50)
    assert load_scenario(**scenario.describe()) == scenario
