"""Scenarios from keywords: what they mean, and how they are refused."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cran_env.catalog import SCENARIOS, load_scenario, registered_id
from cran_env.errors import InputError
from cran_env.scenario import Scenario
from cran_env.world import World


def test_the_registered_scenarios():
    keys = ("num_antennas", "num_users", "num_active", "swap_cost", "episode_steps")
    found = [(name, *(getattr(s, key) for key in keys)) for name, s in SCENARIOS.items()]
    assert found == [
        ("CRAN/Grid-v0", 25, 8, 8, 0, 100),
        ("CRAN/Dense-v0", 49, 8, 16, 0, 100),
        ("CRAN/Edge-v0", 25, 8, 8, 0, 16),
        ("CRAN/Tiny-v0", 16, 4, 5, 3, 60),
        ("CRAN/Urban-v0", 64, 12, 20, 1, 100),
        ("CRAN/Munich-v0", 25, 8, 12, 1, 100),
    ]


@pytest.mark.parametrize("base", SCENARIOS)
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_description_rebuilds_its_scenario_over_any_base(name, base):
    described = json.loads(json.dumps(SCENARIOS[name].describe(), allow_nan=False))
    assert load_scenario(base, **described) == SCENARIOS[name]


def test_scenarios_are_frozen_values():
    scenario = load_scenario(gain_series=np.ones((3, 8, 9)), weights=np.ones(8))
    assert {pickle.loads(pickle.dumps(scenario))} == {scenario}
    assert scenario != load_scenario(scenario, gain_series=np.full((3, 8, 9), 2))
    assert scenario.describe()["gain_series"]["gains"].startswith("3x8x9 sha256:")
    with pytest.raises(ValueError, match="frozen"):
        scenario.num_users = 3


def test_numpy_values_become_plain_ones():
    scenario = load_scenario(
        num_users=np.int64(2),
        swap_cost=np.float32(0.5),
        weights=np.array([1, 2]),
        wrap_around=np.True_,
        area_m=np.array([100, 200]),
    )
    plain = {"weights": [1, 2], "wrap_around": True, "area_m": [100, 200]}
    assert json.dumps(scenario.describe()) == json.dumps(
        load_scenario(num_users=2, swap_cost=0.5, **plain).describe()
    )


def test_a_table_adjusts_a_model_and_a_kind_replaces_it():
    base = load_scenario(mobility={"max_speed_m_s": 30})
    assert load_scenario(base, mobility={"min_speed_m_s": 20}).mobility.max_speed_m_s == 30
    assert load_scenario(base, mobility="Random_Waypoint").mobility.max_speed_m_s == 15
    assert load_scenario(shadowing={"sigma_db": 3}).shadowing.kind == "exponential"


def test_a_path_loss_brings_its_shadowing_and_power():
    ngo = load_scenario("Tiny-v0", path_loss="ngo", shadowing={"sigma_db": 5}, bandwidth_mhz=10)
    assert (ngo.shadowing.kind, ngo.shadowing.sigma_db) == ("ngo", 5)
    assert (ngo.total_power_db, ngo.bandwidth_mhz, ngo.noise_figure_db) == (None, 10, 9)
    assert ngo.antenna_power_dbm == pytest.approx(23.0103)
    assert load_scenario("Tiny-v0", path_loss={"exponent": 3}).shadowing.sigma_db == 6
    assert load_scenario("Munich-v0", path_loss="paper", num_active=8, swap_cost=0) == Scenario()


def test_data_takes_either_kind_of_power():
    physical = load_scenario(gain_series=np.ones((8, 9)), antenna_power_dbm=30)
    assert (physical.total_power_db, physical.bandwidth_mhz) == (None, 20)
    assert load_scenario(physical, total_power_db=0).antenna_power_dbm is None


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"num_user": 4}, "Did you mean 'num_users'"),
        ({"num_sites": 4}, "Did you mean 'num_antennas', which counts the sites"),
        ({"num_APs": 4}, "Did you mean 'num_antennas'"),
        ({"L": 4}, "Did you mean 'num_antennas'"),
        ({"N": 4}, "Did you mean 'antennas_per_site'"),
        ({"tau_p": 4}, "Did you mean 'pilots', inside csi"),
        ({"mobility": {"max_speed": 4}}, "mobility: Unknown key .* 'max_speed_m_s'"),
        ({"mobility": "gauss-markow"}, "mobility: Unknown kind .* Did you mean 'gauss-markov'"),
        ({"shadowing": {"kind": "none", "sigma_db": 3}}, "Unknown key 'sigma_db'"),
        ({"reward": "gains"}, "reward should be 'rate', 'gain' or 'ergodic'"),
        ({"num_users": 9}, r"num_users <= num_active < num_antennas \(got 9, 8 and 25\)"),
        ({"num_active": 25}, "num_active < num_antennas"),
        ({"num_users": 0}, "num_users should be greater"),
        ({"num_users": True}, "num_users should be a number"),
        ({"num_users": 2.5}, "num_users should be a valid integer"),
        ({"num_antennas": 10**9}, "num_antennas should be less than or equal to 4096"),
        ({"num_users": 200, "num_active": 200, "num_antennas": 4000}, "× num_antennas may be"),
        ({"num_users": 50, "num_active": 50, "num_antennas": 99, "episode_steps": 10**5}, "steps"),
        ({"swap_cost": float("nan")}, "swap_cost should be a finite number"),
        ({"swap_cost": -1}, "swap_cost should be greater"),
        ({"step_s": 0}, "step_s"),
        ({"wrap_around": 2}, "wrap_around"),
        ({"area_m": [1, 2, 3]}, "area_m"),
        ({"area_m": None}, "area_m is required"),
        ({"weights": [1, 2]}, "weights has 2 values, but num_users is 8"),
        ({"weights": [1] * 7 + [-1]}, r"weights\[7\]"),
        ({"path_loss": "umi", "antenna_power_dbm": [1, 2]}, "has 2 values, but num_antennas"),
        ({"mobility": {"min_speed_m_s": 20}}, "above max_speed_m_s"),
        ({"mobility": {"min_speed_m_s": 0}}, "mobility: min_speed_m_s"),
        ({"mobility": "trace"}, "mobility: path is required"),
        ({"mobility": "map-walk"}, "needs a gain_map"),
        ({"sites": [[0, np.nan]] * 9}, "sites: positions_m .* no NaN"),
        ({"sites": np.ones((2, 9))}, "for each antenna"),
        ({"sites": [[0, 0], [1]]}, "equal length"),
        ({"sites": 5}, "sites should be one of grid"),
        ({"path_loss": None}, "needs one of path_loss"),
        ({"path_loss": "umi", "gain_map": "munich"}, "only one of"),
        ({"shadowing": "umi"}, "needs the umi path loss"),
        ({"antenna_height_m": 20}, "antenna_height_m cannot be used with the paper"),
        ({"bandwidth_mhz": 10}, "bandwidth_mhz.* cannot be used with the paper"),
        ({"path_loss": "umi", "total_power_db": 3}, "total_power_db cannot be used with the umi"),
        ({"gain_map": "munich", "area_m": 100}, "area_m cannot be used with a gain_map"),
        ({"gain_map": "munich", "mobility": "hotspots"}, "would leave the cells"),
        ({"gain_series": np.ones((8, 9)), "mobility": "still"}, "mobility cannot be used"),
        ({"gain_series": np.ones((8, 9)), "total_power_db": 1, "bandwidth_mhz": 1}, "beside"),
    ],
)
@pytest.mark.parametrize("build", [load_scenario, Scenario])
def test_bad_settings(build, overrides, cause):
    with pytest.raises(InputError, match=cause):
        build(**overrides)


@pytest.mark.parametrize(
    ("source", "cause"),
    [("Gird-v0", "Did you mean 'CRAN/Grid-v0'"), (7, "got int"), ("absent.toml", "absent.toml")],
)
def test_bad_sources(source, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(source)


KINDS = ["paper", "umi", "ngo", "none", "random", "still", "hotspots", "munich", "map-walk"]
VALUES = st.sampled_from(
    [*KINDS, None, True, 0, 1, 12, 30.0, -1, 1e300, "", [], [3, 4], {}, {"kind": 1}, {"path": 1}]
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    base=st.sampled_from(list(SCENARIOS)),
    overrides=st.dictionaries(st.sampled_from(list(Scenario.model_fields)), VALUES, max_size=2),
)
def test_any_settings_are_refused_clearly_or_give_finite_gains(base, overrides):
    try:
        world = World(load_scenario(base, **overrides))
    except InputError:
        return
    assert np.isfinite(world.episode(0).snr_db(0, 2)).all()
    assert load_scenario(**world.scenario.describe()) == world.scenario


def test_a_scenario_keeps_its_id_under_another_mode_or_reward():
    free = {"action_mode": "scores", "reward": "ergodic", "ergodic_draws": 7}
    for name in SCENARIOS:
        assert registered_id(load_scenario(name, **free)) == name
        assert registered_id(load_scenario(name, swap_cost=0.5)) is None


def test_a_path_in_an_unknown_home_is_a_missing_file():
    with pytest.raises(InputError, match="~nouser"):
        load_scenario(sites="~nouser/s.csv")
