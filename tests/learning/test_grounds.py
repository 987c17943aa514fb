import gymnasium as gym
import numpy as np
import pytest

import agents
import cran_env
from agents.learning.networks.checkpoint import WEIGHTS, shipped
from agents.learning.networks.grounds import LOAD, ground_of
from agents.learning.networks.shipped import TABLE
from agents.learning.training.recipes import RECIPES
from cran_env import InputError, load_scenario
from cran_env.scenario import REGISTERED
from cran_env.seeds import VALIDATION


def test_each_file_of_weights_has_one_recipe_and_a_row():
    files = {path.stem for path in WEIGHTS.glob("*.npz")}
    assert files == set(RECIPES) == {name for name, *_ in TABLE}


@pytest.mark.parametrize("name", RECIPES)
def test_weights_carry_what_their_recipe_meets(name):
    met = ground_of(lesson.scenario for lesson in RECIPES[name]().lessons)
    stored = shipped(name).header.notes["met"]
    assert stored.pop(LOAD, []) == pytest.approx(met.pop(LOAD, []), rel=1e-3)
    assert stored == met


@pytest.mark.parametrize("env_id", REGISTERED)
def test_no_id_is_strange_to_learned(env_id):
    assert agents.make("learned", gym.make(env_id)).strangeness == ""


@pytest.mark.parametrize(
    ("env_id", "fields", "note"),
    [
        ("Energy-v0", {"measurement": "active"}, "measurement active (met: all)"),
        ("Hidden-v0", {"weights": "fair"}, "weights fair (met: none)"),
        ("Grid-v0", {"total_power_db": 40}, "total_power_db 40 (met: none, 3 to 17)"),
        ("Sleep-v0", {"step_s": 0.1}, "step_s 0.1 (met: 1)"),
        ("Fair-v0", {"area_m": 9000}, "area_m 9000 (met: 600 to 2000)"),
        ("Sleep-v0", {"drop_price": 400}, "drop_price 400 (met: 1 to 20)"),
        ("Hidden-v0", {"mobility": "gauss-markov"}, "mobility gauss-markov (met: random-waypoint)"),
    ],
)
def test_learned_names_whatever_it_has_not_met(env_id, fields, note):
    assert agents.make("learned", gym.make(f"CRAN/{env_id}", **fields)).strangeness == note


@pytest.mark.parametrize(
    ("env_id", "fields", "expected"),
    [
        ("Sleep-v0", {"num_antennas": 196, "num_users": 80}, "sleep-wide"),
        ("Sleep-v0", {"traffic": {"files_per_s": 0.1}, "antenna_power_dbm": 50}, "sleep"),
        ("Sleep-v0", {"traffic": {"files_per_s": 0.1}, "measurement": "active"}, "sleep"),
        ("Energy-v0", {"start_s": 0}, "energy"),
        ("Energy-v0", {"antenna_levels": [4, 8]}, "sleep-wide"),
        ("Grid-v0", {"csi": "tdd"}, "cell-free"),
    ],
)
def test_learned_takes_the_weights_that_fit(env_id, fields, expected):
    assert (
        agents.make("learned", gym.make(f"CRAN/{env_id}", **fields)).weights.split()[0] == expected
    )


@pytest.mark.parametrize(
    ("sites", "users", "files_per_s"), [(49, 24, 0.7), (81, 39, 0.7), (49, 44, 0.14)]
)
def test_learned_scores_as_the_better_of_the_two_sets_of_weights(sites, users, files_per_s):
    size = {"num_antennas": sites, "num_users": users, "area_m": 80 * sites**0.5}
    scenario = load_scenario("Sleep-v0", **size, traffic={"files_per_s": files_per_s})
    names = "learned", "learned[weights=sleep]", "learned[weights=sleep-wide]"
    results = agents.evaluate(
        names, scenario, VALIDATION[100:102], baseline="learned", audit_every=0
    )
    chosen, *by_hand = (results.row(name).mean_reward for name in names)
    assert chosen == max(by_hand) > min(by_hand)


def test_weights_are_picked_by_hand_only_from_the_tasks_own():
    with pytest.raises(InputError, match="for the selection task"):
        agents.make("learned[weights=paper]", gym.make("CRAN/Sleep-v0"))
    gains = np.random.default_rng(0).exponential(size=(4, 12))
    picks = [agents.select(n, gains, 5) for n in ("learned[weights=ergodic]", "learned-ergodic")]
    assert picks[0].antennas.tolist() == picks[1].antennas.tolist()


def test_the_report_names_the_weights_and_what_they_have_not_met():
    scenario = load_scenario("Sleep-v0", delay_price=9, episode_steps=20)
    sweep = {"traffic.files_per_s": [0.1, 0.7, 1]}
    results = agents.evaluate(["learned"], scenario, 2, audit_every=0, sweep=sweep, tune=False)
    sleep, wide = shipped("sleep").label, shipped("sleep-wide").label
    assert [row.weights for row in results.rows() if row.weights] == [wide, sleep, sleep]
    shown = " ".join(str(results).split())
    assert f"weights {wide} at 0.1." in shown and f"weights {sleep} at 0.7, 1." in shown
    assert "delay_price 9 (met: 0.1 to 2)" in shown and "learned (labels)" in results.report()
    assert f"cran-env {cran_env.__version__}" in results.provenance[0].versions
