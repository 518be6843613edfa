"""Turns what users list as methods into `Method`s: names, functions, agents and training runs.

Each training run of a label is computed and stored as a method of its own.
"""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np

from baselines.agent import Agent, is_predict, play, without_model
from baselines.experiments.adapters.fingerprint import fingerprint
from baselines.interface import (
    BOUND,
    INFORMED,
    Bound,
    Method,
    OneByOne,
    Placement,
    PlacementMethod,
    Problem,
    TrackingMethod,
    is_informed,
)
from baselines.registry import find_bound, find_controller, find_method, is_built_in
from pinch_env import Motion, Scenario, project
from pinch_env.envs.tracking import TrackingEnv
from pinch_env.envs.uplink import UplinkEnv
from pinch_env.model.fields.own_code import name_of
from pinch_env.model.powers import clipped, power_array
from pinch_env.wrappers import PhaseAware

MethodLike = str | Method | Agent | Callable[..., Any]
Methods = MethodLike | Iterable[Any] | Mapping[str, MethodLike | Sequence[MethodLike]]
Runs = dict[str, list[str]]  # a label, and the names of its runs


class Entry(NamedTuple):
    """A method as a user gave it, or the list of its training runs."""

    label: str | None
    method: Any


def labelled(methods: Any) -> list[Entry]:
    if isinstance(methods, Mapping):
        return [Entry(str(label), method) for label, method in methods.items()]
    single = isinstance(methods, str) or not isinstance(methods, Iterable)
    listed = [methods] if single else methods
    return [item if isinstance(item, Entry) else Entry(None, item) for item in listed]


def is_run_list(entry: Any) -> bool:
    return isinstance(entry, list | tuple)


def members(entry: Any) -> list[Any]:
    return list(entry) if is_run_list(entry) else [entry]


def run_name(label: str | None, run: int) -> str:
    return f"{label}[{run}]"


