"""A quick sign that a user's function has changed: a hash of its code and the data it reads.

A resumed sweep replays only a tenth of its rows, which can miss an edit that touches few drops. A
changed fingerprint catches that edit. An equal one proves nothing, so the replay still runs.
"""

import argparse
import contextlib
import dis
import functools
import hashlib
import inspect
import itertools
import numbers
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_MUTATORS = ("append", "extend", "setdefault", "pop", "clear")


def fingerprint(*functions: Any) -> str:
    """A hash of the functions' instructions, the data that they read, and their helpers."""
    parts = [list(_parts(function, set())) for function in functions]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _parts(function: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(function, functools.partial):
        yield from _read([*enumerate(function.args), *function.keywords.items()], seen)
        yield from _parts(function.func, seen)
        return
    owner = getattr(function, "__self__", function)
    bodies = {f.__code__: f for f in [function, *_members(owner)] if _has_code(f)}
    listings = [list(_instructions(code)) for code in bodies]
    running = (
        own for code, own in zip(bodies, listings, strict=True) if code.co_name != "__init__"
    )
    changing = set().union(*map(_changed_names, running))
    for body, instructions in zip(bodies.values(), listings, strict=True):
        yield [(i.opname, i.argval if _is_plain(i.argval) else None) for i in instructions]
        defaults = [*enumerate(body.__defaults__ or ()), *(body.__kwdefaults__ or {}).items()]
        yield from _read(defaults, seen)
        names = sorted({i.argval for i in instructions if isinstance(i.argval, str)} - changing)
        values = body.__globals__ | _enclosed(body) | _attributes(owner)
        modules = [values[name] for name in names if isinstance(values.get(name), ModuleType)]
        for scope in (values, *map(vars, filter(is_users, modules))):
            yield from _read([(name, scope[name]) for name in names if name in scope], seen)


def _has_code(function: Any) -> bool:
    return isinstance(getattr(function, "__code__", None), CodeType)


def _enclosed(function: Any) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the variable is not assigned yet
            values[name] = cell.cell_contents
    return values


def _users_classes(owner: Any) -> list[type]:
    kinds = (owner if inspect.isclass(owner) else type(owner)).__mro__
    return [kind for kind in kinds if _is_users_module(kind.__module__)]


def _members(owner: Any) -> list[Any]:
    """The methods that the user's classes define for an object. Any of them may call any other."""
    members = [member for kind in _users_classes(owner) for member in vars(kind).values()]
    unwrapped = [getattr(m, "fget", None) or getattr(m, "__func__", m) for m in members]
    return list(filter(inspect.isfunction, unwrapped))


def _attributes(owner: Any) -> dict[str, Any]:
    scopes = [*reversed(_users_classes(owner)), owner]
    return {name: v for scope in scopes for name, v in getattr(scope, "__dict__", {}).items()}


def _changed_names(instructions: list[dis.Instruction]) -> set[str]:
    """The names that the code assigns or appends to: counters and logs, and no settings."""
    stored = {i.argval for i in instructions if i.opname.startswith("STORE")}
    calls = itertools.pairwise(instructions)
    called = (first.argval for first, then in calls if then.argval in _MUTATORS)
    return stored | {name for name in called if isinstance(name, str)}


def _read(values: list[tuple[Any, Any]], seen: set[int]) -> Iterator[Any]:
    for name, value in values:
        if _is_plain(value):
            yield name, value
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield name, hashlib.sha256(value.tobytes()).hexdigest()
        elif id(value) in seen:
            continue
        elif isinstance(value, dict | list | tuple):
            seen.add(id(value))
            items = value.items() if isinstance(value, dict) else enumerate(value)
            yield name, list(_read([item for item in items if _is_plain(item[0])], seen))
        elif _is_users_code(value):
            seen.add(id(value))
            yield name, list(_parts(value, seen))
        elif isinstance(value, SimpleNamespace | argparse.Namespace):
            yield name, list(_read([("fields", vars(value))], seen))


def _is_users_module(name: str) -> bool:
    module = sys.modules.get(name)
    return module is None or is_users(module)


def _is_users_code(value: Any) -> bool:
    """Whether it is a user's function, class or object. A library's code is not followed."""
    if inspect.isfunction(value):
        return _is_users_module(value.__globals__.get("__name__", ""))
    return bool(_users_classes(value))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, numbers.Number | str)


_OUR_FOLDERS = ("pinch_env", "baselines", "agents", "pinch_cli")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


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
