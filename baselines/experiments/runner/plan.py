"""What a sweep computes, and how that divides into units of work."""

import dataclasses
import functools
import hashlib
import itertools
import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.experiments.adapters.fingerprint import fingerprint
from baselines.experiments.adapters.own import labels_by_name
from baselines.interface import Method, PlacementMethod
from baselines.registry import references
from pinch_env import Motion, Objective, Scenario
from pinch_env._support.checks import field_names, known_keys
from pinch_env._support.spelling import spell_name
from pinch_env.data.given import GivenDrop
from pinch_env.envs.factory import make_task
from pinch_env.model.fields import own_code
from pinch_env.model.fields.site import MISSING, PREFIX
from pinch_env.model.geometry.drops import checked_devices
from pinch_env.model.scenario import with_fields
from pinch_env.model.stored import (
    functions_in,
    own_functions,
    require_code,
    shown_value,
    stored_value,
    to_stored,
)
from pinch_env.model.traits import criteria_of, is_constrained, name_and_unit
from pinch_env.model.veil import is_on_trial, refuse_hidden_site

MAX_ROWS = 50_000_000
MAX_POINTS = 20_000  # a unit holds its drops at every point


Axis = Sequence[Any] | Mapping[Any, Any]  # a swept field's values, or those by the user's names


def plain_field(swept: str) -> str:
    """The scenario field behind a swept one: height for site.height too."""
    return swept.removeprefix(PREFIX) if isinstance(swept, str) else swept


def values_of(axis: Axis) -> list[Any]:
    return list(axis.values() if isinstance(axis, Mapping) else axis)


def points_of(over: Mapping[str, Axis]) -> list[dict[str, Any]]:
    """Every combination of the swept values."""
    if (count := math.prod(map(len, over.values()))) > MAX_POINTS:
        raise ValueError(f"the sweep has {count} points; the limit is {MAX_POINTS}")
    combinations = itertools.product(*map(values_of, over.values()))
    return [dict(zip(over, values, strict=True)) for values in combinations]


class Group(NamedTuple):
    """Methods that place alike, and so run together, at every point."""

    methods: tuple[Method, ...]
    scenarios: tuple[Scenario, ...]
    motion: Motion | None

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(method.name for method in self.methods)

    @property
    def runs_own_code(self) -> bool:
        return self.methods[0].own or any(map(own_functions, self.scenarios))


class Unit(NamedTuple):
    """Drops `start` to `stop` of a seed, for some labels of one group. It holds no code."""

    labels: tuple[str, ...]
    seed: int
    start: int
    stop: int
    given: Sequence[GivenDrop] | None


class Block(NamedTuple):
    """One label's rows of one unit. They are reused or computed as a whole."""

    label: str
    seed: int
    start: int
    stop: int


