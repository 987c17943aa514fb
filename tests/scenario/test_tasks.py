import pytest

from agents.tasks import PROFILES
from cran_env import InputError, Scenario, load_scenario
from cran_env.scenario import REGISTERED
from cran_env.scenario.tasks import TASKS, TaskFields


def test_both_packages_list_the_same_tasks():
    assert TASKS.keys() == PROFILES.keys() == {each.task for each in REGISTERED.values()}
    assert all(issubclass(TaskFields, task.Fields) for task in TASKS.values())


def test_a_task_that_is_left_out_follows_the_traffic():
    assert Scenario().task == load_scenario("Sleep-v0", traffic=None, num_active=4).task
    assert load_scenario("CellFree-v0", traffic="bursts").task == "sleep"


def test_naming_the_task_changes_neither_a_scenario_nor_its_stored_form():
    named = load_scenario("CellFree-v0", task=" Sleep", traffic="bursts")
    assert named == load_scenario("CellFree-v0", traffic="bursts")
    assert "task" not in named.describe()
    back = load_scenario("Sleep-v0", task="selection", num_active=4)
    assert back == load_scenario("Sleep-v0", traffic=None, num_active=4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"task": "sleep"}, "traffic is required in the sleep task"),
        (
            {"task": "selection", "traffic": "bursts"},
            "traffic cannot be used in the selection task",
        ),
        ({"task": "slep"}, "Did you mean 'sleep'"),
        ({"task": ["sleep"]}, "task"),
        ({"action_mode": "binary"}, "selection task's: swap, scores"),
    ],
)
def test_a_task_refuses_what_is_not_its_own(fields, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("CellFree-v0", **fields)
