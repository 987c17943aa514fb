"""The teachers' labels, the optimiser and the recipes."""

import copy
import shutil

import numpy as np
import pytest
import torch

from agents.learning import recipe
from agents.learning.networks.checkpoint import Header, load_checkpoint
from agents.learning.networks.families import frozen, new_player
from agents.learning.networks.grounds import traits_of
from agents.learning.networks.shipped import choose
from agents.learning.training.muon import Muon
from agents.learning.training.recipes import RECIPES, Recipe
from agents.learning.training.teachers import selection, teaching
from agents.learning.training.teachers.base import Lesson
from cran_env import InputError, load_scenario, solve
from cran_env.world import World
from tests.support import ROOT


def teacher_of(scenario, discount):
    checkpoint = choose(traits_of(World(scenario)))
    header, rng = checkpoint.header, np.random.default_rng(0)
    weights = frozen(checkpoint)
    teacher = teaching(header.family).Teacher(
        Lesson(scenario, 1, 1), header, weights, discount, rng
    )
    return teacher, header, weights


def test_gain_labels_are_the_solvers():
    teacher, _, weights = teacher_of(load_scenario("Tiny-v0"), 0.9)
    examples = teacher.collect(weights)
    assert np.isfinite(examples["outlook"]).sum() == selection.OUTLOOK_LABELS
    snr = np.exp(5 * examples["links"][0, :, :, 6].T.astype(float))  # as the network sees it
    weights, labels = examples["weights"][0], examples["gain"].reshape(5, -1)
    kept = solve(snr[:, :5], weights, 1).weighted_sum_rate
    assert np.isfinite(labels).sum() == selection.GAIN_LABELS
    for drop, add in np.argwhere(np.isfinite(labels)):
        columns = [5 + add if column == drop else column for column in range(5)]
        gain = solve(snr[:, columns], weights, 1).weighted_sum_rate - kept
        assert labels[drop, add] == pytest.approx(gain, abs=1e-3)


def test_a_saving_is_what_the_env_pays_the_two_branches():
    scenario = load_scenario("Sleep-v0", episode_steps=8, traffic="ftp3", observation="dict")
    teacher, header, weights = teacher_of(scenario, 1 - 1 / 8)  # only the first state is labelled
    env = copy.deepcopy(teacher._env)
    first, (labels,) = teacher._observations, teacher.collect(weights)["saving"]

    def cost(first_action):
        world, player = copy.deepcopy(env), new_player(header, weights, scenario, env.task)
        player(first)
        total, action = 0, first_action[None]
        for _ in range(8):
            observations, rewards, *_ = world.step(action)
            total, action = total - rewards[0], player(observations)
        return total + 2 * 7 / 8 * scenario.delay_price * observations["backlog_mbit"].sum()

    (labelled,), changes = np.isfinite(labels).nonzero(), np.eye(26, 25, dtype=np.int8)
    expected = [(cost(changes[-1]) - cost(changes[site])) / env.task.up_w for site in labelled]
    assert len(labelled) >= 4 and np.ptp(expected) > 0
    np.testing.assert_allclose(labels[labelled], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("Urban-v0", {"num_antennas": 2048, "num_active": 256, "num_users": 64}),
        ("Sleep-v0", {"num_antennas": 1024, "num_users": 64}),
    ],
)
def test_a_large_scenario_gets_a_small_lesson(name, sizes):
    scenario = load_scenario(name, **sizes)
    lesson = teaching(scenario.task).lesson_for(scenario)
    assert 1 <= lesson.worlds <= 4 and 1 <= lesson.batch <= 4


def test_muon_steps_as_torchs_own_does():
    torch.manual_seed(0)
    ours = [torch.randn(shape) for shape in ((8, 20), (24, 8), (3, 16))]
    start, theirs = copy.deepcopy(ours), copy.deepcopy(ours)
    batched = Muon(ours)
    stock = torch.optim.Muon(theirs, 0.1, weight_decay=0.01, adjust_lr_fn="match_rms_adamw")
    for _ in range(3):
        for one, other in zip(ours, theirs, strict=True):
            one.grad = other.grad = torch.randn_like(one)
        batched.step(0.1)
        stock.step()
    for one, other, before in zip(ours, theirs, start, strict=True):
        assert (one - other).norm() < 0.05 * (other - before).norm()  # torch's is in bfloat16


def test_a_recipe_repeats_and_resumes(tmp_path, monkeypatch):
    def fit(folder, rounds):
        lessons = [Lesson(load_scenario("Tiny-v0", episode_steps=2), 4, 8)]
        short = Recipe(Header(algorithm="fit"), lessons, rounds, 2, 0.004)
        monkeypatch.setitem(RECIPES, "paper", lambda: short)
        recipe.fit(tmp_path / folder)
        return load_checkpoint(tmp_path / folder / "best.npz")

    first, name = fit("a", 3), "network.layers.embed.weight"
    np.testing.assert_equal(first.arrays, fit("b", 3).arrays)
    later = fit("a", 4)
    assert later.header.steps == 4
    assert 0 < np.abs(later.arrays[name] - first.arrays[name]).max() < 1e-3
    with pytest.raises(InputError, match="another kind of run"):
        recipe.fit(tmp_path / "a", "fair")


def test_it_leaves_a_training_run_alone(tmp_path):
    with pytest.raises(InputError, match="another kind of run"):
        recipe.fit(shutil.copytree(ROOT / "tests/learning/run_v1", tmp_path / "run"))
