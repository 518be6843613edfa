"""The built-in methods, and the text that selects one: NAME[:option=value...][+SUFFIX...]."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

from baselines.bound.upper import check as check_bound
from baselines.controllers import align_setups, climb, locate, one_slot, plan
from baselines.controllers.align import tries_placements
from baselines.controllers.informed import check as check_informed
from baselines.controllers.informed import strategies
from baselines.controllers.powers import with_best_powers
from baselines.controllers.robust import agent as robust_agent
from baselines.interface import (
    BOUND,
    INFORMED,
    SURVEY,
    Bound,
    Method,
    OneByOne,
    PlacementMethod,
    TrackingMethod,
)
from baselines.solvers import (
    align,
    free_floor,
    grid,
    informed,
    pso,
    robust,
    sca,
    search,
    shifted,
    survey,
)
from baselines.solvers.align.fine import ThenAligned
from baselines.solvers.powers import placed
from baselines.solvers.simple import above_devices, centred, conventional, random, uniform
from pinch_env import Motion, Scenario
from pinch_env._support.checks import field_names, known_keys, one_of, parse_option
from pinch_env.model.scenario import PAPERS_FIELDS, fields_beyond, hides_anything, is_constrained

ALIGN_SUFFIX, POWER_SUFFIX, SEARCH_SUFFIX = "+align", "+power", "+search"  # in this order

_LEARNERS = "free-floor", SURVEY
_FIELDS_OF_THE_PAPER = PAPERS_FIELDS - {
    "waveguide_loss_db_per_m",
    "position_error_std",
    "position_step",
}
_SCA: dict[str, Any] = {"check": sca.check, "design": sca.design_scenario, "chunk": 5}
_FIXED_ARRAY = {"shares": "lambert", "conventional": True, "check": conventional.check}
_FIXED_ARRAY |= {"power_control": "sets"}
_JOINT = {"uses_search": True, "power_control": "sets"}
_ALIGN = {"check": align.check, "power_control": "heeds"}
_INFORMED = _JOINT | {"informed": True, "check": informed.check}
_OPEN_LOOP: dict[str, Any] = {"uses_search": True, "for_pilots": True}
_FEEDBACK = _OPEN_LOOP | {"check_motion": one_slot.check_pilots}
_PLACEMENT: dict[str, tuple[ModuleType, dict[str, Any]]] = {
    "sca": (sca, _SCA | {"shares": "lambert"}),
    "sca-equal": (sca, _SCA | {"shares": "equal", "check": sca.check_equal}),
    "conventional": (conventional, _FIXED_ARRAY),
    "above-devices": (above_devices, {}),
    "uniform": (uniform, {}),
    "random": (random, {}),
    "search": (search, _JOINT | {"chunk": 50}),
    "grid": (grid, _JOINT | {"chunk": 20}),
    "pso": (pso, _JOINT | {"chunk": 20}),
    "robust": (robust, _JOINT | {"chunk": 10}),
    "align": (align, _ALIGN | {"batched": True, "prepare": align.setup_for}),
    "centred": (centred, _FIXED_ARRAY),
    INFORMED: (informed, _INFORMED | {"chunk": 10}),
    SURVEY: (survey, _JOINT | {"learns": True, "has_own_model": True, "check": survey.check}),
    "shifted": (shifted, {"batched": True, "avoids_shadows": True, "check": shifted.check}),
    "free-floor": (free_floor, _JOINT | {"learns": True, "has_own_model": True, "chunk": 20}),
}
# Each controller is a placement method that runs in every slot, or a tuple of the function that
# builds its agent, the class of its options, and its traits.
_TRACKING: dict[str, str | tuple[Callable[..., Any], type | None, dict[str, Any]]] = {
    "stay-put": (one_slot.stay_put, None, {}),
    "follow-devices": "above-devices",
    "align": (
        align_setups.agent,
        None,
        _ALIGN | {"compares_pilots": tries_placements},
    ),
    "sca": "sca",
    "search": "search",
    "search-cost": (one_slot.search_cost, search.Options, {"uses_search": True}),
    "plan": (plan.agent, plan.Options, {"uses_search": True, "check": plan.check}),
    "robust": (robust_agent, robust.Options, _OPEN_LOOP),
    "climb": (climb.agent, climb.Options, _FEEDBACK | {"check_motion": climb.check_standing}),
    "locate": (locate.agent, locate.Options, _FEEDBACK),
    INFORMED: (strategies, search.Options, _INFORMED | {"check": check_informed}),
}

# A few words on each, for the tables that `pinch benchmark` prints.
ABOUT = {
    "sca": "the paper's convex solution",
    "sca-equal": "sca with equal shares",
    "conventional": "a fixed array at the wall",
    "centred": "a fixed array at mid-room",
    "above-devices": "antennas above the devices",
    "uniform": "evenly spaced antennas",
    "random": "random positions",
    "align": "a fixed rule that aligns phases",
    "search": "a near-optimal search",
    "grid": "one antenna at a time on a grid",
    "pso": "a particle swarm",
    "robust": "a search that allows for errors",
    "stay-put": "antennas that never move",
    "follow-devices": "antennas that follow the devices",
    "search-cost": "search, less the cost of moving",
    "plan": "a search that looks ahead",
    "climb": "trial and error on the pilots",
    "locate": "infers positions from the pilots",
    SURVEY: "maps the site from SNRs, and searches",
    "shifted": "a fixed rule for unknown pillars",
    "free-floor": "finds pillars where no device stood, and searches",
    INFORMED: "a search told the true channel",
    BOUND: "proven: no placement does better",
}
#: The names of the built-in placement methods, as `solve` and `sweep` take them.
METHODS = tuple(_PLACEMENT)
CONTROLLERS = tuple(_TRACKING)


def method_names(tracking: bool) -> tuple[str, ...]:
    return (*(CONTROLLERS if tracking else METHODS), BOUND)


def references(scenarios: Sequence[Scenario], motion: Motion | None = None) -> list[str]:
    """The methods that may stand as the reference for these scenarios, the most fitting first.

    `sca` was made for the paper's system. Elsewhere it is often no better than `above-devices`.
    """
    if motion is None and not any(fields_beyond(s, _FIELDS_OF_THE_PAPER) for s in scenarios):
        return ["sca"]
    searches = ["search", "grid", "pso"]
    if motion is not None:
        searches = ["plan", "search-cost", "search"]
        if scenarios[0].power_control and not motion.move_cost:
            searches = ["search"]
    if any(hides_anything(scenario.plan) for scenario in scenarios):
        searches.insert(0, "robust")
    if motion is None and any(scenario.site for scenario in scenarios):
        searches[:0] = _LEARNERS if all(map(_hides_only_pillars, scenarios)) else _LEARNERS[::-1]
    if motion and motion.pilots:
        searches.insert(0, "locate")
    if motion and scenarios[0].power_control:  # of the controllers, only search sets powers itself
        return [name if name == "search" else name + POWER_SUFFIX for name in searches]
    return searches


def default_method(scenario: Scenario) -> str:
    """The reference that needs no learning first."""
    return next(name for name in references([scenario]) if name not in _LEARNERS)


def _hides_only_pillars(scenario: Scenario) -> bool:
    return (scenario.site or {}).keys() <= {"pillars"} and not hides_anything(scenario)


def split_suffixes(text: str) -> tuple[str, str]:
    """The text before any suffixes, and those."""
    name = text.removesuffix(SEARCH_SUFFIX).removesuffix(POWER_SUFFIX).removesuffix(ALIGN_SUFFIX)
    return name, text.removeprefix(name)


def is_built_in(text: str) -> bool:
    return split_suffixes(text)[0].partition(":")[0] in (*METHODS, *CONTROLLERS, BOUND)


def built_in_name(text: str) -> str:
    """The text without its options; empty if it names no built-in method."""
    name, suffixes = split_suffixes(text)
    return name.partition(":")[0] + suffixes if is_built_in(text) else ""


def with_suffixes(method: Method, suffixes: str) -> PlacementMethod:
    """The method, followed by `align`'s fine passes, the best powers, or the local search."""
    if not isinstance(method, PlacementMethod) or not (
        method.only_places or (method.conventional and suffixes == POWER_SUFFIX)
    ):
        raise ValueError(f"{suffixes} cannot follow {method.name}")
    if method.has_own_model and suffixes != POWER_SUFFIX:
        raise ValueError(
            f"{suffixes} cannot follow {method.name}: it reads the plan, and would undo the search "
            "that has already run on the fitted site"
        )
    built_in = method.built_in and method.built_in + suffixes
    changes: dict[str, Any] = {"name": method.name + suffixes, "built_in": built_in}
    if ALIGN_SUFFIX in suffixes:
        changes |= {"place": ThenAligned(method.place), "design": None}
        changes["check"] = functools.partial(_check_for_passes, method.check)
        changes["fingerprint"] = method.fingerprint and method.fingerprint + ", aligned"
    if SEARCH_SUFFIX in suffixes:
        changes |= {"refine": True, "uses_search": True}
    method = dataclasses.replace(method, **changes)
    if POWER_SUFFIX not in suffixes:
        return method
    if method.conventional or method.has_own_model:  # it chooses its powers anyway
        return dataclasses.replace(method, **_power_traits(method))
    return dataclasses.replace(
        method,
        place=placed.ThenPowers(method.place, method.told_before_powers),
        prepare=functools.partial(_prepare_with_powers, method),
        design=None,
        **_power_traits(method),
    )


