"""A quick sign that a user's function has changed: a hash of its code and of the data it reads.

A sweep that was cut off replays only a tenth of its rows, which can miss an edit that touches few
drops. A hash of the source would miss an edited global or setting too, and so keep stale rows; and
the source may be missing, or newer than the loaded code. An equal hash proves nothing, so the
replay still runs.
"""

import argparse
import contextlib
import functools
import hashlib
import numbers
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_OUR_FOLDERS = ("pinch_env", "baselines", "agents", "pinch_cli")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def fingerprint(*functions: Any) -> str:
    return hashlib.sha256(repr(_described(functions, {})).encode()).hexdigest()[:32]


def _described(value: Any, seen: dict[int, Any]) -> Any:
    """The value as nested lists of numbers and text."""
    if isinstance(value, numbers.Number | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if id(value) in seen:
        return None
    if not isinstance(value, tuple):  # Python shares equal tuples in some runs, and not in others
        seen[id(value)] = value
    return [_described(part, seen) for part in _parts(value)]


def _parts(value: Any) -> Iterator[Any]:
    """What a value's behaviour rests on. A library's objects and globals are not followed."""
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__, getattr(value.__self__, "__dict__", None))
    elif isinstance(value, staticmethod | classmethod):
        yield value.__func__
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, CodeType):
        yield from (value.co_code.hex(), value.co_names, value.co_consts)
    elif isinstance(value, FunctionType):
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__, *_read_by(value))
    elif isinstance(value, type):
        for kind in filter(_is_users_class, value.__mro__):
            yield {k: v for k, v in vars(kind).items() if callable(v) or not k.startswith("__")}
    elif callable(value):  # such as a function that numba compiles
        yield getattr(value, "__dict__", {}).get("__wrapped__")
    if _is_users_class(type(value)) or isinstance(value, SimpleNamespace | argparse.Namespace):
        yield from (type(value), getattr(value, "__dict__", None))


def _read_by(function: FunctionType) -> list[Any]:
    """The variables that a function encloses, and those that it names in the user's modules."""
    values, names = [], sorted(_names_in(function.__code__))
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # the variable is not assigned yet
            values.append(cell.cell_contents)
    if _is_users_name(function.__globals__.get("__name__", "")):
        values += [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, ModuleType) and is_users(value)]
    return values + [vars(module).get(name) for module in modules for name in names]


def _names_in(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _is_users_class(kind: type) -> bool:
    return _is_users_name(kind.__module__)


def _is_users_name(module: str) -> bool:
    return module not in sys.modules or is_users(sys.modules[module])


def is_users(module: ModuleType) -> bool:
    """Whether a module is neither Python's, nor installed, nor ours. A notebook is a user's."""
    names = vars(module)  # a lazy module would load itself on getattr
    if isinstance(file := names.get("__file__"), str) and os.path.isabs(file):
        return _is_users_file(file)
    return names.get("__name__") == "__main__"


@functools.cache
def _is_users_file(file: str) -> bool:
    path, root = Path(file), Path(__file__).parents[3]
    others = [Path(sysconfig.get_path("stdlib")), *(root / name for name in _OUR_FOLDERS)]
    return not (_LIBRARY_FOLDERS & set(path.parts) or any(map(path.is_relative_to, others)))
