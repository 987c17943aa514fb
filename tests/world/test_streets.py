"""Walking over gain maps."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from cran_env.catalog import load_scenario
from cran_env.world import World
from cran_env.world.recorded import MunichMap
from cran_env.world.streets import Streets


@pytest.fixture(scope="module")
def munich():
    return World(load_scenario("Munich-v0"))


def map_world(folder, points_m, gains=None, **settings):
    gains = np.ones((len(points_m), 3)) if gains is None else gains
    np.savez(folder / "map.npz", positions=points_m, gains=gains)
    gain_map = {"path": folder / "map.npz", "unit": "linear"}
    return World(load_scenario(gain_map=gain_map, num_users=2, num_active=2, **settings))


def walks(world, episodes=20):
    return np.concatenate([world.episode(seed).positions_m for seed in range(episodes)], axis=1)


def test_munich_walkers_never_enter_a_building(munich):
    fine = World(load_scenario("Munich-v0", step_s=0.25, episode_steps=1600))
    off_centre_m = KDTree(munich.open_cells_m).query(walks(fine, 5), p=np.inf)[0]
    assert munich.cell_m == 4
    assert off_centre_m.max() <= 2 + 1e-9


def test_munich_walkers_keep_their_speed_and_get_somewhere(munich):
    positions_m = walks(munich)
    speeds_m_s = np.linalg.norm(np.diff(positions_m, axis=0), axis=-1) / 2
    assert speeds_m_s.max() <= 2 + 1e-9
    assert speeds_m_s.mean() == pytest.approx(1.5, rel=0.06)
    assert np.median(np.linalg.norm(positions_m[-1] - positions_m[0], axis=-1)) > 100
    assert positions_m[0].std(axis=0) == pytest.approx(munich.open_cells_m.std(axis=0), rel=0.15)


def test_no_munich_walker_is_shut_in_a_pocket(munich):
    assert np.ptp(walks(munich), axis=0).max(axis=1).min() > 30


def test_munich_gains_are_those_of_the_nearest_cell(munich):
    episode, gain_map = munich.episode(3), MunichMap().read()
    offsets_m = episode.positions_m[50, :, None] - gain_map.positions_m
    gains = gain_map.gains[np.linalg.norm(offsets_m, axis=-1).argmin(axis=1)]
    expected_db = 10 * np.log10(np.maximum(gains * 200 / 10 ** (-9.4), 1e-15))
    assert episode.snr_db(50, 51)[0] == pytest.approx(expected_db, abs=0.02)


def test_routes_are_shortest():
    is_open = np.random.default_rng(0).random((12, 12)) < 0.8
    cells = np.argwhere(is_open)
    offsets = cells[:, None] - cells
    corners_open = is_open[cells[:, None, 0], cells[:, 1]] & is_open[cells[:, 0], cells[:, None, 1]]
    joined = (np.abs(offsets).max(axis=-1) == 1) & corners_open
    shortest = shortest_path(np.linalg.norm(offsets, axis=-1) * joined, indices=0)
    streets = Streets(cells.astype(float))
    assert len(streets.reachable(0)) == np.isfinite(shortest).sum() - 1 > 50
    for goal in streets.reachable(0):
        route = cells[[0, *streets.route(0, goal)]]
        assert np.linalg.norm(np.diff(route, axis=0), axis=1).sum() == pytest.approx(shortest[goal])


@pytest.mark.parametrize("decimals", [2, 12])
def test_a_wall_without_links_is_never_crossed(tmp_path, decimals):
    cells = np.argwhere(np.ones((9, 9)))
    noise_m = np.random.default_rng(0).normal(0, 1e-3, cells.shape)
    gains = np.outer(cells[:, 0] != 4, np.ones(3))
    world = map_world(tmp_path, np.round(cells * 10 / 3 + noise_m, decimals), gains)
    west = walks(world)[..., 0] < 40 / 3
    assert (west == west[0]).all()
    assert 0.2 < west.mean() < 0.8


def test_walkers_follow_scattered_tracks_across_gaps(tmp_path):
    rng = np.random.default_rng(0)
    angle = np.r_[np.linspace(0, 2, 200), np.linspace(2.1, 5, 290), np.full(200, 1.0)]
    points_m = 100 * np.column_stack((np.cos(angle), np.sin(angle)))
    points_m[:-100] += rng.normal(0, 0.3, (590, 2))  # a pause, half of it with GPS jitter
    positions_m = walks(map_world(tmp_path, points_m))
    assert np.abs(np.linalg.norm(positions_m, axis=-1) - 100).max() < 2
    assert np.median(np.linalg.norm(positions_m[20] - positions_m[0], axis=-1)) > 30
    side = np.arctan2(positions_m[..., 1], positions_m[..., 0]) % (2 * np.pi) > 2.05
    assert (side != side[0]).any()


@pytest.mark.parametrize(
    "points_m", [[[0, 0], [7, 3]], [[0, 0], [1, 2], [4.3, 8.6], [9, 18]], [[0, 0], [0, 5], [0, 10]]]
)
def test_walkers_move_on_a_map_that_is_a_line(tmp_path, points_m):
    positions_m = walks(map_world(tmp_path, np.array(points_m, float)), 2)
    assert np.ptp(positions_m[..., 1], axis=0).min() > 1


def test_repeated_positions_get_the_mean_of_their_links(tmp_path):
    world = map_world(tmp_path, np.ones((3, 2)), np.array([[1, 0, 4], [3, 0, 4], [2, 10, 4.0]]))
    gains = 10 ** (world.episode(0).snr_db(0, 101) / 10) / world.power_limit
    assert gains == pytest.approx(np.broadcast_to([2, 10, 4], gains.shape), rel=1e-5)


def test_still_users_stand_on_cells(munich):
    world = World(load_scenario("Munich-v0", mobility={"kind": "still", "min_distance_m": 30}))
    users_m = walks(world)[0]
    assert world.is_still
    assert KDTree(munich.open_cells_m).query(users_m)[0].max() == 0
    assert KDTree(world.episode(0).sites_m).query(users_m)[0].min() >= 30
