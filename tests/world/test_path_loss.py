"""Each path loss against values worked out from its published formula."""

import numpy as np
import pytest

from cran_env.catalog import load_scenario
from cran_env.errors import InputError
from cran_env.world import Links, World
from cran_env.world.path_loss import CellFreePathLoss, NgoPathLoss, PaperPathLoss, UmiPathLoss


def gain_db(model, distance_m, antenna_m=10.0, user_m=1.5, clear=True):
    squared_m2 = np.array([[distance_m**2]], np.float32)
    users_m, sites_m = np.array([[distance_m, 0]]), np.zeros((1, 2))
    links = Links(users_m, sites_m, squared_m2, np.array([antenna_m]), user_m, np.array([[clear]]))
    return model.gain_db(links).item()


@pytest.mark.parametrize(
    ("distance_m", "expected_db"), [(1000, 0), (100, 25), (2000, -7.5257), (10, 50), (0, 50)]
)
def test_paper(distance_m, expected_db):
    assert gain_db(PaperPathLoss(), distance_m) == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.parametrize(
    ("distance_m", "antenna_m", "expected_db"),
    [(0, 11.5, -67.2), (100, 11.5, -103.9793), (1000, 1.5, -140.6), (0, 1.5, -30.5)],
)
def test_cell_free(distance_m, antenna_m, expected_db):
    found_db = gain_db(CellFreePathLoss(), distance_m, antenna_m)
    assert found_db == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.parametrize(
    ("distance_m", "expected_db"),
    [
        (1000, -140.715),
        (100, -105.715),
        (50, -95.179),
        (20, -87.2202),
        (10, -81.1996),
        (0, -81.1996),
    ],
)
def test_ngo(distance_m, expected_db):
    assert gain_db(NgoPathLoss(), distance_m) == pytest.approx(expected_db, abs=1e-3)


# At 3.5 GHz, 20 log10 fc = 10.8814, 21.3 log10 fc = 11.5886 and the breakpoint is at 210 m.
@pytest.mark.parametrize(
    ("distance_m", "user_m", "clear", "loss_db"),
    [
        (100, 1.5, True, 32.4 + 21 * 2.001563 + 10.8814),
        (500, 1.5, True, 32.4 + 40 * 2.699033 + 10.8814 - 9.5 * 4.645150),
        (100, 1.5, False, 22.4 + 35.3 * 2.001563 + 11.5886),
        (100, 10.0, False, 22.4 + 35.3 * 2 + 11.5886 - 0.3 * 8.5),
        (0, 1.5, True, 32.4 + 21 * 1.118080 + 10.8814),
    ],
)
def test_umi(distance_m, user_m, clear, loss_db):
    found_db = gain_db(UmiPathLoss(), distance_m, user_m=user_m, clear=clear)
    assert found_db == pytest.approx(-loss_db, abs=1e-3)


def test_umi_is_never_better_without_a_line_of_sight():
    high_up = {"antenna_m": 22.5, "user_m": 22.5}  # where the NLOS formula alone would be
    blocked_db = gain_db(UmiPathLoss(), 10, clear=False, **high_up)
    assert blocked_db == gain_db(UmiPathLoss(), 10, **high_up)


class Standing:
    def __init__(self, places_m):
        self.places_m = places_m

    def positions_m(self, scene, rng):
        return np.broadcast_to(self.places_m, (scene.episode_steps + 1, scene.num_users, 2))


def test_umi_line_of_sight_has_the_standard_probability_and_is_consistent():
    distances_m = np.array([15, 30, 60, 150, 60.5])
    scenario = load_scenario(
        path_loss="umi",
        shadowing="none",
        sites=np.zeros((500, 2)),
        area_m=200,
        num_users=5,
        mobility=Standing(np.column_stack((distances_m, 0 * distances_m))),
    )
    world = World(scenario)
    snr_db = np.hstack([world.episode(seed).snr_db(0, 1)[0] for seed in range(20)])
    clear = snr_db == snr_db.max(axis=1, keepdims=True)
    assert clear.mean(axis=1)[:4] == pytest.approx([1, 0.7738, 0.4322, 0.1336], abs=0.015)
    assert (clear[2] == clear[4]).mean() > 0.93  # independent states would agree half the time


@pytest.mark.parametrize(
    "settings",
    [{"path_loss": {"kind": "umi", "frequency_ghz": 0.4}}, {"user_height_m": 30}, {"area_m": 9000}],
)
def test_umi_warns_out_of_its_range(settings):
    with pytest.warns(UserWarning, match="umi path loss is stated for"):
        World(load_scenario(**{"path_loss": "umi", **settings}))


def test_umi_refuses_heights_without_a_breakpoint():
    with pytest.raises(InputError, match="higher than 1 m"):
        World(load_scenario(path_loss="umi", user_height_m=1))
