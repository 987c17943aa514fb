import importlib
import sys
from functools import partial
from pathlib import Path

import pytest

import agents
from agents.benchmark.planning.entries import Entry, list_entries
from agents.common.digests import digest_path

MODULE = "from functools import partial\ndef act(o, a=0): return a + {}\npolicy = partial(act, a=1)"


def digest(source):
    return Entry("label", source).digest()


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("edited.py").write_text(MODULE.format(0))
    yield importlib.import_module("edited")
    del sys.modules["edited"]


def test_an_edited_module_changes_the_digest(module):
    sources = ["edited:policy", "edited.py:policy", module.act, module.policy]
    before = list(map(digest, sources))
    assert list(map(digest, sources)) == before
    Path("edited.py").write_text(MODULE.format(1))
    assert not set(map(digest, sources)) & set(before)


def test_an_objects_digest_follows_its_code_and_state():
    assert digest(lambda o: 0) != digest(lambda o: 1)
    assert digest(partial(max, 1)) == digest(partial(max, 1)) != digest(partial(max, 2))
    unpicklable = partial(max, (step for step in ()))
    assert digest(unpicklable) != digest(unpicklable)


def test_a_folder_named_like_a_built_in_policy_stays_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("learned").mkdir()
    folder, built_in = list_entries([Path("learned"), "learned", Path("./learned")])
    assert folder[:2] == ("./learned", Path("learned")) and folder.built_in_name is None
    assert built_in[:2] == ("learned", "learned")
    before = folder.digest()
    Path("learned/weights").write_text("new")
    assert folder.digest() != before


def test_a_function_named_like_a_rival_is_neither_pooled_with_it_nor_a_rival():
    def greedy(observation):
        return 0

    results = agents.evaluate([greedy, "greedy"], "Tiny-v0", 2, audit_every=0)
    assert {row.policy: row.runs for row in results.rows()} == {
        "s2": 1,
        "greedy": 1,
        "greedy (2)": 1,
    }
    assert agents.evaluate(greedy, "Tiny-v0", 2, audit_every=0).row("s2").rival is None


def test_a_compile_does_not_change_a_folders_digest(tmp_path):
    (tmp_path / "network.py").write_text("width = 32")
    before = digest_path(tmp_path)
    (tmp_path / "__pycache__").mkdir()
    (tmp_path / "__pycache__/network.nbi").write_text("compiled")
    assert digest_path(tmp_path) == before
