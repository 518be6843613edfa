"""The decorators that compile and cache every numba kernel of the project."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with IEEE arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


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


_loads = 0
on_compile: list[Callable[[], None]] = []  # called when a kernel is not in the cache


def compilations() -> int:
    """How many kernels this process has compiled or loaded so far."""
    return _loads


class _ForgivingCache:
    """Only a cache: what cannot be read is compiled again, and what cannot be written is not."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        global _loads
        _loads += 1
        try:
            loaded = self._cache.load_overload(*key)
        except Exception:  # a cut pickle can raise anything
            self._forget()
            loaded = None
        if loaded is None:
            for listener in on_compile:
                listener()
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
