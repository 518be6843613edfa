"""A site: the fields in which a room as built differs from its plan."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NoReturn

from pinch_env._support.checks import known_keys

PREFIX = "site."  # of a swept field, as in site.height
MISSING = "missing_pillars"  # the key for planned pillars that were not built
# These set the spaces or the feasible placements, on which the plan and the room must agree.
PLAN_ONLY_FIELDS = frozenset(
    {"num_devices", "num_antennas", "num_waveguides", "area_length", "area_width"}
    | {"min_spacing", "position_step", "segmented", "site", "power_control"}
    | {"constraints", "power_range_db", "num_listeners"}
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
    known_keys(
        "site field", site, [*(name for name in fields if name not in PLAN_ONLY_FIELDS), MISSING]
    )


def built_pillars(planned: Sequence[Any], site: Mapping[str, Any]) -> tuple[Any, ...]:
    """The planned pillars but for the missing ones, and those that the site adds."""
    missing = site.get(MISSING, ())
    if unplanned := [pillar for pillar in missing if pillar not in planned]:
        raise ValueError(f"{MISSING} holds {unplanned[0]}, which is not among the plan's pillars")
    if planned and site.get("pillars") == () and not missing:
        raise ValueError(
            "its pillars are added to the plan's, so an empty list removes none: name the planned "
            f"ones that were not built in its {MISSING}"
        )
    added = site.get("pillars", ())
    return *(pillar for pillar in planned if pillar not in (*missing, *added)), *added


def with_missing_pillars(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's fields from release 0.4.0, where a site's pillars replaced the plan's."""
    site = fields.get("site")
    if not (isinstance(site, Mapping) and "pillars" in site):
        return dict(fields)
    missing = [pillar for pillar in fields["pillars"] if pillar not in site["pillars"]]
    return {**fields, "site": {**site, MISSING: missing}} if missing else dict(fields)
