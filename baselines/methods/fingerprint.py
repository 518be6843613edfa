"""A quick sign that a user's function has changed.

It can only speak against stored rows: an edit may touch so few drops that a replay would miss
it. An equal fingerprint proves nothing, so the sweep still replays.
"""

import dis
import functools
import hashlib
import inspect
import numbers
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

from baselines.user_code import is_users


def fingerprint(*functions: Any) -> str:
    """Of the functions' instructions, the plain constants that they read, and their helpers."""
    parts = [list(_parts(function, set())) for function in functions]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _parts(function: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(function, functools.partial):
        yield from _read([*enumerate(function.args), *function.keywords.items()], seen)
        yield from _parts(function.func, seen)
        return
    owner = getattr(function, "__self__", function)
    if callable(function) and not inspect.isroutine(function):
        function = function.__init__ if inspect.isclass(function) else function.__call__
    code = getattr(function, "__code__", None)
    if not isinstance(code, CodeType):
        return
    instructions = list(_instructions(code))
    yield [(i.opname, i.argval if _is_plain(i.argval) else None) for i in instructions]
    defaults = [*enumerate(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).items()]
    yield from _read(defaults, seen)
    used = [(i.argval, i.opname) for i in instructions if isinstance(i.argval, str)]
    counters = {name for name, operation in used if operation.startswith("STORE")}
    names = sorted({name for name, _ in used} - counters)
    values = function.__globals__ | inspect.getclosurevars(function).nonlocals
    values |= getattr(owner, "__dict__", {})
    modules = [values[name] for name in names if isinstance(values.get(name), ModuleType)]
    for scope in (values, *map(vars, filter(is_users, modules))):
        yield from _read([(name, scope[name]) for name in names if name in scope], seen)


def _read(values: list[tuple[Any, Any]], seen: set[int]) -> Iterator[Any]:
    for name, value in values:
        if _is_plain(value):
            yield name, value
        elif _is_helper(value) and id(value) not in seen:
            seen.add(id(value))
            yield name, list(_parts(value, seen))


def _is_helper(value: Any) -> bool:
    """A function of the user's. A library's would bring all its code along."""
    if not inspect.isfunction(value):
        return False
    module = sys.modules.get(value.__globals__.get("__name__", ""))
    return module is None or is_users(module)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, numbers.Number | str)