@dataclasses.dataclass(frozen=True)
class Plan:
    scenario: Scenario
    methods: Sequence[Method]
    over: Mapping[str, Axis]
    count: int
    seeds: Sequence[int]
    motion: Motion | None
    given: Sequence[GivenDrop] | None
    runs: Mapping[str, Sequence[str]]  # the methods that are training runs of one label

    def __post_init__(self) -> None:
        known_keys("scenario field", map(plain_field, self.over), [*field_names(Scenario), MISSING])
        lists = {"methods": [method.name for method in self.methods], "seeds": self.seeds}
        for name, values in (lists | self._shown_axes).items():
            if not len(values):
                raise ValueError(f"{name} must hold at least one value")
            if len(set(values)) < len(values):
                advice = ". Name your functions, as in {'weak': f, 'strong': g}"
                own = any(str(value).startswith(own_code.PREFIX) for value in values)
                raise ValueError(f"{name} repeats a value: {list(values)}{advice if own else ''}")
        if self.rows > MAX_ROWS:
            raise ValueError(f"the sweep has {self.rows} rows; the limit is {MAX_ROWS}")
        if self.given is not None:
            self._check_given(self.given)
        if self.motion is not None:
            for method in self.methods:
                method.check_motion(self.motion)
        for scenario in self._distinct_scenarios():
            require_code(scenario)
            if is_on_trial():
                refuse_hidden_site(scenario)
            if self.motion and self.motion.move_cost and criteria_of(scenario).is_least_power:
                raise ValueError(
                    "a table of the least power would show the cost of moving as a power: "
                    f"set {spell_name('move_cost')} to 0"
                )
            make_task(scenario, self.motion)
            for method in self.methods:
                method.accept(scenario)

    @property
    def rows(self) -> int:
        return (
            math.prod(map(len, self.over.values()))
            * len(self.methods)
            * len(self.seeds)
            * self.count
        )

    @property
    def labels(self) -> list[str]:
        """The table's labels, in which the training runs of a method share one."""
        label_of = labels_by_name(self.runs)
        return list(dict.fromkeys(label_of.get(m.name, m.name) for m in self.methods))

    def points(self) -> list[dict[str, Any]]:
        return points_of(self.over)

    @functools.cached_property
    def scenarios(self) -> tuple[Scenario, ...]:
        return tuple(with_fields(self.scenario, point) for point in self.points())

    @functools.cached_property
    def groups(self) -> list[Group]:
        groups: dict[Any, list[Method]] = {}
        for method in self.methods:
            shared = isinstance(method, PlacementMethod) and method.design and method.place
            groups.setdefault(shared or method.name, []).append(method)
        return [Group(tuple(methods), self.scenarios, self.motion) for methods in groups.values()]

    def unit(self, labels: tuple[str, ...], seed: int, start: int, stop: int) -> Unit:
        return Unit(labels, seed, start, stop, self.given and self.given[start:stop])

    def spans(self, group: Group, seed: int) -> Iterator[tuple[int, int, int]]:
        """The seed, start and stop of each of the group's units."""
        size = group.methods[0].chunk
        for start in range(0, self.count, size):
            yield seed, start, min(self.count, start + size)

    def units(self, done: Container[Block] = ()) -> Iterator[Unit]:
        for seed, group in itertools.product(self.seeds, self.groups):
            for span in self.spans(group, seed):
                if labels := tuple(x for x in group.labels if Block(x, *span) not in done):
                    yield self.unit(labels, *span)

    def describe(self) -> dict[str, Any]:
        """Everything on which the results depend, as JSON."""
        digest = hashlib.sha256()
        for drop in self.given or ():
            digest.update(repr((drop.label, drop.devices.tolist(), drop.tx_power_dbm)).encode())
            digest.update(b"" if drop.walk is None else drop.walk.tobytes())
        own_rules = self._own_functions()
        in_site = any(scenario.site for scenario in self.scenarios)
        constrained = any(map(is_constrained, self.scenarios))
        own_objective = constrained or any(
            name_and_unit(s)[0] != "min rate" for s in self.scenarios
        )
        rules = f", under {fingerprint(*own_rules)}" if own_rules else ""
        # the manifest shows only a value's name, so the value goes into the fingerprint
        for axis in self.over.values():
            if isinstance(axis, Mapping):
                named = [stored_value(value) for value in axis.values() if not callable(value)]
                rules += f", as {named}"
            if aims := [stored_value(v) for v in values_of(axis) if isinstance(v, Objective)]:
                rules += f", for {aims}"
        return {
            "scenario": to_stored(self.scenario.to_dict()),
            "motion": self.motion and dataclasses.asdict(self.motion),
            "points": points_of(self._shown_axes),
            "methods": [method.name for method in self.methods],
            "runs": self.runs,
            "uses_search": [method.name for method in self.methods if self._searches(method)],
            "built_in": {m.name: m.built_in for m in self.methods if m.built_in},
            "learned_from": {m.name: m.learned_from for m in self.methods} if in_site else None,
            "objectives": list(map(name_and_unit, self.scenarios)) if own_objective else None,
            "power_control": any(scenario.power_control for scenario in self.scenarios),
            "constrained": constrained,
            "reference": self._reference(),
            "blind_to": self._blind_spots(),
            "method_fingerprints": [method.recipe + rules for method in self.methods],
            "seeds": list(self.seeds),
            "drops": self.count,
            "given_drops_sha256": self.given and digest.hexdigest(),
            "drop_labels": self.given and [drop.label for drop in self.given],
        }

    def _blind_spots(self) -> list[dict[str, str]] | None:
        """For each point and label, the fields that are set and that the method does not honour."""
        spots = [
            {m.name: ", ".join(fields) for m in self.methods if (fields := m.blind_to(scenario))}
            for scenario in self.scenarios
        ]
        return spots if any(spots) else None

    def _reference(self) -> str | None:
        """The label that summaries compare the others with, unless the user names one."""
        label_of = labels_by_name(self.runs)
        for name in references(self.scenarios, self.motion):
            if found := [method.name for method in self.methods if method.built_in == name]:
                return name if name in found else label_of.get(found[0], found[0])
        return None

    def _searches(self, method: Method) -> bool:
        if method.uses_search or not (self.motion and self.motion.pilots):
            return method.uses_search
        return any(method.compares_pilots(method.told(s), self.motion) for s in self.scenarios)

    def _own_functions(self) -> list[Any]:
        given = (self.over.get(name, [getattr(self.scenario, name)]) for name in own_code.FIELDS)
        in_sites = {id(f): f for s in self.scenarios if s.site for f in own_functions(s.as_built)}
        return [*functions_in(*itertools.chain(*map(values_of, given))), *in_sites.values()]

    @property
    def _shown_axes(self) -> dict[str, list[Any]]:
        """The swept values as the table shows them: by the user's names, or a function's own."""
        return {
            field: [shown_value(field, value) for value in axis]
            for field, axis in self.over.items()
        }

    def _check_given(self, given: Sequence[GivenDrop]) -> None:
        if "num_devices" in self.over:
            raise ValueError("cannot sweep num_devices: the given drops set it")
        if "num_listeners" in self.over:
            raise ValueError("cannot sweep num_listeners: the given drops' last rows are those")
        if "tx_power_dbm" in map(plain_field, self.over) and any(
            drop.tx_power_dbm for drop in given
        ):
            raise ValueError("cannot sweep tx_power_dbm: the given drops set it")
        by_size: dict[int, list[GivenDrop]] = {}
        for drop in given:
            by_size.setdefault(len(drop.devices), []).append(drop)
        for scenario, drops in itertools.product(self.scenarios, by_size.values()):
            checked_devices(
                drops[0].scenario(scenario),
                np.array([d.devices if d.walk is None else d.walk for d in drops]),
            )

    def _distinct_scenarios(self) -> set[Scenario]:
        if self.given is None:
            return set(self.scenarios)
        one_of_each_size = {len(drop.devices): drop for drop in self.given}.values()
        return {drop.scenario(base) for base in self.scenarios for drop in one_of_each_size}
