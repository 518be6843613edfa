"""The decorators that compile and cache every numba kernel of the project."""

import contextlib
import functools
import gc
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numba.core.event
from numba.core.caching import FunctionCache, NullCache
from numba.core.sigutils import normalize_signature
from numba.core.types import BaseTuple

from pinch_env._support.callees import link_when_called
from pinch_env._support.kernel_digest import kernel_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with IEEE arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OPTIONS["no_cfunc_wrapper"] = True  # no kernel is passed as a value, and each compiles sooner


announcing = False  # a command sets it, to say once that it is compiling


class _Stopwatch(numba.core.event.Listener):
    """Sums the time within an event, such as numba's lock to compile or to load a kernel."""

    seconds, _since, _depth = 0.0, 0.0, 0

    def on_start(self, event: Any) -> None:
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._since


class _PausedCollector(numba.core.event.Listener):
    """Numba makes millions of objects, and searching them for cycles is a tenth of its time."""

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []

    def on_start(self, event: Any) -> None:
        self._was_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, event: Any) -> None:
        if self._was_enabled.pop():
            gc.enable()


def _time_full_collection(phase: str, info: dict[str, int]) -> None:
    """One walks through all that numba and torch hold, and would pass for a slow placement."""
    if _collecting._depth:
        _collecting.on_end(None)
    elif phase == "start" and info["generation"] == _OLDEST_GENERATION and not _compiling._depth:
        _collecting.on_start(None)


_OLDEST_GENERATION = 2
_compiling, _collecting = _Stopwatch(), _Stopwatch()
gc.callbacks.append(_time_full_collection)
numba.core.event.register("numba:compiler_lock", _compiling)
numba.core.event.register("numba:compile", _PausedCollector())


def clock() -> float:
    """Seconds, less those of compilation and full garbage collections: for timing methods."""
    now = _compiling._since if _compiling._depth else time.perf_counter()
    return now - _compiling.seconds - _collecting.seconds


class _ForgivingCache:
    """Only a cache: what cannot be read is compiled again, and what cannot be written is not."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    @functools.cached_property
    def _cache(self) -> Any:
        """Opened on first use, when all that the kernel reads is defined."""
        # Numba checks only a kernel's own file, so it would keep running the old callees and
        # constants of other files. The digest in the name makes any such change a cache miss.
        function = self._compiled.py_func
        function.__qualname__ += "_" + kernel_digest(self._compiled)
        try:
            return FunctionCache(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        global announcing
        cache, key = self._cache, _key(signature)
        try:
            loaded = cache.load_overload(key, context)
        except Exception:  # a cut pickle can raise anything
            self._forget()
            loaded = None
        if loaded is None and announcing:
            announcing = False
            print("\rCompiling, for up to a minute; later runs use the cache.", file=sys.stderr)
        return loaded

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            self._cache.save_overload(_key(signature), code)
        except Exception:  # the index may now point at another version's code
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            Path(self._cache._cache_file._index_path).unlink()


def _key(signature: Any) -> tuple[Any, ...]:
    return signature, _field_names(normalize_signature(signature)[0])


def _field_names(types: Any) -> tuple[Any, ...]:
    """Numba tells named tuples apart by their types alone, and would miss two swapped fields."""
    tuples = (kind for kind in types if isinstance(kind, BaseTuple))
    return tuple((getattr(kind, "fields", ()), _field_names(kind)) for kind in tuples)


def _compile(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_OPTIONS | options)(function)
    if hasattr(compiled, "_cache"):  # unless NUMBA_DISABLE_JIT is set
        compiled._cache = _ForgivingCache(compiled)
        link_when_called(compiled, _OPTIONS | options)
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
