"""The decorators that compile and cache every numba kernel of the project."""

import contextlib
import functools
import hashlib
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numba.core.event
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with IEEE arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OPTIONS["no_cfunc_wrapper"] = True  # no kernel is passed as a value, and each compiles sooner


@functools.cache
def _source_digest(module: str) -> str:
    """Of a module with kernels, and of all such modules that it imports from."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    if __name__ not in source:
        return ""
    imported = re.findall(r"^from ([\w.]+) import", source, re.MULTILINE)
    parts = [source, repr(_OPTIONS["fastmath"]), *map(_source_digest, imported)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:10]


announcing = False  # a command sets it, to say once that it is compiling


class _Stopwatch(numba.core.event.Listener):
    """Sums the time for which numba holds its lock, to compile or to load a kernel."""

    seconds, _since, _depth = 0.0, 0.0, 0

    def on_start(self, event: Any) -> None:
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._since


_compiling = _Stopwatch()
numba.core.event.register("numba:compiler_lock", _compiling)


def clock() -> float:
    """Seconds, less those spent on compilation: for timing methods, whatever the cache holds."""
    now = _compiling._since if _compiling._depth else time.perf_counter()
    return now - _compiling.seconds


class _ForgivingCache:
    """Only a cache: what cannot be read is compiled again, and what cannot be written is not."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        global announcing
        try:
            loaded = self._cache.load_overload(*key)
        except Exception:  # a cut pickle can raise anything
            self._forget()
            loaded = None
        if loaded is None and announcing:
            announcing = False
            print("\rCompiling, for up to a minute; later runs use the cache.", file=sys.stderr)
        return loaded

    def save_overload(self, *entry: Any) -> None:
        try:
            self._cache.save_overload(*entry)
        except Exception:  # the index may now point at another version's code
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            Path(self._cache._cache_file._index_path).unlink()


def _compile(function: Function, **options: Any) -> Function:
    # Numba checks only a kernel's own file, so after an update it would keep running the old
    # callees from other files. The digest in the name makes any such change a cache miss.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS | options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        compiled = numba.njit(**_OPTIONS | options)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _ForgivingCache(compiled._cache)
    # Numba would compile a kernel, and all that it calls, again for each constant argument.
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A scalar kernel that is always inlined, so that loops around it vectorise."""
    return _compile(function, forceinline=True)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. Not for reported rates."""
    return _compile(function, fastmath={"contract", "reassoc"})
