"""The package as a whole: what it imports, and where it works."""

import os
import shutil

import pytest

from tests.support import ROOT, run_python


def test_stepping_under_s2_loads_neither_torch_nor_matplotlib():
    result = run_python(
        "-c",
        "import sys, agents, cran_env, gymnasium\n"
        "env = gymnasium.make('CRAN/Grid-v0')\n"
        "env.step(agents.make('s2', env)(env.reset()[0]))\n"
        "print([name for name in ('torch', 'matplotlib') if name in sys.modules])",
    )
    assert result.stdout == "[]\n", result.stderr


WORKERS = """
import sys, gymnasium as gym, numpy as np, cran_env

def make():
    cran_env.solve_sets(np.ones((8, 9)), [range(8)] * 100, 1, 1)  # uses the thread pool
    return gym.make("CRAN/Grid-v0")

if __name__ == "__main__":
    cran_env.set_num_threads(2)
    env = make()
    env.reset(seed=0)
    workers = gym.vector.AsyncVectorEnv([make, make], context=sys.argv[1])
    workers.reset(seed=0)
    print(workers.step([3, 3])[1][0] == env.step(3)[1])
    workers.close()
"""


@pytest.mark.parametrize("method", ["spawn", "fork"] if hasattr(os, "fork") else ["spawn"])
def test_ids_resolve_in_workers_after_the_solver_has_run(method, tmp_path):
    (script := tmp_path / "workers.py").write_text(WORKERS)
    result = run_python(script, method, timeout=300)
    assert result.stdout == "True\n", result.stderr


def test_it_works_with_nowhere_to_cache(tmp_path):
    # Permissions do not bind root, so a plain file stands wherever a cache folder would go.
    package = tmp_path / "cran_env"
    shutil.copytree(ROOT / "cran_env", package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    variables = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    result = run_python(
        "-c",
        "import cran_env, gymnasium, numpy\n"
        "from cran_env.envs.selection.kernels import fill_strongest  # quick to compile\n"
        "gymnasium.make('CRAN/Grid-v0')\n"
        "fill_strongest(numpy.eye(1, 3, 2), chosen := numpy.zeros(1, int))\n"
        "print(cran_env.__file__, chosen)",
        cwd=tmp_path,
        env=variables | {"HOME": str(home), "XDG_CACHE_HOME": str(home)},
    )
    assert result.stdout == f"{package / '__init__.py'} [2]\n", result.stderr
    assert "compiles anew" in result.stderr and "NUMBA_CACHE_DIR" in result.stderr
