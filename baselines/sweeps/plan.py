"""What a sweep computes, and how that divides into units of work."""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.files.drop import GivenDrop
from baselines.methods.base import Method
from pinch_env import Motion, Scenario
from pinch_env._support.checks import field_names, known_keys
from pinch_env.envs.factory import make_task
from pinch_env.model.drops import checked_drop

MAX_ROWS = 50_000_000


class Unit(NamedTuple):
    """Drops `start` to `stop` of a seed, at every point, for methods that place alike."""

    key: str
    seed: int
    start: int
    stop: int
    methods: tuple[Method, ...]
    scenarios: tuple[Scenario, ...]
    motion: Motion | None
    given: Sequence[GivenDrop] | None


@dataclasses.dataclass(frozen=True)
class Plan:
    scenario: Scenario
    methods: Sequence[Method]
    over: Mapping[str, Sequence[Any]]
    count: int
    seeds: Sequence[int]
    motion: Motion | None
    given: Sequence[GivenDrop] | None

    def __post_init__(self) -> None:
        known_keys("scenario field", self.over, field_names(Scenario))
        lists = {"methods": [method.name for method in self.methods], "seeds": self.seeds}
        for name, values in (lists | dict(self.over)).items():
            if not len(values):
                raise ValueError(f"{name} must hold at least one value")
            if len(set(values)) < len(values):
                raise ValueError(f"{name} repeats a value: {list(values)}")
        if self.rows > MAX_ROWS:
            raise ValueError(f"the sweep has {self.rows} rows; the limit is {MAX_ROWS}")
        if self.given is not None:
            self._check_given(self.given)
        for scenario in self._distinct_scenarios():
            make_task(scenario, self.motion)
            for method in self.methods:
                if method.check:
                    method.check(scenario)

    @property
    def rows(self) -> int:
        points = np.prod([len(values) for values in self.over.values()], dtype=object)
        return int(points) * len(self.methods) * len(self.seeds) * self.count

    def points(self) -> list[dict[str, Any]]:
        combinations = itertools.product(*self.over.values())
        return [dict(zip(self.over, values, strict=True)) for values in combinations]

    def scenarios(self) -> tuple[Scenario, ...]:
        return tuple(self.scenario.replace(**point) for point in self.points())

    def units(self) -> Iterator[Unit]:
        groups: dict[Any, list[Method]] = {}
        for method in self.methods:
            groups.setdefault(method.place if method.design else method.name, []).append(method)
        scenarios = self.scenarios()
        for seed, methods in itertools.product(self.seeds, groups.values()):
            for start in range(0, self.count, methods[0].chunk):
                stop = min(self.count, start + methods[0].chunk)
                given = None if self.given is None else self.given[start:stop]
                key = f"{seed}/{methods[0].name}/{start}-{stop}"
                yield Unit(key, seed, start, stop, tuple(methods), scenarios, self.motion, given)

    def describe(self) -> dict[str, Any]:
        """Everything on which the results depend, as JSON."""
        digest = hashlib.sha256()
        for drop in self.given or ():
            digest.update(repr((drop.label, drop.devices.tolist(), drop.tx_power_dbm)).encode())
        return {
            "scenario": self.scenario.to_dict(),
            "motion": self.motion and dataclasses.asdict(self.motion),
            "points": self.points(),
            "methods": [method.name for method in self.methods],
            "uses_search": [method.name for method in self.methods if method.uses_search],
            "method_fingerprints": [method.fingerprint for method in self.methods],
            "seeds": list(self.seeds),
            "drops": self.count,
            "given_drops_sha256": self.given and digest.hexdigest(),
            "drop_labels": self.given and [drop.label for drop in self.given],
        }

    def _check_given(self, given: Sequence[GivenDrop]) -> None:
        if "num_devices" in self.over:
            raise ValueError("cannot sweep num_devices: the given drops set it")
        if "tx_power_dbm" in self.over and any(drop.tx_power_dbm for drop in given):
            raise ValueError("cannot sweep tx_power_dbm: the given drops set it")
        for scenario, drop in itertools.product(self.scenarios(), given):
            checked_drop(drop.scenario(scenario), drop.devices)

    def _distinct_scenarios(self) -> set[Scenario]:
        if self.given is None:
            return set(self.scenarios())
        one_of_each_size = {len(drop.devices): drop for drop in self.given}.values()
        return {drop.scenario(base) for base in self.scenarios() for drop in one_of_each_size}
