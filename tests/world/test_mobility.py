"""The speeds and the spread of each mobility model."""

import numpy as np
import pytest

from cran_env.catalog import load_scenario
from cran_env.errors import InputError
from cran_env.world import Area, Scene, World
from cran_env.world.mobility import GaussMarkov, Hotspots, RandomWaypoint, Still

SQUARE = Area((0, 0), (1000, 1000))
TORUS = Area((0, 0), (1000, 1000), wrap_around=True)


def paths(model, area=SQUARE, users=4000, steps=200, step_s=1.0):
    return model.positions_m(Scene(users, steps, step_s, area, None), np.random.default_rng(0))


def strides(positions_m, area=SQUARE):
    return np.linalg.norm(area.shortest(np.diff(positions_m, axis=0)), axis=-1)


def assert_uniform(points_m):
    counts = np.histogram2d(*points_m.T, bins=4, range=[(0, 1000)] * 2)[0]
    assert counts.sum() == len(points_m)
    assert counts == pytest.approx(np.full((4, 4), len(points_m) / 16), rel=0.25)


@pytest.mark.parametrize("step", [0, 30, 399])
def test_random_waypoint_is_stationary_from_the_start(step):
    positions_m = paths(RandomWaypoint(), steps=400)
    speeds_m_s = strides(positions_m)
    assert speeds_m_s.max() <= 15 + 1e-9
    # A density ∝ 1/v has mean 10 / ln 3, where a uniform start would have 10.
    assert speeds_m_s[step].mean() == pytest.approx(10 / np.log(3), rel=0.02)
    # Weigh uniform points of uniform legs by the legs' lengths. A uniform start would give 289 m.
    rng = np.random.default_rng(1)
    first, second = rng.random((2, 100_000, 2)) * 1000
    x_m = first[:, 0] + rng.random(100_000) * (second - first)[:, 0]
    variance = np.average((x_m - 500) ** 2, weights=np.linalg.norm(second - first, axis=1))
    assert positions_m[step].std() == pytest.approx(variance**0.5, rel=0.02)


def test_random_waypoint_turns_as_often_at_the_start_as_later():
    velocity = np.diff(paths(RandomWaypoint(), steps=400), axis=0)
    turning = np.abs(np.diff(velocity, axis=0)).max(axis=-1) > 1e-6
    assert turning[:15].mean() == pytest.approx(turning[200:].mean(), rel=0.1)


def test_random_waypoint_is_uniform_on_a_wrapped_area():
    positions_m = paths(RandomWaypoint(), TORUS)
    assert strides(positions_m, TORUS).max() <= 15 + 1e-9
    assert_uniform(positions_m[0])
    assert_uniform(positions_m[-1])


def test_gauss_markov_speed_and_memory():
    speeds_m_s = strides(paths(GaussMarkov(), TORUS, step_s=2), TORUS) / 2
    for step in (0, -1):
        assert speeds_m_s[step].mean() == pytest.approx(1.4, rel=0.02)
        assert speeds_m_s[step].std() == pytest.approx(0.3, rel=0.04)
    assert np.corrcoef(speeds_m_s[0], speeds_m_s[5])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_gauss_markov_heading_wanders_about_its_mean():
    moves_m = TORUS.shortest(np.diff(paths(GaussMarkov(), TORUS), axis=0))
    heading = np.arctan2(moves_m[..., 1], moves_m[..., 0])
    # Two independent headings differ by a normal of variance 2σ², whose mean cosine is exp(−σ²).
    expected = np.exp(-(np.radians(45) ** 2))
    assert np.cos(heading[0] - heading[-1]).mean() == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("area", [SQUARE, TORUS])
def test_gauss_markov_stays_uniform_without_jumps(area):
    positions_m = paths(GaussMarkov(speed_m_s=20), area)
    assert strides(positions_m, area).max() < 23
    assert_uniform(positions_m[-1])


def test_hotspots_gather_users_around_moving_centres():
    model = Hotspots(num_hotspots=2, min_speed_m_s=3, max_speed_m_s=3)
    positions_m = paths(model, Area((0, 0), (1e5, 1e5)))
    groups = positions_m[:, 0::2], positions_m[:, 1::2]
    for group in groups:
        assert group.std(axis=1) == pytest.approx(np.full((201, 2), 50), rel=0.06)
        assert strides(group.mean(axis=1)).mean() == pytest.approx(3, rel=0.02)
    assert np.linalg.norm(groups[0][0].mean(axis=0) - groups[1][0].mean(axis=0)) > 1000


def test_still_users_are_uniform_and_stay():
    positions_m = paths(Still())
    assert_uniform(positions_m[0])
    assert not strides(positions_m).any()


def test_edge_users_keep_their_distance():
    world = World(load_scenario("Edge-v0"))
    users_m = np.vstack([world.episode(seed).positions_m[0] for seed in range(100)])
    nearest_m = np.linalg.norm(users_m[:, None] - world.episode(0).sites_m, axis=-1).min(axis=1)
    assert 200 - 1e-3 <= nearest_m.min() < 201


def test_an_impossible_distance_is_refused():
    with pytest.raises(InputError, match="200 m from every antenna"):
        World(load_scenario("Edge-v0", num_antennas=100))


def test_endless_crossings_are_refused():
    with pytest.raises(InputError, match="cross the area"):
        World(load_scenario(area_m=0.01))
