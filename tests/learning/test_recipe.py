import shutil

import numpy as np
import pytest

from agents.learning import labels, recipe
from agents.learning.checkpoint import load_checkpoint
from agents.learning.network import FrozenNetwork, SwapNetwork
from cran_env import InputError, load_scenario, solve
from tests.support import ROOT


def test_gain_labels_are_the_solvers():
    collector = labels.Collector(load_scenario("Tiny-v0"), 1, np.random.default_rng(0))
    examples = collector.collect(FrozenNetwork(SwapNetwork(8, 1)))
    assert np.isfinite(examples.outlook).sum() == labels.OUTLOOK_LABELS
    snr = np.exp(5 * examples.features.links[0, :, :, 6].T.astype(float))  # as the network sees it
    weights = examples.features.weights[0]
    kept = solve(snr[:, :5], weights, 1).weighted_sum_rate
    labelled = np.argwhere(np.isfinite(examples.gain[0]))
    assert len(labelled) == labels.GAIN_LABELS
    for drop, add in labelled:
        columns = [5 + add if column == drop else column for column in range(5)]
        gain = solve(snr[:, columns], weights, 1).weighted_sum_rate - kept
        assert examples.gain[0, drop, add] == pytest.approx(gain, abs=1e-3)


def test_fitting_repeats_and_resumes(tmp_path, monkeypatch):
    lessons = [recipe.Lesson(load_scenario("Tiny-v0", episode_steps=2), 4, 8)]
    monkeypatch.setattr(recipe, "curriculum", lambda: lessons)
    recipe.fit(tmp_path / "a", rounds=3)
    recipe.fit(tmp_path / "b", rounds=3)
    first, second = (load_checkpoint(tmp_path / name / "best.npz") for name in "ab")
    np.testing.assert_equal(first.arrays, second.arrays)
    recipe.fit(tmp_path / "a", rounds=4)
    later, name = load_checkpoint(tmp_path / "a/best.npz"), "network.layers.embed.weight"
    assert later.header.steps == 4
    assert 0 < np.abs(later.arrays[name] - first.arrays[name]).max() < 1e-3


def test_it_leaves_a_training_run_alone(tmp_path):
    with pytest.raises(InputError, match="another kind of run"):
        recipe.fit(shutil.copytree(ROOT / "tests/learning/run_v1", tmp_path / "run"))
