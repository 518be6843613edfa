"""The built-in methods, and the text that selects one: NAME[:option=value...][+SUFFIX...]."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

from baselines.bound import upper
from baselines.controllers import align as tracking_align
from baselines.controllers import climb, locate, one_slot, plan
from baselines.controllers.informed import check as check_informed
from baselines.controllers.informed import strategies
from baselines.controllers.one_slot import with_best_powers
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
    simple,
    survey,
)
from baselines.solvers.align.fine import ThenAligned
from baselines.solvers.powers import placed
from pinch_env import Motion, Scenario
from pinch_env._support.checks import field_names, known_keys, one_of, parse_option
from pinch_env.model.traits import (
    BAND_FIELDS,
    CHANNEL_FIELDS,
    PAPERS_FIELDS,
    PLAN_FIELDS,
    RANDOM_FIELDS,
    fields_beyond,
    has_direct_rays,
    hides_anything,
    is_constrained,
)

ALIGN_SUFFIX, POWER_SUFFIX, SEARCH_SUFFIX = "+align", "+power", "+search"  # in this order

_LEARNERS = "free-floor", SURVEY
_FIELDS_OF_THE_PAPER = PAPERS_FIELDS - {"waveguide_loss_db_per_m", "position_step"}
_EVERY_FIELD = CHANNEL_FIELDS | RANDOM_FIELDS | {"site"}  # each was added here by choice


class _Entry:
    """A built-in method.

    Args:
        about: A few words for the tables that `pinch benchmark` prints.
        function: `place(problem) -> Placement`, or a list for a list if it is `batched`; for a
            controller, what builds its agent; or the name of a method to run in every slot.
        options: The dataclass of its options, of which `function` then gets an instance.
        traits: Any fields of `PlacementMethod` or `TrackingMethod`.
    """

    def __init__(self, about: str, function: Any, options: type | None = None, **traits: Any):
        self.about, self.function, self.options, self.traits = about, function, options, traits


_GEOMETRY: dict[str, Any] = {"honours": _EVERY_FIELD}  # it reads no channel, and so misses none
_ARRAY: dict[str, Any] = _GEOMETRY | {
    "conventional": True,
    "shares": "lambert",
    "power_control": "sets",
}
_ARRAY |= {"check": simple.check_array}
_SCA: dict[str, Any] = {"honours": sca.FIELDS, "design": sca.design_scenario, "chunk": 5}
_SEARCH: dict[str, Any] = {"uses_search": True, "power_control": "sets", "honours": CHANNEL_FIELDS}
_SCORES_ALL = _SEARCH | {"check": search.ofdma.refuse}
_ROBUST: dict[str, Any] = {"uses_search": True, "honours": robust.FIELDS, "check": robust.check}
_ALIGN: dict[str, Any] = {"check": align.check, "power_control": "heeds"}
_INFORMED = _SEARCH | {"honours": _EVERY_FIELD, "informed": True}
_LEARNER = _SEARCH | {"learns": True, "has_own_model": True}
_LEARNING: dict[str, Callable[..., dict[str, Any]]] = {
    SURVEY: survey.learning_traits,
    "free-floor": free_floor.learning_traits,
}

_PLACEMENT = {
    "sca": _Entry(
        "the paper's convex solution",
        sca.place,
        sca.Options,
        shares="lambert",
        check=sca.check,
        **_SCA,
    ),
    "sca-equal": _Entry(
        "sca with equal shares",
        sca.place,
        sca.Options,
        shares="equal",
        check=sca.check_equal,
        **_SCA,
    ),
    "conventional": _Entry("a fixed array at the wall", simple.array_at_wall, **_ARRAY),
    "above-devices": _Entry("antennas above the devices", simple.place_above_devices, **_GEOMETRY),
    "uniform": _Entry("evenly spaced antennas", simple.place_uniformly, **_GEOMETRY),
    "random": _Entry("random positions", simple.place_at_random, **_GEOMETRY),
    "search": _Entry("a near-optimal search", search.place, search.Options, chunk=50, **_SEARCH),
    "grid": _Entry(
        "one antenna at a time on a grid", grid.place, grid.Options, chunk=20, **_SCORES_ALL
    ),
    "pso": _Entry("a particle swarm", pso.place, pso.Options, chunk=20, **_SCORES_ALL),
    "robust": _Entry(
        "a search that allows for errors",
        robust.place,
        robust.Options,
        chunk=10,
        check=functools.partial(robust.check, fields=robust.SAMPLED_FIELDS),
        **_SEARCH | {"honours": robust.SAMPLED_FIELDS},
    ),
    "align": _Entry(
        "a heuristic that aligns phases",
        align.place_all,
        batched=True,
        prepare=align.setup_for,
        honours=robust.FIELDS | BAND_FIELDS,
        **_ALIGN,
    ),
    "centred": _Entry("a fixed array at mid-room", simple.array_at_mid_room, **_ARRAY),
    INFORMED: _Entry(
        "a search told the true channel",
        informed.place,
        search.Options,
        chunk=10,
        check=informed.check,
        **_INFORMED,
    ),
    SURVEY: _Entry(
        "maps the site from SNRs, and searches",
        survey.place,
        survey.Options,
        **_LEARNER | {"honours": survey.FIELDS},
    ),
    "shifted": _Entry(
        "a heuristic for unknown pillars",
        shifted.place_all,
        batched=True,
        check=shifted.check,
        avoids_shadows=True,
        honours=PLAN_FIELDS | {"site"},
    ),
    "cluster": _Entry(
        "one tight cluster on each waveguide",
        align.place_clusters,
        batched=True,
        prepare=align.cluster_for,
        check=align.check_cluster,
        honours=PLAN_FIELDS | BAND_FIELDS | {"position_error_std"},
    ),
    "free-floor": _Entry(
        "finds pillars where no device stood, and searches",
        free_floor.place,
        free_floor.Options,
        chunk=20,
        **_LEARNER | {"honours": robust.FIELDS | {"site"}},
    ),
}
_PILOTS = _ROBUST | {"for_pilots": True}
_TRACKING = {
    "stay-put": _Entry("antennas that never move", one_slot.stay_put, **_GEOMETRY),
    "follow-devices": _Entry("antennas that follow the devices", "above-devices"),
    "align": _Entry(
        "",
        tracking_align.agent,
        compares_pilots=tracking_align.tries_placements,
        honours=robust.FIELDS,
        **_ALIGN,
    ),
    "sca": _Entry("", "sca"),
    "search": _Entry("", "search"),
    "search-cost": _Entry(
        "search, less the cost of moving",
        one_slot.search_cost,
        search.Options,
        uses_search=True,
        honours=CHANNEL_FIELDS,
        check=search.ofdma.refuse,
    ),
    "plan": _Entry(
        "a search that looks ahead", plan.agent, plan.Options, uses_search=True, check=plan.check
    ),
    "robust": _Entry("", robust_agent, robust.Options, **_PILOTS),
    "climb": _Entry(
        "trial and error on the pilots",
        climb.agent,
        climb.Options,
        check_motion=climb.check_standing,
        **_PILOTS,
    ),
    "locate": _Entry(
        "infers positions from the pilots",
        locate.agent,
        locate.Options,
        check_motion=one_slot.check_pilots,
        **_PILOTS,
    ),
    INFORMED: _Entry("", strategies, search.Options, check=check_informed, **_INFORMED),
}
# A controller with the name of a placement method takes that method's words.
ABOUT = {name: entry.about for name, entry in (_TRACKING | _PLACEMENT).items()}
ABOUT[BOUND] = "proven: no placement does better"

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
    is_modelled = all(has_direct_rays(scenario.plan) for scenario in scenarios)
    if motion is not None and not is_modelled:
        searches = [name for name in searches if name != "plan"]
    if (is_modelled or motion is None) and any(hides_anything(s.plan) for s in scenarios):
        searches.insert(0, "robust")
    if is_modelled and motion is None and any(scenario.site for scenario in scenarios):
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
    if split_suffixes(method.name)[1]:
        raise ValueError(
            f"{suffixes} cannot follow {method.name}: give each suffix once, in one go, and in the "
            "order +align+power+search"
        )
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
    if suffixes != POWER_SUFFIX:  # the last stage reads the plan, and stays near what was learnt
        read = CHANNEL_FIELDS if SEARCH_SUFFIX in suffixes else PLAN_FIELDS
        changes["honours"] = read | (method.honours & {"site"})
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
    entry = _PLACEMENT[name]
    arguments, traits = _options(name, entry.options, settings, options), entry.traits
    place = entry.function if traits.get("batched") else OneByOne(entry.function, arguments)
    if name in _LEARNING:
        traits = traits | _LEARNING[name](*arguments)
    return PlacementMethod(name=text, built_in=name, place=place, **traits)


def find_controller(text: str) -> TrackingMethod:
    if text.endswith(POWER_SUFFIX):
        return with_powers(find_controller(text.removesuffix(POWER_SUFFIX)))
    suffix = ALIGN_SUFFIX if text.endswith(ALIGN_SUFFIX) else ""
    name, *settings = text.removesuffix(suffix).split(":")
    if name == SURVEY:
        raise ValueError(f"{SURVEY} is for the placement task, and cannot go with tracking")
    one_of("tracking method", name, CONTROLLERS)
    if callable((entry := _TRACKING[name]).function):
        if suffix:
            raise ValueError(f"{suffix} cannot follow the controller {name}")
        agent = functools.partial(entry.function, *_options(name, entry.options, settings, {}))
        return TrackingMethod(name=text, built_in=name, agent=agent, **entry.traits)
    method = find_method(":".join([entry.function, *settings]) + suffix)
    agent = functools.partial(one_slot.each_slot, method)
    return TrackingMethod(
        name=text,
        built_in=name + suffix,
        agent=agent,
        honours=method.honours,
        check=method.check,
        uses_search=method.uses_search,
        power_control=method.power_control,
    )


def find_bound(tracking: bool) -> Bound:
    return Bound(
        honours=upper.PROVEN_FIELDS | {"constraints"},
        check=upper.check,
        chunk=1 if tracking else 100,
    )


def _options(
    name: str, cls: type | None, settings: list[str], given: dict[str, Any]
) -> tuple[Any, ...]:
    options = dict(parse_option(s, "method", "search:effort=4") for s in settings) | given
    known_keys(f"option of {name}", options, field_names(cls) if cls else [])
    return (cls(**options),) if cls else ()