def _power_traits(method: Method) -> dict[str, Any]:
    return {
        "power_control": "sets",
        "check": functools.partial(_check_for_powers, method),
        "fingerprint": method.fingerprint and method.fingerprint + ", powers",
    }


def _check_for_powers(method: Method, scenario: Scenario) -> None:
    placed.check(scenario)
    has_own_model = isinstance(method, PlacementMethod) and method.has_own_model
    if method.learned_from and not has_own_model and is_constrained(scenario):
        raise ValueError(
            f"{POWER_SUFFIX} cannot follow {method.name} under constraints: it would set the "
            "powers for the plan, and miss them in the learnt site. Train with power_control"
        )
    method.accept(scenario)


def _prepare_with_powers(method: PlacementMethod, scenario: Scenario) -> None:
    method.prepare(method.told_before_powers(scenario))


def with_powers(method: Method) -> TrackingMethod:
    """A controller or a tracking policy, followed by the best powers."""
    if not isinstance(method, TrackingMethod) or method.informed:
        raise ValueError(f"{POWER_SUFFIX} cannot follow {method.name}")
    return dataclasses.replace(
        method,
        name=method.name + POWER_SUFFIX,
        built_in=method.built_in and method.built_in + POWER_SUFFIX,
        agent=functools.partial(with_best_powers, method),
        **_power_traits(method),
    )


