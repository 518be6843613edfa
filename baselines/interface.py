"""What a method is given, what it gives back, and what a table must know of it."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.restating import for_placing_alone
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env._support.timing import Stopwatch
from pinch_env.envs.tasks.view import View, whole_waveguide
from pinch_env.model.channel import Channel
from pinch_env.model.physics import limits_of
from pinch_env.model.traits import PLAN_FIELDS, fields_beyond, wanted_count
from pinch_env.model.truth import Truth, drop_key

BOUND, INFORMED, SURVEY = "bound", "informed", "survey"
FIXED_RULE = "align"  # the rule that a policy is compared with, also where both use pilots
_MOST_BITS, _TINY = 100, 1e-30


class Surrogate(NamedTuple):
    """A merit that stands in for the objective. solvers/powers/surrogate.py derives it."""

    weights: Array  # (M,)
    of_rates: bool  # it reads the rates, and not γ

    def merits(self, measures: Array) -> Array:
        """1 / Σ_m weights_m / s_m, for γ or rates (M, B). It is 1 where the weights were found."""
        strengths = np.exp2(np.clip(measures, 0, _MOST_BITS)) - 1 if self.of_rates else measures
        return 1 / (self.weights @ (1 / (strengths + _TINY)) + _TINY)


@dataclasses.dataclass(frozen=True)
class Problem:
    """One drop, as a method sees it."""

    scenario: Scenario
    devices: Array  # (M + E, 2) reported positions, with any listeners last
    seed: int
    reach: tuple[Array, Array] | None = None  # each antenna's least and greatest position
    truth: Truth | None = None  # for `informed` alone
    surrogate: Surrogate | None = None  # for a search to maximise in place of the objective

    @property
    def limits(self) -> tuple[Array, Array]:
        if self.reach:
            return self.reach
        lower, upper = limits_of(self.scenario)
        return lower, upper

    @property
    def wanted(self) -> Array:
        return self.devices[: wanted_count(self.scenario)]

    @functools.cached_property
    def key(self) -> int:
        return drop_key(self.seed, self.devices)

    @functools.cached_property
    def channel(self) -> Channel:
        """The channel to optimise: the plan's, or for `informed` the true one."""
        if self.truth is None:
            return Channel(self.scenario, self.devices[None])
        return self.truth.channel(self.scenario)

    def method_rng(self) -> np.random.Generator:
        return np.random.default_rng([self.key, 0])


def view_of(problems: Sequence[Problem]) -> View:
    """Problems of one scenario as a batch."""
    devices = np.array([problem.devices for problem in problems])
    if not any(problem.reach for problem in problems):
        return whole_waveguide(problems[0].scenario, devices)
    return View(devices, *np.stack([problem.limits for problem in problems], axis=1))


class Placement(NamedTuple):
    positions: Array
    status: str = "ok"
    message: str = ""
    powers: Array | None = None  # (P,) dBm, if the method chose them


def _any(setting: object) -> None:
    pass


def _never(scenario: Scenario, motion: Motion) -> bool:
    return False


def is_informed(label: str) -> bool:
    return label.partition(":")[0] == INFORMED


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method:
    """What a sweep must know of any entry.

    Attributes:
        name: Its label in tables.
        built_in: Its name in the registry, without options, whatever its label. Empty for a
            policy or a user's method.
        honours: The fields of `Scenario` that it allows for. A table notes any other that is set.
        check: Raises ValueError for a scenario that it does not handle.
        check_motion: The same for the settings of a tracking task.
        uses_search: It searches among placements by scoring them.
        compares_pilots: Whether, in a task with pilots, it keeps the best placement measured,
            which is a search too.
        informed: It is told the true channel, and so is a reference and no rival.
        learns: It is given the scenario with its site, to learn that from an env.
        power_control: Under that field it "sets" the powers; or it runs at full power, "untold" of
            the field. One that "heeds" it is told only if `+power` follows, and places to suit.
        learned_from: How many drops of a site it has seen to learn; None if unknown.
        own: It runs a user's code, which may keep a state, and so gets no warm-up.
        chunk: How many drops make a sweep's unit of work.
        fingerprint: If it changes under the same name, so has the method.
    """

    name: str
    built_in: str = ""
    honours: frozenset[str] = PLAN_FIELDS
    check: Callable[[Scenario], object] = _any
    check_motion: Callable[[Motion], object] = _any
    uses_search: bool = False
    compares_pilots: Callable[[Scenario, Motion], bool] = _never
    informed: bool = False
    learns: bool = False
    power_control: str = "untold"
    learned_from: int | None = 0
    own: bool = False
    chunk: int = 100
    fingerprint: str = ""

    @property
    def recipe(self) -> str:
        """The fingerprint, with whatever else was set that changes the results."""
        return self.fingerprint

    def told_before_powers(self, scenario: Scenario) -> Scenario:
        """What the method is given where `+power` follows it."""
        return scenario.plan if self.power_control == "heeds" else self.told(scenario)

    def told(self, scenario: Scenario) -> Scenario:
        """What the method is given of a scenario: as a rule, only the plan."""
        if self.power_control != "sets":
            scenario = for_placing_alone(scenario)
        if self.informed:
            return scenario.as_built
        return scenario if self.learns else scenario.plan

    def blind_to(self, scenario: Scenario) -> list[str]:
        """The fields that count in its score, and not in its placement. A user's may see any."""
        return [] if self.own else fields_beyond(scenario, self.honours | {"power_control"})

    def accept(self, scenario: Scenario) -> None:
        """Raises ValueError unless it handles the scenario."""
        self.check(self.told(scenario))


