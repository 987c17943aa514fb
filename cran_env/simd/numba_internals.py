"""All that leans on Numba's private parts: a sturdier cache, and a cheaper way to compile steps.

Each is an override, so a Numba that renames a method goes its own way instead, and is only
slower or less forgiving. `tests/simd/test_cache.py` then fails, and names the version.
"""

import gc
import hashlib
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

LONGEST_WAIT_S = 60  # for another process that compiles the same kernel: it may be suspended
COMPILING = "compiling kernels, once. This can take half a minute."

told: set[str] = set()  # a process gives each notice once


class KernelCache(FunctionCache):
    """Compiles a kernel in one process only, replaces damaged files, and bears a full disk."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._usual_compile, self._until_compiled = dispatcher.compile, ExitStack()
        dispatcher._cache, dispatcher.compile = self, self._compile
        _verify_what_is_loaded(getattr(self, "_cache_file", None))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if loaded := self._load(signature, context):
            return loaded
        from filelock import FileLock  # it loads asyncio, which a cached start can do without

        tell(COMPILING)
        with suppress(OSError, NotImplementedError):  # a timeout, or a file system without locks
            lock_file = Path(self.cache_path, f"{self._impl.filename_base}.lock")
            self._until_compiled.enter_context(FileLock(lock_file, LONGEST_WAIT_S))
        if gc.isenabled():  # collecting the compiler's objects as it goes takes a fifth of its time
            gc.disable()
            self._until_compiled.callback(gc.enable)
        context.refresh()
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            cause = getattr(error, "strerror", None) or error
            tell(f"cannot cache kernels ({cause}). Make room, or set NUMBA_CACHE_DIR.")

    def _compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._until_compiled:
            return self._usual_compile(signature)

    def _load(self, signature: Any, context: Any) -> Any:
        """Numba's own way first imports its whole library, which only compiling needs."""
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged index can raise anything
            with suppress(OSError):
                self.flush()
            return None


class StepCompiler(Compiler):
    """Leaves optimising and machine code to the kernel, into which every step is inlined.

    Numba would do both for each step, and again for each step that calls it.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _StepLibrary(target.codegen(), "step"), *others)


class _StepLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link to
        _set_linkage(self._shared_module, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")  # so none of it is emitted


def tell(notice: str) -> None:
    if notice not in told:
        told.add(notice)
        print(f"cran-env: {notice}", file=sys.stderr)


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name != "internal":
            function.linkage = linkage


def _verify_what_is_loaded(files: Any) -> None:
    """End each file of machine code with its digest: damaged code would crash, not raise."""
    if not all(hasattr(files, name) for name in ("_dump", "_load_data", "_data_path")):
        return
    dump, load = files._dump, files._load_data

    def dump_with_digest(data: Any) -> bytes:
        content = dump(data)
        return content + hashlib.sha256(content).digest()  # pickle ignores what follows its end

    def load_if_whole(name: str) -> Any:
        content = Path(files._data_path(name)).read_bytes()
        return load(name) if hashlib.sha256(content[:-32]).digest() == content[-32:] else None

    files._dump, files._load_data = dump_with_digest, load_if_whole
