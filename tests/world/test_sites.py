"""Where sites stand, and the area that goes with them."""

import numpy as np
import pytest

from cran_env.catalog import load_scenario
from cran_env.errors import InputError
from cran_env.world import Area, World

SMALL = {"num_users": 1, "num_active": 1}


def sites_m(seed=0, **settings):
    return World(load_scenario(**settings)).episode(seed).sites_m


def test_a_square_number_fills_the_centres_of_a_tiling():
    centres = [200, 600, 1000, 1400, 1800]
    assert sites_m().tolist() == [[x, y] for y in centres for x in centres]


@pytest.mark.parametrize("count", [2, 3, 7, 30, 31, 1000])
@pytest.mark.parametrize("area_m", [(2000, 2000), (4000, 1000)])
def test_any_number_spreads_evenly(count, area_m):
    found_m = sites_m(num_antennas=count, area_m=area_m, **SMALL)
    distances_m = np.linalg.norm(found_m[:, None] - found_m, axis=-1)[np.triu_indices(count, 1)]
    assert found_m.shape == (count, 2)
    assert distances_m.min() > 0.45 * 2000 / count**0.5
    assert found_m.mean(axis=0) == pytest.approx(np.divide(area_m, 2), rel=0.2)


def test_random_sites_change_with_the_episode_unless_they_have_a_seed():
    assert not np.array_equal(sites_m(0, sites="random"), sites_m(1, sites="random"))
    fixed = {"kind": "random", "seed": 5}
    assert np.array_equal(sites_m(0, sites=fixed), sites_m(1, sites=fixed))
    assert sites_m(sites="random", num_antennas=4000).std() == pytest.approx(577, rel=0.03)


def test_collocated_sites():
    assert (sites_m(sites="collocated") == 1000).all()


@pytest.mark.parametrize(
    ("shift_m", "area_m", "expected"),
    [
        (0, None, Area((50, 50), (350, 350))),
        (0, 1000, Area((0, 0), (1000, 1000))),
        (-200, 1000, Area((-500, -500), (500, 500))),
    ],
)
def test_the_area_around_given_sites(shift_m, area_m, expected):
    given_m = np.array([[100, 100], [300, 100], [100, 300], [300, 300]]) + shift_m
    world = World(load_scenario(sites=given_m, area_m=area_m, **SMALL))
    assert np.array_equal(world.episode(0).sites_m, given_m)
    assert world.area == expected


def test_given_heights_count_unless_one_is_set():
    def snr_db(heights, **settings):
        sites = [[0, 0, heights[0]], [50, 0, heights[1]]]
        scenario = load_scenario(path_loss="cell-free", sites=sites, **SMALL, **settings)
        return World(scenario).episode(0).snr_db(0, 1)[0, 0]

    assert (snr_db([5, 200]) < snr_db([5, 5])).tolist() == [False, True]
    assert np.array_equal(snr_db([5, 200], antenna_height_m=5), snr_db([5, 5]))


def test_a_site_list_in_degrees(tmp_path):
    (tmp_path / "sites.csv").write_text(
        "name,lat,lon\nA,60.00,10.00\nB,60.01,10.00\nC,60.00,10.02\n"
    )
    found_m = sites_m(sites=tmp_path / "sites.csv", **SMALL)
    assert found_m[1:] - found_m[0] == pytest.approx(np.array([[0, 1114], [1116, 0]]), abs=5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sites": [[1, 1], [1, 1]]}, "span no area"),
        ({"sites": [[0, 0], [900, 0]], "area_m": 500, "wrap_around": True}, "span 900"),
        ({"sites": [[0, 0], [900, 0]], "num_antennas": 3}, "num_antennas is 3, but sites has 2"),
    ],
)
def test_sites_that_do_not_fit(settings, cause):
    with pytest.raises(InputError, match=cause):
        sites_m(**settings, **SMALL)
