"""Imports run one way. `docs/architecture.md` draws the same order."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.support import ROOT, run_python

# In each folder, a part may import those on earlier lines, and itself.
ORDER = {
    "": ["cran_env", "agents"],
    "cran_env": [
        "errors limits seeds atomic",
        "simd settings",
        "checks own_models",
        "threads",
        "radio io",
        "solver world",
        "precoders",
        "scenario viewer",
        "envs catalog",
    ],
    "cran_env.io": [
        "formats",
        "quantities",
        "matrix sites traces arrivals loads",
        "series maps",
        "inspection",
    ],
    "cran_env.envs": [
        "forms detail undoing gymnasium_internals",
        "task actions",
        "timeline",
        "measuring",
        "dynamics",
        "selection sleep fixed",
        "links",
        "registry local",
        "env vector",
        "parallel",
    ],
    "agents": [
        "common",
        "tasks",
        "learning",
        "selectors",
        "policies paper",
        "inspection",
        "benchmark playback",
        "cli",
    ],
    "agents.learning": [
        "networks link_rates torchrl",
        "torch_weights",
        "sb3",
        "training policy",
        "recipe",
    ],
    "agents.benchmark": [
        "planning references",
        "running",
        "results",
        "reports",
        "evaluation verification",
    ],
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for package in ("cran_env", "agents")
    for path in (ROOT / package).rglob("*.py")
}


def imports(source):
    """Every dotted name imported, also inside functions and for typing alone."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(name, folder):
    prefix = f"{folder}." if folder else ""
    return name.removeprefix(prefix).partition(".")[0] if name.startswith(prefix) else None


def backward_imports(folder, sources):
    rank = {part: line for line, parts in enumerate(ORDER[folder]) for part in parts.split()}
    for module, source in sources.items():
        if (own := part_of(module, folder)) in (None, "__init__"):
            continue
        for name in imports(source):
            other = part_of(name, folder)
            # Within a package, a name from its front door would pass by this order.
            if other not in (None, own) and rank.get(other, 99 if folder else -1) >= rank[own]:
                yield f"{module} imports {name}"


@pytest.mark.parametrize("folder", ORDER)
def test_imports_run_one_way(folder):
    assert list(backward_imports(folder, SOURCES)) == []


def test_a_backward_import_is_noticed():
    source = "def late():\n    from cran_env.scenario import Scenario"
    assert list(backward_imports("cran_env", {"cran_env.world.world": source}))


def circle_in(sources):
    """Modules that import each other in a circle, if any do. A package is its `__init__`."""
    modules = {name.removesuffix(".__init__"): source for name, source in sources.items()}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(source)}
        for module, source in modules.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    assert circle_in(SOURCES) == []


def test_a_circle_is_noticed():
    sources = {"a.__init__": "from a import b", "a.b": "import a.c", "a.c": ""}
    assert not circle_in(sources)
    sources["a.c"] = "def late():\n    from a import name"
    assert set(circle_in(sources)) == {"a", "a.b", "a.c"}


@pytest.mark.parametrize("folder", ["cran_env", "agents.common", "agents.learning.networks"])
def test_a_folder_never_imports_a_learning_library(folder):
    imported = {
        name.partition(".")[0]
        for module, source in SOURCES.items()
        for name in imports(source)
        if module.startswith(f"{folder}.")
    }
    assert "numpy" in imported and not imported & {"torch", "stable_baselines3"}


def test_the_networks_import_without_torch():
    modules = [name for name in SOURCES if name.startswith("agents.learning.networks.")]
    code = f"import sys; sys.modules['torch'] = None; import {', '.join(modules)}"
    result = run_python("-c", code)
    assert result.returncode == 0, result.stderr
