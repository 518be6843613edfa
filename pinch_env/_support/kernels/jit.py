"""The decorators that compile and cache every numba kernel of the project."""

import functools
import logging
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import numba

from pinch_env._support.timing import compilation

Function = TypeVar("Function", bound=Callable[..., Any])

# The releases whose private names were tested. CONTRIBUTING.md says how to add one.
TESTED_NUMBA = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")
# "contract" allows fused multiply-add, and no other departure from IEEE arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_NO_CACHE = "so will every run, until NUMBA_CACHE_DIR names a folder that can be written"

announcing = False  # a command sets it, to say once that it is compiling
_has_missed = False


@functools.cache
def _internals() -> ModuleType | None:
    """The one check before any private name of numba is used."""
    if ".".join(numba.__version__.split(".")[:2]) not in TESTED_NUMBA:
        return None
    try:
        from pinch_env._support.kernels import numba_internals
    except ImportError:  # a patch release has moved a name
        return None
    return numba_internals


def has_missed_cache() -> bool:
    """Whether this process has had to compile a kernel, since this was last asked."""
    global _has_missed
    missed, _has_missed = _has_missed, False
    return missed


def _on_cache_miss(can_save: bool) -> None:
    global announcing, _has_missed
    _has_missed = True
    if announcing:
        announcing = False
        later = "later runs use the cache" if can_save else _NO_CACHE
        print(f"\rCompiling, for up to a minute; {later}.", file=sys.stderr)


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        f"pinch-env was not tested with numba {numba.__version__}, so each process compiles its "
        f"kernels anew, for a minute or more. To cache them, install numba {TESTED_NUMBA[-1]}."
    )


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    if internals := _internals():
        compiled = internals.cached_kernel(function, _OPTIONS | options, _on_cache_miss)
    else:  # numba's own cache would miss a change in a callee or a constant of another file
        compiled = numba.njit(**_OPTIONS | options)(function)
    compile_signature = compiled.compile

    def compile_untimed(signature: Any) -> Any:
        if not internals:
            _warn_of_no_cache()
        with compilation:
            return compile_signature(signature)

    compiled.compile = compile_untimed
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