def labels_by_name(runs: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {name: label for label, names in runs.items() for name in names}


def methods_and_runs(entries: Iterable[Entry], tracking: bool) -> tuple[list[Method], Runs]:
    methods: list[Method] = []
    runs: Runs = {}
    for label, entry in entries:
        if not is_run_list(entry):
            methods.append(as_method(entry, label, tracking))
            continue
        if not label:
            raise ValueError('a list of training runs needs a label, as in {"mine": [run0, run1]}')
        own = _runs_of(label, entry, tracking)
        methods += own
        runs[label] = [method.name for method in own]
    if repeated := [method.name for method in methods if method.name in runs]:
        raise ValueError(f"methods repeats the label {repeated[0]!r}")
    return methods, runs


def _runs_of(label: str, entries: Sequence[Any], tracking: bool) -> list[Method]:
    if label == BOUND or is_informed(label):
        raise ValueError(f"the label {label!r} belongs to a built-in reference")
    if not entries:
        raise ValueError(f"{label} is a list of training runs, and holds none")
    if built_in := [entry for entry in entries if isinstance(entry, str) and is_built_in(entry)]:
        raise ValueError(
            f"{label} is a list of training runs, but {built_in[0]} is not trained: "
            "give each such method its own label"
        )
    methods = [
        as_method(entry, run_name(label, run), tracking) for run, entry in enumerate(entries)
    ]
    if len({method.uses_search for method in methods}) > 1:
        raise ValueError(f"{label} has runs with search and runs without: give them two labels")
    identities = list(map(_identity, entries, methods))
    if len(set(identities)) < len(identities):
        raise ValueError(f"{label} holds one run twice, which would make its intervals too narrow")
    return methods


def _identity(entry: Any, method: Method) -> Any:
    """What tells two runs apart. A user's functions go by object, as fingerprints can be equal."""
    if not method.own:
        return method.recipe
    if isinstance(entry, Method):
        return id(entry)
    act, wrapper = (entry.act, entry.wrapper) if isinstance(entry, Agent) else (entry, None)
    act = without_model(act) if is_predict(act) else act
    return id(getattr(act, "__self__", None)), id(getattr(act, "__func__", act)), id(wrapper)


def as_method(entry: MethodLike, label: str | None, tracking: bool) -> Method:
    if isinstance(entry, Method):
        method = entry
    elif isinstance(entry, Agent):
        method = from_agent(entry, tracking)
    # SB3's `predict` takes observations, where any other function takes devices
    elif is_predict(entry):
        method = from_agent(Agent(cast(Callable[..., Any], entry)), tracking)
    elif callable(entry):
        method = _from_function(entry, tracking)
    elif not isinstance(entry, str):
        raise ValueError(
            f"a method is a name, a function or a baselines.Agent, got {type(entry).__name__}; "
            "SB3 models and policies go to agents.benchmark.benchmark"
        )
    elif entry == BOUND:
        method = find_bound(tracking)
    else:
        method = find_controller(entry) if tracking else find_method(entry)
    if tracking and isinstance(method, PlacementMethod):
        raise ValueError(f"{method.name} is for the placement task, and cannot go with tracking")
    name = label or method.name
    if (name == BOUND) != isinstance(method, Bound):
        raise ValueError(f"the label {BOUND!r} belongs to the upper bound, and it takes no other")
    if is_informed(name) != method.informed:  # figures and tables know `informed` by its label
        raise ValueError(
            f"labels like {INFORMED!r} and '{INFORMED}:mine' belong to the search that knows the "
            "true channel, and it takes no other"
        )
    return dataclasses.replace(method, name=name, fingerprint=method.fingerprint or method.name)


def from_agent(agent: Agent, tracking: bool) -> Method:
    traits = _traits("agent", agent.act, agent.wrapper, agent.reset)
    traits |= {"uses_search": bool(agent.uses_search), "learned_from": agent.learned_from}
    if tracking:
        traits["compares_pilots"] = functools.partial(_has_measured_passes, agent)
        return TrackingMethod(agent=lambda scenario, motion, seed: agent, **traits)
    return PlacementMethod(place=OneByOne(_place_by_agent, (agent,)), chunk=10, **traits)


def _has_measured_passes(agent: Agent, scenario: Scenario, motion: Motion) -> bool:
    if agent.wrapper is None or motion.max_device_speed:
        return False
    with contextlib.suppress(Exception):  # if the wrapper fails, the episode's own row reports that
        env = agent.wrapper(TrackingEnv(scenario, motion))
        while isinstance(env, gymnasium.Wrapper):
            if isinstance(env, PhaseAware) and env.passes.measured:
                return True
            env = env.env
    return False


def _from_function(function: Callable[..., Any], tracking: bool) -> Method:
    traits = _traits(name_of(function), function)
    arguments = (function, _wants_scenario(function))
    if tracking:
        return TrackingMethod(agent=functools.partial(_control, *arguments), **traits)
    return PlacementMethod(place=OneByOne(_place, arguments), chunk=10, **traits)


def _traits(name: str, *functions: Any) -> dict[str, Any]:
    traits = {"name": name, "own": True, "learned_from": None, "power_control": "sets"}
    return traits | {"fingerprint": fingerprint(*functions)}


def _wants_scenario(function: Callable[..., Any]) -> bool:
    try:
        return "scenario" in list(inspect.signature(function).parameters)[1:]
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False


def _place(problem: Problem, function: Callable[..., Any], wants_scenario: bool) -> Placement:
    named = {"scenario": problem.scenario} if wants_scenario else {}
    wanted, asked = _positions_and_powers(function(problem.devices.copy(), **named))
    positions = project(problem.scenario, wanted)
    if positions.ndim != 1:
        raise ValueError(f"positions must be one placement, got shape {positions.shape}")
    powers, unchanged = None, np.array_equal(positions, wanted)
    if asked is not None:
        powers = clipped(problem.scenario, asked := power_array(problem.scenario, asked))
        if powers.ndim != 1:
            raise ValueError(f"powers_dbm must be for one placement, got shape {powers.shape}")
        unchanged &= np.array_equal(powers, asked)
    return Placement(positions, "ok" if unchanged else "projected", powers=powers)


def _positions_and_powers(returned: Any) -> tuple[Any, Any]:
    """A pair of two numbers is a placement of two antennas; any other pair ends with powers."""
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2 and np.ndim(returned[0]) > 0
    return (returned[0], returned[1]) if is_pair else (returned, None)


def _place_by_agent(problem: Problem, agent: Agent) -> Placement:
    env = UplinkEnv(problem.scenario)
    env.task.reports_exactly = True  # a problem's devices are the reported ones already
    [step] = play(agent, env, problem.key, {"devices": problem.devices})
    return Placement(step["positions"], powers=step.get("powers_dbm"))


def _control(
    function: Callable[..., Any],
    wants_scenario: bool,
    scenario: Scenario,
    motion: Motion,
    seed: int,
) -> Agent:
    return Agent(functools.partial(function, scenario=scenario) if wants_scenario else function)
