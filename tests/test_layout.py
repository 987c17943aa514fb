"""Imports run one way. `docs/architecture.md` draws the same order."""

import ast

import pytest

from tests.support import ROOT

# In each folder, a part may import those on earlier lines, and itself.
ORDER = {
    "": ["cran_env", "agents"],
    "cran_env": [
        "errors limits seeds atomic",
        "simd settings",
        "checks",
        "threads",
        "radio io",
        "solver world",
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
        "forms detail gymnasium_internals",
        "task actions",
        "timeline",
        "measuring",
        "dynamics",
        "selection sleep",
        "registry",
        "env vector",
        "parallel",
    ],
    "agents": [
        "lazy extras folders plugins counting seeding console",
        "tasks wrapping",
        "learning",
        "selectors",
        "policies paper",
        "benchmark playback inspection",
        "cli",
    ],
    "agents.benchmark": ["planning references", "running", "results", "reports", "evaluation"],
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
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
    sources = {module: path.read_text("utf-8") for module, path in MODULES.items()}
    assert list(backward_imports(folder, sources)) == []


def test_a_backward_import_is_noticed():
    source = "def late():\n    from cran_env.scenario import Scenario"
    assert list(backward_imports("cran_env", {"cran_env.world.world": source}))


def test_cran_env_never_imports_a_learning_library():
    imported = {
        name.partition(".")[0]
        for module, path in MODULES.items()
        for name in imports(path.read_text("utf-8"))
        if module.startswith("cran_env")
    }
    assert "numpy" in imported and not imported & {"torch", "stable_baselines3"}
