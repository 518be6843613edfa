"""A quick sign that a user's function has changed.

It can only speak against stored rows: an edit may touch so few drops that a replay would miss
it. An equal fingerprint proves nothing, so the sweep still replays.
"""

import dis
import functools
import hashlib
import inspect
import numbers
from collections.abc import Iterator
from types import CodeType
from typing import Any


def fingerprint(*functions: Any) -> str:
    """Of the functions' own instructions, and the plain constants that they read."""
    parts = [part for function in functions for part in _parts(function)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _parts(function: Any) -> Iterator[Any]:
    if isinstance(function, functools.partial):
        yield from filter(_is_plain, (*function.args, *function.keywords.values()))
        yield from _parts(function.func)
        return
    owner = getattr(function, "__self__", function)
    if callable(function) and not inspect.isroutine(function):
        function = function.__init__ if inspect.isclass(function) else function.__call__
    code = getattr(function, "__code__", None)
    if not isinstance(code, CodeType):
        return
    instructions = list(_instructions(code))
    yield [(i.opname, i.argval if _is_plain(i.argval) else None) for i in instructions]
    yield from filter(_is_plain, function.__defaults__ or ())
    names = [(i.argval, i.opname) for i in instructions if isinstance(i.argval, str)]
    counters = {name for name, operation in names if operation.startswith("STORE")}
    values = function.__globals__ | inspect.getclosurevars(function).nonlocals
    values |= getattr(owner, "__dict__", {})
    for name in sorted({name for name, _ in names} - counters):
        if name in values and _is_plain(values[name]):
            yield name, values[name]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, numbers.Number | str)
