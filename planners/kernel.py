"""How searches are compiled: without the GIL, and cached on disk.

Kernels allocate nothing, so they are compiled without reference counting, which would otherwise cost more than the
search itself. Their callers hand them every array they need.
"""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, types
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _with_imports(path: Path, found: dict[Path, bytes]) -> dict[Path, bytes]:
    if path not in found and path.is_file():
        found[path] = path.read_bytes()
        for module in re.findall(rb"^from %b\.(\w+) import" % path.parent.name.encode(), found[path], re.MULTILINE):
            _with_imports(path.with_name(f"{module.decode()}.py"), found)
    return found


@cache
def _fingerprint(path: Path) -> str:
    """A digest of a source file and of all that it imports from its package, directly or not."""
    return hashlib.sha256(b"".join(_with_imports(path, {}).values())).hexdigest()


def cached(compiled: Function) -> Function:
    """Cache a Numba function on disk. Unlike `cache=True`, this notices changes in the files that it calls into."""
    dispatcher: Any = compiled
    if hasattr(dispatcher, "py_func"):  # not so under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # no folder is writable: compile in each process
            store = FunctionCache(dispatcher.py_func)
            store._cache_file._source_stamp = _fingerprint(Path(inspect.getfile(dispatcher.py_func)))
            dispatcher._cache = store
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cached(_compiled_once(njit(**_OPTIONS)(function)))


def _compiled_once(dispatcher: Any) -> Any:
    """Pass all integers as 64 bits. Numba would compile a function anew for each width, and for each constant."""
    if hasattr(dispatcher, "get_call_template"):
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda arguments, keywords: template(
            tuple(types.int64 if isinstance(kind, types.Integer) else kind for kind in arguments), keywords
        )
    return dispatcher


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _compiled_once(njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inline(function: Function) -> Function:
    """Like `inner`, for the innermost loops: a real call would copy every field of every argument."""
    return _compiled_once(njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or in the cache on disk."""
    if not hasattr(function, "py_func") or function.signatures:
        return True
    return isinstance(function._cache, FunctionCache) and bool(function._cache._cache_file._load_index())
