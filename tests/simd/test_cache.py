"""The compile cache on a machine where things go wrong."""

import errno
import importlib.util
import os
import shutil
import subprocess
import sys

import numba
import pytest

from cran_env.simd.compiling import kernel_step
from tests.support import ROOT, run_python

CHANGED = f"Numba {numba.__version__} no longer fits simd/numba_internals.py"
SOURCE = """
from cran_env.simd.compiling import kernel

@kernel
def twice(number):
    return 2 * number
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Call a kernel as a new process would. Returns whether it came from the cache."""
    (path := tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def call():
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(
            sys.modules, "doubling", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        assert module.twice(21) == 42
        return bool(module.twice.stats.cache_hits)

    return call


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros inside": lambda content: (
        content[:60] + bytes(len(content) // 3) + content[60 + len(content) // 3 :]
    ),
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_mends_itself(start, tmp_path, suffix, damage):
    assert not start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [start(), start()] == [False, True], CHANGED


def test_a_full_cache_is_done_without(start, monkeypatch, capsys):
    def disk_full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", disk_full)
    assert [start(), start()] == [False, False]
    assert capsys.readouterr().err.count("No space left on device") == 1, CHANGED


def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    (tmp_path / "doubling.py").write_text(SOURCE)
    program = "from doubling import twice; input('ready\\n')\n"
    program += "print(twice(21), *twice.stats.cache_misses.values())"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", program]
    both = [subprocess.Popen(command, cwd=tmp_path, env=variables, **pipes) for _ in range(2)]
    assert [process.stdout.readline() for process in both] == ["ready\n"] * 2
    for process in both:
        print(file=process.stdin, flush=True)
    results_and_misses = sorted(process.communicate()[0].split() for process in both)
    assert results_and_misses == [["42"], ["42", "1"]], CHANGED


def test_a_step_has_no_machine_code_outside_its_kernel():
    @kernel_step
    def thrice(number):
        return 3 * number

    assert numba.njit(lambda number: thrice(number) + 1)(14) == 43
    assert "thrice" in thrice.inspect_llvm(thrice.signatures[0])
    assert not {"ret", "retq"} & set(thrice.inspect_asm(thrice.signatures[0]).split()), CHANGED


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_an_editors_dangling_locks_do_not_stop_the_import(tmp_path):
    package = tmp_path / "cran_env"
    shutil.copytree(ROOT / "cran_env", package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("*.py")):
        module.with_name(f".#{module.name}").symlink_to("someone@host.1234")
    result = run_python("-c", "import cran_env; print(cran_env.__file__)", cwd=tmp_path)
    assert result.stdout == f"{package / '__init__.py'}\n", result.stderr
