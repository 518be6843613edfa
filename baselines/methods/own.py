"""Turns what users list as methods, their own functions too, into `Method`s."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import joblib
import numpy as np

from baselines.methods.base import Controller, Method
from baselines.methods.problem import Placement, Problem
from baselines.methods.registry import BOUND, find_controller, find_method
from pinch_env import Motion, Scenario, project

MethodLike = str | Method | Callable[..., Any]
Methods = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]


def labelled(methods: Any) -> list[tuple[str | None, Any]]:
    if isinstance(methods, Mapping):
        return [(str(label), method) for label, method in methods.items()]
    single = isinstance(methods, str) or not isinstance(methods, Iterable)
    return [(None, method) for method in ([methods] if single else methods)]


def as_method(entry: MethodLike, label: str | None, tracking: bool) -> Method:
    if isinstance(entry, Method):
        method = entry
    elif callable(entry):
        method = _from_function(entry, tracking)
    elif tracking:
        method = find_controller(str(entry))
    else:
        method = Method(BOUND) if entry == BOUND else find_method(entry)
    name = label or method.name
    if (name == BOUND) != (not (method.place or method.place_batch or method.control)):
        raise ValueError(f"the label {BOUND!r} belongs to the upper bound, and it takes no other")
    fingerprint = method.fingerprint or method.name
    return dataclasses.replace(method, name=name, fingerprint=fingerprint)


def _from_function(function: Callable[..., Any], tracking: bool) -> Method:
    name = getattr(function, "__name__", type(function).__name__)
    method = Method(name, warm_up=False, chunk=1 if tracking else 10)
    if tracking:
        method = dataclasses.replace(method, control=functools.partial(_control, function))
    else:
        method = dataclasses.replace(method, place=functools.partial(_place, function))
    return dataclasses.replace(method, fingerprint=joblib.hash(_identity(function, set())))


def _place(function: Callable[..., Any], problem: Problem) -> Placement:
    wanted = function(problem.devices.copy())
    positions = project(problem.scenario, wanted)
    if positions.ndim != 1:
        raise ValueError(f"positions must be one placement, got shape {positions.shape}")
    return Placement(positions, "ok" if np.array_equal(positions, wanted) else "projected")


def _control(
    function: Callable[..., Any], scenario: Scenario, motion: Motion, seed: int
) -> Controller:
    return lambda observations: np.asarray(function(observations[0]))[None]


def _identity(value: Any, seen: set[int]) -> Any:
    """What tells one function from another: its code, and the values and functions it names."""
    if isinstance(value, functools.partial):
        return [_identity(part, seen) for part in (value.func, value.args, value.keywords)]
    if inspect.ismethod(value):
        return [_identity(part, seen) for part in (value.__func__, value.__self__)]
    if inspect.iscode(value):
        constants = [_identity(constant, seen) for constant in value.co_consts]
        return [value.co_code, value.co_names, constants]
    if inspect.isfunction(value):
        package = str(value.__module__).partition(".")[0]  # None for a function made by exec
        if id(value) in seen or package in ("pinch_env", "baselines"):
            return value.__qualname__
        seen.add(id(value))
        names = inspect.getclosurevars(value)
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        parts += [
            named for _, named in sorted((dict(names.globals) | dict(names.nonlocals)).items())
        ]
        return [_identity(part, seen) for part in parts]
    with contextlib.suppress(Exception):  # modules, open files and the like have no value to hash
        return joblib.hash(value)
    return type(value).__name__
