"""The deviation, correlation and consistency of the shadowing fields."""

import numpy as np
import pytest

from cran_env.world import Area, Links
from cran_env.world.fields import GaussianFields
from cran_env.world.shadowing import ExponentialShadowing, NgoShadowing, UmiShadowing

SQUARE = Area((0, 0), (1000, 1000))
TORUS = Area((0, 0), (1000, 1000), wrap_around=True)


def shadows(model, users_m, sites_m, draws=300, area=SQUARE, clear=True):
    """Return (draws, users, antennas) shadowing in dB."""
    users_m, sites_m = np.array(users_m, float), np.array(sites_m, float)
    squared_m2 = area.squared_distances(users_m, sites_m)
    links = Links(users_m, sites_m, squared_m2, 10, 1.5, np.full(squared_m2.shape, clear))
    rng = np.random.default_rng(0)
    return np.array([model.draw(rng, area, sites_m)(links) for _ in range(draws)])


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize("area", [SQUARE, TORUS])
@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (0.6, -0.8)])
def test_deviation_and_correlation(area, direction):
    lags_m = np.array([0, 2, 10, 20, 40, 200])
    users_m = 500 + np.outer(lags_m, direction)
    model = ExponentialShadowing(sigma_db=6, decorrelation_m=20)
    found = shadows(model, users_m, np.zeros((64, 2)), area=area)
    assert found.mean() == pytest.approx(0, abs=0.15)
    assert found.std() == pytest.approx(6, rel=0.02)
    correlations = [correlation(found[:, 0], found[:, user]) for user in range(len(lags_m))]
    assert correlations == pytest.approx(np.exp(-lags_m / 20), abs=0.03)


def test_values_are_gaussian_and_antennas_independent():
    found = shadows(ExponentialShadowing(sigma_db=1), [[3, 4]], np.zeros((64, 2)), draws=500)[:, 0]
    assert (np.abs(found) > 1.96).mean() == pytest.approx(0.05, abs=0.006)
    assert abs(correlation(found[:, 1:], found[:, :-1])) < 0.02


def test_one_episode_alone_shows_the_deviation():
    rng = np.random.default_rng(1)
    values = GaussianFields.draw(rng, 64, 13, SQUARE).at(SQUARE.uniform(rng, 2000))
    assert values.std() == pytest.approx(1, rel=0.04)


def test_a_spot_always_has_the_same_value():
    rng = np.random.default_rng(2)
    fields, points_m = GaussianFields.draw(rng, 25, 10, SQUARE), SQUARE.uniform(rng, 700)
    together = fields.at(points_m)
    assert np.array_equal(fields.at(points_m[::-1]), together[::-1])
    assert np.array_equal(fields.at(points_m[601:602]), together[601:602])


def test_fields_match_their_formula_far_from_the_origin():
    rng = np.random.default_rng(3)
    fields, points_m = GaussianFields.draw(rng, 7, 10, SQUARE), SQUARE.uniform(rng, 50) + 5e6
    phase = 2 * np.pi * points_m @ fields.cycles_per_m
    expected = np.hstack((np.cos(phase), np.sin(phase))) @ fields.amplitudes
    assert fields.at(points_m) == pytest.approx(expected, abs=1e-4)


def test_fields_have_no_seam_on_a_wrapped_area():
    fields = GaussianFields.draw(np.random.default_rng(4), 8, 100, TORUS)
    low, high = fields.at(np.array([[0.0, 0.0], [1000.0, 1000.0]]))
    assert low == pytest.approx(high, abs=1e-4)


def test_ngo_has_a_user_part_and_an_antenna_part():
    users_m = [[0, 0], [100, 0], [900, 0], [0, 960]]
    found = shadows(NgoShadowing(), users_m, [[0, 1000], [1000, 1000]], draws=3000)
    assert found[:, 0].std() == pytest.approx(8, rel=0.04)
    assert correlation(found[:, 0, 0], found[:, 1, 0]) == pytest.approx(0.75, abs=0.04)
    assert correlation(found[:, 0, 0], found[:, 2, 0]) == pytest.approx(0.5, abs=0.04)
    assert correlation(found[:, 0, 0], found[:, 0, 1]) == pytest.approx(0.5, abs=0.04)
    assert correlation(found[:, 0, 0], found[:, 2, 1]) == pytest.approx(0, abs=0.05)
    assert not found[:, 3, 0].any()  # 40 m from the antenna


@pytest.mark.parametrize(("clear", "sigma_db", "range_m"), [(True, 4, 10), (False, 7.82, 13)])
def test_umi_depends_on_the_line_of_sight(clear, sigma_db, range_m):
    found = shadows(UmiShadowing(), [[0, 0], [range_m, 0]], np.zeros((64, 2)), clear=clear)
    assert found.std() == pytest.approx(sigma_db, rel=0.02)
    assert correlation(found[:, 0], found[:, 1]) == pytest.approx(np.exp(-1), abs=0.03)
