"""Computes one unit of a sweep. This is what runs on the workers."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from baselines.agent import Agent, play
from baselines.bound.upper import bound_of
from baselines.controllers.one_slot import agent_of, stay_put
from baselines.experiments.runner.plan import Group, Unit
from baselines.interface import Method, Placement, PlacementMethod, Problem, TrackingMethod
from baselines.scoring import as_seen, finish, scoring_own_code, timed_placements, truth_of
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env._support.repeatability import Numbers
from pinch_env._support.timing import Stopwatch
from pinch_env.envs.tracking import TrackingEnv
from pinch_env.model.fields.power import dbm, watts
from pinch_env.model.geometry.drops import derive_seed, held_out_slice
from pinch_env.model.rewards import priced
from pinch_env.model.scenario import MAX_POWER_RANGE_DB
from pinch_env.model.stored import own_functions
from pinch_env.model.traits import criteria_of, is_constrained, is_plain_rate, rule_of

_warm: set[tuple[str, int, int]] = set()


class Outcome(NamedTuple):
    min_rate: float | None
    seconds: float | None
    status: str
    message: str
    positions: list[float]
    value: float | None
    seconds_alone: float | None
    powers_dbm: list[float] | None = None  # this and the next only under power control
    full_power: bool | None = None  # the method chose no powers
    met: float | None = None  # only under constraints: True or False; in tracking a ratio of slots


COLUMNS = ("point", "seed", "drop", "method", *Outcome._fields)
Row = list[Any]
Result = dict[str, Any]


# A wrong path is the method's own fault, and fails its row. Any other OSError is the machine's, and
# stops the sweep.
_OWN_FAULTS = (FileNotFoundError, IsADirectoryError, NotADirectoryError, TimeoutError)
_DROPS_TIMED_ALONE = 5  # of each batch
_REPLAYED_SLOTS, _REPLAYED_POINTS = 5, 4


def run_unit(group: Group, unit: Unit) -> Result:
    """The unit's name, and its rows of `COLUMNS`."""
    rows, placed = [], _Placements()
    methods = [method for method in group.methods if method.name in unit.labels]
    for (point, scenario), method in itertools.product(enumerate(group.scenarios), methods):
        outcomes = _outcomes(unit, scenario, group.motion, method, placed)
        for drop, outcome in enumerate(outcomes, unit.start):
            rows.append([point, unit.seed, drop, method.name, *outcome])
    return {"unit": f"{unit.seed}/{unit.labels[0]}/{unit.start}-{unit.stop}", "rows": rows}


def outcome_of(row: Row) -> Outcome:
    return Outcome(*row[-len(Outcome._fields) :])


def numbers_of(row: Row) -> Numbers:
    """What must come out the same when a row is computed again."""
    outcome = outcome_of(row)
    return [[outcome.value, outcome.min_rate], outcome.positions, outcome.powers_dbm]


