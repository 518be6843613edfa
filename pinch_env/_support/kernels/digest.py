"""A digest of all that numba builds into a kernel: its code, its callees and their constants.

It goes by values and not by files. So it follows a constant through any import or computation,
and an edit changes only the digests of the kernels that it reaches.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}


def kernel_digest(kernel: Callable[..., Any]) -> str:
    return hashlib.sha256(repr(list(_parts(kernel, (), {}))).encode()).hexdigest()[:16]


def _parts(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[Any]:
    """What numba can read of a value, in a function whose code uses `names`."""
    if isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", None), [list(_parts(v, names, seen)) for v in value]
    elif isinstance(value, frozenset):  # a set's order differs between processes
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _parts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType) or callable(value):
        yield from _definition_parts(value, names, seen)
    else:
        yield repr(value)


def _definition_parts(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[Any]:
    """What numba can read of a module, a class or a function."""
    for option, setting in sorted(getattr(value, "targetoptions", {}).items()):
        yield option, sorted(setting) if isinstance(setting, set) else setting
    value = inspect.unwrap(value)
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if home is None or home.partition(".")[0] in _LIBRARIES:
        yield home, getattr(value, "__name__", type(value).__name__)
        return
    visit = id(value), () if isinstance(value, FunctionType) else names
    if visit in seen:
        yield seen[visit]
        return
    seen[visit] = len(seen)
    if isinstance(value, FunctionType):
        names, scope = tuple(sorted(_names_in(value.__code__))), value.__globals__
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        yield from _parts((value.__code__, value.__defaults__, cells), names, seen)
    elif isinstance(value, ModuleType):
        scope = vars(value)
    else:  # an enum or a named tuple
        yield [getattr(value, part, None) for part in ("__members__", "_fields", "_field_defaults")]
        return
    for name in names:
        if name in scope:
            yield name, list(_parts(scope[name], names, seen))


def _names_in(code: CodeType) -> set[str]:
    """The globals and attributes that code names, also in its inner functions."""
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)
