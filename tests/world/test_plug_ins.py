"""A user's own mobility and path loss."""

import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from cran_env.catalog import load_scenario
from cran_env.errors import InputError
from cran_env.world import World


class Drift:
    def positions_m(self, scene, rng):
        start_m = scene.area.uniform(rng, scene.num_users) / 2
        return start_m + scene.times_s[:, None, None]


class PowerLaw:
    def gain_db(self, links):
        return -25 * np.log10(np.maximum(links.distance_m, 10) / 1000)


@dataclass
class Returns:
    value: object

    def positions_m(self, scene, rng):
        return self.value

    def gain_db(self, links):
        return self.value


def test_own_mobility_is_seeded_and_described_by_name():
    scenario = load_scenario(mobility=Drift())
    first, again, other = (World(scenario).episode(seed).positions_m for seed in (1, 1, 2))
    assert np.diff(first, axis=0) == pytest.approx(np.full((100, 8, 2), 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert json.loads(json.dumps(scenario.describe()))["mobility"]["name"].endswith(".Drift")


def test_own_path_loss_keeps_the_power_and_shadowing_of_its_base():
    own = pickle.loads(pickle.dumps(World(load_scenario("Tiny-v0", path_loss=PowerLaw()))))
    expected_db = World(load_scenario("Tiny-v0")).episode(4).snr_db(0, 61)
    assert own.episode(4).snr_db(0, 61) == pytest.approx(expected_db, abs=1e-3)


def test_own_path_loss_can_say_no_link_and_its_array_is_left_alone():
    gain_db = np.full((8, 25), -np.inf, np.float32)
    world = World(load_scenario(path_loss=Returns(gain_db), shadowing="exponential"))
    assert (world.episode(0).snr_db(0, 1) == -150).all()
    assert np.isinf(gain_db).all()


def test_positions_wrap_with_the_area():
    world = World(load_scenario(mobility=Returns(np.full((101, 8, 2), 2100)), wrap_around=True))
    assert world.episode(0).positions_m == pytest.approx(np.full((101, 8, 2), 100))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mobility": Returns(np.ones((100, 8, 2)))}, r"Returns.positions_m .*\(101, 8, 2\)"),
        ({"mobility": Returns(None)}, "should return real numbers"),
        ({"mobility": Returns(np.full((101, 8, 2), np.nan))}, "NaN"),
        ({"mobility": Returns(np.full((101, 8, 2), -5))}, "outside the area"),
        ({"path_loss": Returns(np.ones(25))}, r"Returns.gain_db .*\(8, 25\)"),
        ({"path_loss": Returns(np.full((8, 25), np.nan))}, "NaN"),
        ({"mobility": Drift}, "not a class"),
        ({"mobility": PowerLaw()}, "an object with a positions_m method"),
        ({"path_loss": np.log10}, "an object with a gain_db method"),
    ],
)
def test_faulty_models(settings, cause):
    with pytest.raises(InputError, match=cause):
        World(load_scenario(**settings))