def replay(group: Group, unit: Unit) -> Numbers:
    """A few drops' results under each access scheme, by which processes are compared.

    A user's code runs at both ends of the sweep and in between, since it may act otherwise there.
    """
    scenarios = group.scenarios
    rules = {
        (rule_of(s.as_built), s.power_control, *map(id, own_functions(s))): s for s in scenarios
    }
    tried = list(rules.values())
    if group.runs_own_code:
        tried += scenarios[: -1 : -(-len(scenarios) // _REPLAYED_POINTS)]
    group = group._replace(scenarios=tuple(tried))
    # A built-in controller's episode is cut short, as it can take minutes. A user's agent may rely
    # on the length, and keeps it.
    if group.motion and not group.methods[0].own:
        slots = min(group.motion.episode_slots, _REPLAYED_SLOTS)
        group = group._replace(motion=dataclasses.replace(group.motion, episode_slots=slots))
    return [part for row in run_unit(group, unit)["rows"] for part in numbers_of(row)]


def _outcomes(
    unit: Unit, scenario: Scenario, motion: Motion | None, method: Method, placed: "_Placements"
) -> Iterator[Outcome]:
    if unit.given is not None:
        problems = [Problem(d.scenario(scenario), d.devices, unit.seed) for d in unit.given]
    else:
        drops = held_out_slice(scenario, unit.seed, unit.start, unit.stop)
        problems = [Problem(scenario, drop, unit.seed) for drop in drops]
    if motion is None and isinstance(method, PlacementMethod):
        _warm_up(method, problems[0].scenario, lambda: method.place([as_seen(method, problems[0])]))
        placed.prepare(method, problems)
    for offset, problem in enumerate(problems):
        if motion is not None:
            walk = unit.given[offset].walk if unit.given else None
            index = unit.start + offset
            compute = functools.partial(_episode, method, problem, motion, index, walk)
        elif isinstance(method, PlacementMethod):
            time_alone = offset < _DROPS_TIMED_ALONE
            compute = functools.partial(_solve, method, problem, placed, time_alone)
        else:
            compute = functools.partial(_bound, problem)
        yield _guarded(compute)


def _warm_up(method: Method, scenario: Scenario, call: Callable[[], object]) -> None:
    """Keeps the loading of libraries out of the timings. A user's code may keep a state."""
    key = (method.recipe, scenario.num_devices, scenario.num_antennas)
    if not method.own and key not in _warm:
        _warm.add(key)
        with contextlib.suppress(Exception):  # if the call fails, the drop's own row reports that
            call()


def _guarded(compute: Callable[[], Outcome]) -> Outcome:
    try:
        return compute()
    except Exception as error:  # whatever one drop raises, the others still count
        if isinstance(error, OSError | MemoryError) and not isinstance(error, _OWN_FAULTS):
            raise
        return Outcome(None, None, "failed", f"{type(error).__name__}: {error}", [], None, None)


class _Placements:
    """A unit's placements, each found once however many points and methods share it."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[Placement, float]] = {}

    def prepare(self, method: PlacementMethod, problems: list[Problem]) -> None:
        if method.design is None:
            self._known.clear()
        if method.batched:
            # if the batch fails, `get` finds the failing drops one by one
            with contextlib.suppress(Exception):
                self._place(method, problems)

    def get(self, method: PlacementMethod, problem: Problem) -> tuple[Placement, float]:
        key = self._key(method, problem)
        if key not in self._known:
            self._place(method, [problem])
        return self._known[key]

    def _place(self, method: PlacementMethod, problems: list[Problem]) -> None:
        placements = timed_placements(method, problems)
        self._known.update(zip([self._key(method, p) for p in problems], placements, strict=True))

    @staticmethod
    def _key(method: PlacementMethod, problem: Problem) -> Any:
        told = method.told(problem.scenario)
        return method.design(told) if method.design else problem.scenario, problem.key


def _solve(
    method: PlacementMethod, problem: Problem, placed: _Placements, time_alone: bool
) -> Outcome:
    placement, placing = placed.get(method, problem)
    found = finish(method, problem, placement, placing, truth_of(problem))
    alone = None
    if not method.batched:
        alone = found.seconds
    elif time_alone:
        [(_, placing_alone)] = timed_placements(method, [problem])
        alone = placing_alone + (found.seconds - placing)  # with any search that follows
    positions = found.positions.tolist()
    outcome = Outcome(
        found.min_rate, found.seconds, found.status, found.message, positions, found.value, alone
    )
    if is_constrained(problem.scenario):
        outcome = outcome._replace(met=found.met)
    if not problem.scenario.power_control:
        return outcome
    chose = placement.powers is not None or method.refine
    return outcome._replace(powers_dbm=found.powers_dbm.tolist(), full_power=not chose)


def _bound(problem: Problem) -> Outcome:
    with Stopwatch() as watch:
        value = bound_of(problem.scenario, truth_of(problem).devices[0])
    min_rate = value if problem.scenario.as_built.objective == "min-rate" else None
    return Outcome(min_rate, watch.seconds, "ok", "", [], value, watch.seconds)


def episode_steps(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> tuple[list[dict[str, Array]], float]:
    """Plays an episode. Returns each slot's info with its `reward`, and the seconds of all."""
    scenario, seed = problem.scenario, derive_seed("test", problem.seed, index)
    if scenario.power_control and not method.own:  # a method's powers have no floor
        scenario = scenario.replace(power_range_db=MAX_POWER_RANGE_DB)
    options = {"devices": problem.devices} if walk is None else {}
    make = functools.partial(
        TrackingEnv, scenario, motion, walks=None if walk is None else walk[None]
    )

    def players() -> list[tuple[Agent, TrackingEnv]]:
        if not isinstance(method, TrackingMethod):
            return [(stay_put(scenario, motion, problem.seed), make())]
        built = agent_of(method, scenario, motion, problem.seed)
        if not method.informed:
            return [(built, make())]
        return [(strategy((env := make()).task), env) for strategy in built]

    def first_actions() -> object:
        return [agent.act(env.reset(seed=seed, options=options)[0]) for agent, env in players()]

    _warm_up(method, scenario, first_actions)
    ready = players()
    veil = scoring_own_code(scenario) if method.own else contextlib.nullcontext()
    with veil, Stopwatch() as watch:
        played = [play(agent, env, seed, options) for agent, env in ready]
    return max(played, key=lambda steps: sum(step["reward"] for step in steps)), watch.seconds


def _episode(method: Method, problem: Problem, motion: Motion, index: int, walk: Any) -> Outcome:
    """An episode's means for each slot, less the cost of moving.

    Under constraints, the value is over the slots that are met. The min rate bears the cost of
    moving only if the objective is a plain rate.
    """
    steps, seconds = episode_steps(method, problem, motion, index, walk)
    scenario, slots = problem.scenario.as_built, pd.DataFrame(steps)
    min_rate: float | None
    powers = full_power = met = None
    if scenario.power_control:
        powers = dbm(watts(np.stack(slots["powers_dbm"])).mean(axis=0)).tolist()
        full_power = method.power_control != "sets"
    if isinstance(method, TrackingMethod):
        min_rate, value = float(slots["min_rate"].mean()), float(slots["reward"].mean())
        if is_constrained(scenario):
            value, met = float(_value_where_met(scenario, slots)), float(slots["met"].mean())
        elif is_plain_rate(scenario):
            others = slots.get("sum_rate", slots["min_rate"]) - slots["min_rate"]
            min_rate = float(value - others.mean())
    else:
        with Stopwatch() as watch:  # the devices walk alike whatever the antennas do
            value = float(np.mean([bound_of(scenario, drop) for drop in slots["true_devices"]]))
        min_rate = value if scenario.objective == "min-rate" else None
        seconds += watch.seconds
    seconds /= len(steps)
    return Outcome(min_rate, seconds, "ok", "", [], value, seconds, powers, full_power, met)


def _value_where_met(scenario: Scenario, slots: pd.DataFrame) -> float:
    """Over all slots if none is met. The moves of every slot count."""
    values = slots["value"][slots["met"]] if slots["met"].any() else slots["value"]
    if criteria_of(scenario).is_least_power:
        return -float(dbm(watts(-values).mean()))
    if_moves_were_free = priced(scenario, slots["value"].to_numpy(), slots["cost"].to_numpy())
    return values.mean() - (if_moves_were_free - slots["reward"]).mean()
