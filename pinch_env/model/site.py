"""A site: the fields in which a room as built differs from its plan."""

from collections.abc import Collection, Mapping
from typing import Any, NoReturn

from pinch_env._support.checks import known_keys

PREFIX = "site."  # of a swept field, as in site.height
# These set the spaces or the feasible placements, on which the plan and the room must agree.
PLAN_ONLY_FIELDS = frozenset(
    {"num_devices", "num_antennas", "num_waveguides", "area_length", "area_width"}
    | {"min_spacing", "position_step", "segmented", "site", "power_control"}
    | {"constraints", "power_range_db"}
)


class Site(dict[str, Any]):
    """A dict that cannot be changed, since it is part of a frozen `Scenario`."""

    def __hash__(self) -> int:  # type: ignore[override]
        # a user's function need not be hashable
        return hash(frozenset(item for item in self.items() if not callable(item[1])))

    def __reduce__(self) -> Any:
        return Site, (dict(self),)

    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise TypeError("a site cannot be changed: use scenario.replace(site={...})")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


def check_site_fields(site: Any, fields: Collection[str]) -> None:
    if not isinstance(site, Mapping):
        raise ValueError(
            f"site must be a dict of scenario fields, such as {{'height': 3.01}}, got {site!r:.40}"
        )
    for name in site:
        if name in PLAN_ONLY_FIELDS:
            raise ValueError(
                f"site cannot hold {name}: the room as built must keep the plan's spaces and "
                "feasible placements"
            )
    known_keys("site field", site, [name for name in fields if name not in PLAN_ONLY_FIELDS])