@dataclasses.dataclass(frozen=True, kw_only=True)
class PlacementMethod(Method):
    """Solvers, policies and users' functions and agents, for one drop at a time.

    Attributes:
        place: Places problems of one scenario.
        prepare: Tunes it for a scenario, once. Like a policy's training, that is not timed.
        batched: It is quicker on many problems at once.
        design: The part of a scenario on which its placement depends.
        shares: "scenario" follows the scenario; "lambert" too, by the paper's closed form;
            "equal" always shares equally.
        conventional: Its antennas are a fixed array, with no waveguide.
        has_own_model: It searches on a channel that it has fitted, and not on the plan.
        avoids_shadows: It places for pillars that the plan lacks, though it has learnt nothing.
        refine: The local search runs after it.
        opacity: Gives the map of blockage that it has learnt for a scenario, if it has one.
    """

    place: Callable[[Sequence[Problem]], list[Placement]]
    prepare: Callable[[Scenario], object] = _any
    batched: bool = False
    design: Callable[[Scenario], Scenario] | None = None
    shares: str = "scenario"
    conventional: bool = False
    has_own_model: bool = False
    avoids_shadows: bool = False
    refine: bool = False
    opacity: Callable[[Scenario], Array | None] = _any

    @property
    def recipe(self) -> str:
        return f"{self.fingerprint}, refined" if self.refine else self.fingerprint

    @property
    def only_places(self) -> bool:
        """Whether it uses the reports alone, and is scored as any placement is."""
        return not (self.conventional or self.informed or self.shares == "equal")

    def timed_placements(self, problems: Sequence[Problem]) -> list[tuple[Placement, float]]:
        """Places the problems. Those of one scenario go together, and share that time."""
        if len(problems) == 1:  # hashing the scenario would slow the quickest solvers
            return self._timed(problems)
        batches: dict[Scenario, list[int]] = {}
        for index, problem in enumerate(problems):
            batches.setdefault(problem.scenario, []).append(index)
        found: dict[int, tuple[Placement, float]] = {}
        for indices in batches.values():
            found.update(zip(indices, self._timed([problems[i] for i in indices]), strict=True))
        return [found[index] for index in range(len(problems))]

    def _timed(self, batch: Sequence[Problem]) -> list[tuple[Placement, float]]:
        self.prepare(batch[0].scenario)
        with Stopwatch() as watch:
            placements = self.place(batch)
        return [(placement, watch.seconds / len(batch)) for placement in placements]


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrackingMethod(Method):
    """`agent(scenario, motion, seed)` gives the `Agent` that acts in one episode.

    If informed, it gives a list of strategies, each a function from the true task to an `Agent`.
    With `for_pilots`, the standard table has it only in a task with pilots.
    """

    agent: Callable[..., Any]
    for_pilots: bool = False
    chunk: int = 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bound(Method):
    name: str = BOUND
    built_in: str = BOUND

    def told(self, scenario: Scenario) -> Scenario:
        return scenario.as_built


@dataclasses.dataclass(frozen=True)
class OneByOne:
    """Makes `place` from a function of one problem. In a sweep, equal ones share their results."""

    function: Callable[..., Placement]
    arguments: tuple[object, ...] = ()

    def __call__(self, problems: Sequence[Problem]) -> list[Placement]:
        return [self.function(problem, *self.arguments) for problem in problems]
