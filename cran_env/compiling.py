"""How the package's Numba kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Files whose constants or options end up inside the compiled code.
_BAKED_IN = [
    Path(__file__).parent / name for name in ("compiling.py", "limits.py", "solver/problem.py")
]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, cached on disk, without the GIL."""
    # Numba notices edits to a kernel's own file only. Its cache files are named after the
    # function, so a digest in the name makes it notice edits to the steps next door too.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(**options)(function))
    _load_without_the_compiler(getattr(compiled, "_cache", None))
    return cast(Function, compiled)


def kernel_step(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate arrays.

    Without Python wrappers and reference counts it compiles faster and costs nothing to call.
    """
    compile_step = numba.njit(
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=True,
        _nrt=False,
    )
    return cast(Function, compile_step(function))


def _load_without_the_compiler(disk_cache: Any) -> None:
    """Spare a cached start the import of Numba's whole library, which only compiling needs.

    That import, with SciPy behind it, takes as long as importing Numba itself. The shortcut uses
    a private method, so whenever it fails, Numba's own way takes over.
    """
    usual_way: Any = getattr(disk_cache, "load_overload", None)

    def load_overload(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            loaded = disk_cache._load_overload(signature, context)
        except Exception:
            loaded = None
        return loaded or usual_way(signature, context)

    if usual_way is not None:
        disk_cache.load_overload = load_overload


@cache
def _digest(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *_BAKED_IN]
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources).hexdigest()[:8]


class _CompileNotice(event.Listener):
    """Explains the pause, once. Loading a kernel from the cache raises no such event."""

    shown = False

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if self.shown or not dispatcher.py_func.__module__.startswith("cran_env."):
            return
        self.shown = True
        outlook = (
            "This happens once."
            if dispatcher.stats.cache_path
            else "No cache folder is writable: set NUMBA_CACHE_DIR and this will happen once."
        )
        print(f"cran-env: compiling the solver and kernels, up to 30 s. {outlook}", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
