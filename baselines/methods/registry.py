"""The built-in methods, and the text that selects one: NAME[:option=value...][+search]."""

import ast
import dataclasses
import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any

from baselines.methods import (
    above_devices,
    conventional,
    grid,
    pso,
    random,
    robust,
    sca,
    search,
    uniform,
)
from baselines.methods.base import Method
from baselines.tracking import controllers
from pinch_env._support.checks import field_names, known_keys, one_of

SEARCH_SUFFIX = "+search"
BOUND = "bound"  # stands among a sweep's methods for `upper_bound`

_SCA: dict[str, Any] = {"check": sca.check, "design": sca.design_scenario, "chunk": 5}
_PLACEMENT: dict[str, tuple[ModuleType, dict[str, Any]]] = {
    "sca": (sca, _SCA | {"shares": "lambert"}),
    "sca-equal": (sca, _SCA | {"shares": "equal"}),
    "conventional": (conventional, {"shares": "lambert", "conventional": True}),
    "above-devices": (above_devices, {}),
    "uniform": (uniform, {}),
    "random": (random, {}),
    "search": (search, {"uses_search": True, "chunk": 50}),
    "grid": (grid, {"uses_search": True, "chunk": 20}),
    "pso": (pso, {"uses_search": True, "chunk": 20}),
    "robust": (robust, {"uses_search": True, "chunk": 10}),
}
# The placement method that each controller runs in every slot.
_TRACKING = {"stay-put": None, "follow-devices": "above-devices", "sca": "sca", "search": "search"}

METHODS = tuple(_PLACEMENT)
CONTROLLERS = tuple(_TRACKING)


@dataclasses.dataclass(frozen=True)
class _WithOptions:
    """A partial that compares by value, so that sweeps see which methods place alike."""

    place: Callable[..., Any]
    options: Any

    def __call__(self, problem: Any) -> Any:
        return self.place(problem, self.options)


def method_names(tracking: bool) -> tuple[str, ...]:
    return CONTROLLERS if tracking else (*METHODS, BOUND)


def is_built_in(text: str) -> bool:
    return text.removesuffix(SEARCH_SUFFIX).partition(":")[0] in (*METHODS, *CONTROLLERS, BOUND)


def with_search(method: Method) -> Method:
    if method.conventional or method.shares == "equal" or method.control:
        raise ValueError(f"{SEARCH_SUFFIX} cannot follow {method.name}")
    name = method.name + SEARCH_SUFFIX
    return dataclasses.replace(method, name=name, refine=True, uses_search=True)


def find_method(text: str, **options: Any) -> Method:
    if not isinstance(text, str):
        one_of("method", text, METHODS)
    if text.endswith(SEARCH_SUFFIX):
        return with_search(find_method(text.removesuffix(SEARCH_SUFFIX), **options))
    name, *settings = text.split(":")
    one_of("method", name, METHODS)
    module, traits = _PLACEMENT[name]
    options = dict(map(_parse_option, settings)) | options
    options_class = getattr(module, "Options", None)
    known_keys(f"option of {name}", options, field_names(options_class) if options_class else [])
    place = _WithOptions(module.place, options_class(**options)) if options_class else module.place
    return Method(text, place, **traits)


def find_controller(text: str) -> Method:
    name, colon, settings = text.partition(":")
    one_of("tracking method", name, CONTROLLERS)
    if (placement := _TRACKING[name]) is None:
        if colon:
            raise ValueError(f"{name} has no options")
        return Method(text, control=controllers.stay_put, chunk=1)
    method = find_method(placement + colon + settings)
    control = functools.partial(controllers.each_slot, method.place)  # type: ignore[arg-type]
    return Method(
        text, control=control, check=method.check, uses_search=method.uses_search, chunk=1
    )


def _parse_option(setting: str) -> tuple[str, Any]:
    key, _, value = setting.partition("=")
    try:
        return key, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        raise ValueError(
            f"cannot read the method option {setting!r}: write it like search:effort=4"
        ) from None
