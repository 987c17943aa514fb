"""How the package's Numba kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from cran_env.simd.numba_internals import KernelCache, StepCompiler, tell

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, cached on disk, without the GIL."""
    # Numba notices edits to a kernel's own file only. Its cache files are named after the
    # function, so a digest in the name makes it notice edits to whatever that file uses.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        KernelCache(compiled)
    except RuntimeError:
        tell("no cache folder is writable, so every run compiles anew. Set NUMBA_CACHE_DIR.")
    return cast(Function, compiled)


def kernel_step(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate arrays, and may return
    one only to another step.

    Without Python wrappers and reference counts it compiles faster and costs nothing to call.
    """
    compile_step = numba.njit(
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=True,
        no_rewrites=True,
        _nrt=False,
        pipeline_class=StepCompiler,
    )
    return cast(Function, compile_step(function))


@cache
def _digest(module_name: str) -> str:
    """Of a module's source, the numbers that it imports, and the package's code that it imports."""
    module, package = sys.modules[module_name], __name__.partition(".")[0]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for name, value in list(vars(module).items()):
        if isinstance(value, int | float):
            digest.update(f"{name}={value!r}".encode())
        elif isinstance(value, ModuleType) or callable(value):
            home = (
                value.__name__
                if isinstance(value, ModuleType)
                else getattr(value, "__module__", "")
            )
            if str(home).startswith(f"{package}.") and home != module_name:
                digest.update(_digest(home).encode())
    return digest.hexdigest()[:8]
