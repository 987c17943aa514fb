import gymnasium as gym
import pytest

import agents
from agents.learning.networks import grounds
from agents.learning.training.recipes import RECIPES
from cran_env import load_scenario
from cran_env.scenario import REGISTERED
from cran_env.world import World


@pytest.mark.parametrize("name", RECIPES)
def test_a_ground_is_what_its_recipe_spans(name):
    met = [
        grounds.traits_of(each.scenario, World(each.scenario)) for each in RECIPES[name]().lessons
    ]
    for trait, ends in grounds.ground_of(name).items():
        values = [traits[trait] for traits in met]
        assert ends == pytest.approx((min(values), max(values)), rel=0.1), trait


@pytest.mark.parametrize("env_id", REGISTERED)
def test_no_id_is_strange_to_learned(env_id):
    policy = agents.make("learned", gym.make(env_id))
    assert (policy.strangeness, policy.given) == ("", "labels")


@pytest.mark.parametrize(
    ("usual", "env_id", "fields", "expected"),
    [
        ("sleep", "Sleep-v0", {"delay_price": 9}, "sleep"),
        ("sleep", "Sleep-v0", {"num_antennas": 196, "num_users": 80}, "sleep-wide"),
        ("sleep", "Sleep-v0", {"traffic": {"files_per_s": 0.15}}, "sleep-wide"),
        ("sleep", "Sleep-v0", {"traffic": {"files_per_s": 1.4}}, "sleep"),
        ("sleep", "Sleep-v0", {"num_users": 30}, "sleep-wide"),
        ("sleep", "Sleep-v0", {"num_users": 30, "antenna_power_dbm": 50}, "sleep"),
        ("energy", "Energy-v0", {"start_s": 0}, "energy"),
        ("energy", "Energy-v0", {"antenna_levels": [4, 8]}, "sleep-wide"),
    ],
)
def test_learned_takes_the_weights_that_fit(usual, env_id, fields, expected):
    scenario = load_scenario(env_id, **fields)
    assert grounds.weights_for(usual, scenario, World(scenario)) == expected


def test_the_report_says_what_learned_was_given_and_has_not_met():
    scenario = load_scenario("Sleep-v0", delay_price=9, episode_steps=20)
    report = agents.evaluate(["learned"], scenario, 2, audit_every=0).report("markdown")
    assert "delay price 9 (met: 0.1 to 2)" in report and "learned (labels)" in report