def _check_for_passes(check: Callable[[Scenario], object], scenario: Scenario) -> None:
    check(scenario)
    align.check(scenario)


def find_method(text: str, **options: Any) -> PlacementMethod:
    if not isinstance(text, str):
        one_of("method", text, METHODS)
    plain, suffixes = split_suffixes(text)
    if suffixes:
        return with_suffixes(find_method(plain, **options), suffixes)
    name, *settings = text.split(":")
    one_of("method", name, METHODS)
    module, traits = _PLACEMENT[name]
    arguments = _options(name, getattr(module, "Options", None), settings, options)
    place = module.place_all if traits.get("batched") else OneByOne(module.place, arguments)
    if traits.get("learns"):
        traits = traits | module.learning_traits(*arguments)
    return PlacementMethod(name=text, built_in=name, place=place, **traits)


def find_controller(text: str) -> TrackingMethod:
    if text.endswith(POWER_SUFFIX):
        return with_powers(find_controller(text.removesuffix(POWER_SUFFIX)))
    suffix = ALIGN_SUFFIX * text.endswith(ALIGN_SUFFIX)
    name, *settings = text.removesuffix(suffix).split(":")
    if name == SURVEY:
        raise ValueError(f"{SURVEY} is for the placement task, and cannot go with tracking")
    one_of("tracking method", name, CONTROLLERS)
    if not isinstance(entry := _TRACKING[name], str):
        if suffix:
            raise ValueError(f"{suffix} cannot follow the controller {name}")
        build, options_class, traits = entry
        arguments = _options(name, options_class, settings, {})
        return TrackingMethod(
            name=text, built_in=name, agent=functools.partial(build, *arguments), **traits
        )
    method = find_method(":".join([entry, *settings]) + suffix)
    agent = functools.partial(one_slot.each_slot, method)
    return TrackingMethod(
        name=text,
        built_in=name + suffix,
        agent=agent,
        check=method.check,
        uses_search=method.uses_search,
        power_control=method.power_control,
    )


def find_bound(tracking: bool) -> Bound:
    return Bound(check=check_bound, chunk=1 if tracking else 100)


def _options(
    name: str, cls: type | None, settings: list[str], given: dict[str, Any]
) -> tuple[Any, ...]:
    options = dict(parse_option(s, "method", "search:effort=4") for s in settings) | given
    known_keys(f"option of {name}", options, field_names(cls) if cls else [])
    return (cls(**options),) if cls else ()
