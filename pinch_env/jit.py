"""The decorators that compile and cache every numba kernel of the project."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with IEEE arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@functools.cache
def _source_digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted({*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")}):
        source = path.read_bytes()
        if b"pinch_env.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:10]


def _compile(function: Function, **options: Any) -> Function:
    # Numba checks only a kernel's own file, so after an update it would keep running the old
    # callees from other files. The digest in the name makes any such change a cache miss.
    function.__qualname__ += "_" + _source_digest(Path(inspect.getfile(function)).parent)
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**_OPTIONS, **options)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A scalar kernel that is always inlined, so that loops around it vectorise."""
    return _compile(function, forceinline=True)
