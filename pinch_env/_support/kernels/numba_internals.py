"""All that rests on numba's private names: a cache that follows callees, and a quicker compiler.

`jit.py` imports this only under a numba that it was tested with.
"""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.sigutils import normalize_signature
from numba.core.types import BaseTuple, unliteral

from pinch_env._support.kernels.digest import kernel_digest


def cached_kernel(
    function: Callable[..., Any], options: dict[str, Any], on_miss: Callable[[bool], None]
) -> Any:
    """`numba.njit`, kept on disk. `on_miss(can_save)` is called before each compilation."""
    options = options | {"no_cfunc_wrapper": True}  # no kernel is passed as a value
    compiled = numba.njit(**options)(function)
    compiled._cache = _ForgivingCache(compiled, on_miss)
    _link_when_called(compiled, options)
    return compiled


class _ForgivingCache:
    """A cache whose faults only cost time: it compiles what it cannot read, and skips writes."""

    def __init__(self, compiled: Any, on_miss: Callable[[bool], None]) -> None:
        self._compiled, self._on_miss = compiled, on_miss

    @functools.cached_property
    def _cache(self) -> Any:
        """Numba's cache, opened on first use, when all that the kernel reads is defined."""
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
        cache, key = self._cache, _key(signature)
        try:
            loaded = cache.load_overload(key, context)
        except Exception:  # a truncated pickle can raise anything
            self._forget()
            loaded = None
        if loaded is None:
            self._on_miss(not isinstance(cache, NullCache))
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


class _Linked(JITCodeLibrary):
    """Code that only callers turn into machine code, as part of their own."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # callers get this copy, with the bodies
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM emits nothing for it
        super()._finalize_final_module()


class _LinkedRaw(_Linked):
    """Linked code that is left to its callers to optimise."""

    def _optimize_final_module(self) -> None:
        pass


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # A loop vectorises only if what it inlines has been optimised before.
        library = _Linked if self.state.flags.forceinline else _LinkedRaw
        self.state.library = library(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


def _link_when_called(compiled: Any, options: dict[str, Any]) -> None:
    """Send other kernels' calls to a twin of `compiled`, which Python never calls.

    Numba optimises each callee, makes machine code and a Python wrapper for it, and then does all
    that again in every caller. The twin is compiled to LLVM code alone, which shortens a first run.
    """
    options = options | {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
    twin = numba.njit(**options)(compiled.py_func)
    compiled.get_overload = twin.get_overload
    # Numba would compile a kernel, and all that it calls, again for each constant argument.
    compiled.get_call_template = lambda args, keywords: twin.get_call_template(
        tuple(map(unliteral, args)), keywords
    )
