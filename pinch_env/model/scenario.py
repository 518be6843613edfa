"""The description of a room, its waveguide and its radio link."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pinch_env._support.checks import (
    Array,
    AutoFloat,
    AutoInt,
    field_names,
    known_keys,
    one_of,
    real_number,
    setting,
    true_or_false,
    whole_number,
    with_documented_fields,
)
from pinch_env.model.access import DIRECTIONS, NAMES_OF_SCHEMES, listeners, over_band, rule_for
from pinch_env.model.access.rule import Service
from pinch_env.model.fields import band, rays
from pinch_env.model.fields.own_fading import OwnFading
from pinch_env.model.fields.pillars import checked_pillars
from pinch_env.model.fields.power import SPEED_OF_LIGHT, checked_power, snr_at_one_metre
from pinch_env.model.fields.rays import Propagation
from pinch_env.model.fields.site import (
    MISSING,
    PREFIX,
    Site,
    built_pillars,
    check_site_fields,
)
from pinch_env.model.fields.track import (
    Track,
    check_fit,
    checked_lines,
    lines_across,
    track_of,
)
from pinch_env.model.objectives.constraints import resolve_constraints
from pinch_env.model.objectives.criteria import Criteria
from pinch_env.model.objectives.hook import Constraint, Objective
from pinch_env.model.objectives.link import Sizes
from pinch_env.model.objectives.standard import NAMES, resolve_objective

Derived = TypeVar("Derived")

MAX_COUNT = 1024
MAX_POWER_RANGE_DB = 400.0

_RANGES = {
    "area_length": (1e-3, 1e4),
    "area_width": (1e-3, 1e4),
    "height": (1e-2, 1e3),
    "carrier_hz": (1e8, 1e13),
    "refractive_index": (1.0, 100.0),
    "noise_dbm": (-250.0, 100.0),
    "waveguide_loss_db_per_m": (0.0, 100.0),
    "position_error_std": (0.0, 1e3),
    "pillar_loss_db": (0.0, 1e3),
    "blockage_per_m": (0.0, 1e3),
    "antenna_error_std": (0.0, 1e3),
    "bandwidth_hz": (0.0, 1e13),
    "power_range_db": (1e-3, MAX_POWER_RANGE_DB),
}
_OPTIONAL_RANGES = {
    "position_step": (1e-6, 1e4),
    "rician_k_db": (-200.0, 200.0),
    "radiated_fraction": (1e-6, 1.0),
    "group_index": (1.0, 100.0),
}


@with_documented_fields
@dataclasses.dataclass(frozen=True)
class Scenario:
    """A room with its devices, waveguides and radio link. The defaults are the paper's.

    Waveguides run along x. Devices stand in [0, area_length] × [−area_width/2, area_width/2]. A
    scenario cannot be changed: `replace` gives a copy with other fields.

    Example:
        >>> scenario = Scenario(num_devices=4, num_waveguides=2, access="mmse")
        >>> scenario.num_antennas
        2
    """

    num_devices: int = setting(3, "number of devices M")
    num_antennas: AutoInt = setting(None, "antennas N on each waveguide (default: ⌈M / W⌉)")
    area_length: float = setting(30.0, "length of the room and the waveguide, m")
    area_width: float = setting(10.0, "width of the room, m; y = 0 is midway across it")
    height: float = setting(3.0, "height of the waveguide above the devices, m")
    carrier_hz: float = setting(28e9, "carrier frequency, Hz")
    refractive_index: float = setting(1.4, "effective refractive index of the waveguide")
    min_spacing: AutoFloat = setting(None, "least antenna spacing, m (default: wavelength/2)")
    noise_dbm: float = setting(-90.0, "noise power, dBm")
    tx_power_dbm: float | Sequence[float] = setting(10.0, "power, dBm: one, or one per device")
    phase_convention: str = setting("difference", "'difference' (the paper's) or 'sum'")
    allocation: str = setting("optimal", "resource shares: 'optimal' or 'equal'")
    waveguide_loss_db_per_m: float = setting(0.0, "waveguide loss, dB/m")
    position_error_std: float = setting(0.0, "error of reported positions, m per axis")
    position_step: float | None = setting(None, "antennas sit at multiples of this, m")
    num_waveguides: int = setting(1, "number of waveguides W, each with its own receiver")
    # A user's rule need not be hashable.
    access: str | Callable[[Array], Array] = setting(
        "orthogonal", ", ".join(NAMES_OF_SCHEMES), hash=False
    )
    objective: str | Objective = setting("min-rate", f"{', '.join(NAMES)}; options follow a colon")
    pillars: Sequence[Sequence[float]] = setting((), "x, y and radius of each pillar, m")
    pillar_loss_db: float = setting(30.0, "loss of a path that a pillar blocks, dB")
    direction: str = setting("uplink", "'uplink', or 'downlink' with tx_power_dbm as the total")
    waveguide_y: Sequence[float] | None = setting(None, "y of each waveguide, m (default: even)")
    segmented: bool = setting(False, "each antenna keeps to its own segment, with its own feed")
    rician_k_db: float | None = setting(None, "Rician factor K, dB (default: no scattering)")
    blockage_per_m: float = setting(0.0, "a direct path of r m is clear with chance exp(-r X)")
    antenna_error_std: float = setting(0.0, "error with which an antenna lands, m")
    fading: Callable[..., Any] | None = setting(None, "your own factors of each path", hash=False)
    site: Mapping[str, Any] | None = setting(None, "fields that differ in the room as built")
    power_control: bool = setting(False, "powers are part of the action, up to tx_power_dbm")
    constraints: Sequence[str | Constraint] = setting((), "such as min-rate:rate=1; or none")
    power_range_db: float = setting(40.0, "how far below tx_power_dbm an action's powers go, dB")
    num_listeners: int = setting(0, "nodes E that hear the downlink and are not served")
    propagation: str | Propagation | None = setting(
        None, f"rays through the air: {', '.join(rays.NAMES)}; options follow a colon", hash=False
    )
    radiated_fraction: float | None = setting(
        None, "the part of the power at it that an antenna radiates (default: equal parts)"
    )
    bandwidth_hz: float = setting(0.0, "width of the band, Hz; 0 is a flat channel")
    num_tones: AutoInt = setting(None, "tones F in the band (default: enough for the waveguide)")
    group_index: AutoFloat = setting(None, "of the waveguide, over a band (default: its index)")

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        for name, (low, high) in _RANGES.items():
            store(name, real_number(name, getattr(self, name), low, high))
        store("num_devices", whole_number("num_devices", self.num_devices, 1, MAX_COUNT))
        store("num_listeners", whole_number("num_listeners", self.num_listeners, 0, MAX_COUNT))
        store("num_waveguides", whole_number("num_waveguides", self.num_waveguides, 1, MAX_COUNT))
        antennas = -(-self.num_devices // self.num_waveguides)
        defaults: dict[str, Any] = {"num_antennas": antennas, "min_spacing": self.wavelength / 2}
        if self.bandwidth_hz:
            index = self.refractive_index if self.group_index is None else self.group_index
            index = real_number("group_index", index, *_OPTIONAL_RANGES["group_index"])
            defaults["group_index"] = index
            spread = band.waveguide_spread(self.area_length, index)
            defaults["num_tones"] = band.tones_for(self.bandwidth_hz, spread)
        store("_derived", {name for name in defaults if getattr(self, name) is None})
        for name in vars(self)["_derived"]:
            store(name, defaults[name])
        store("num_antennas", whole_number("num_antennas", self.num_antennas, 1, MAX_COUNT))
        store("min_spacing", real_number("min_spacing", self.min_spacing, 0.0, 1e4))
        for name, (low, high) in _OPTIONAL_RANGES.items():
            if getattr(self, name) is not None:
                store(name, real_number(name, getattr(self, name), low, high))
        store("propagation", rays.resolve_propagation(self.propagation))
        one_of("direction", self.direction, DIRECTIONS)
        store("tx_power_dbm", checked_power(self.tx_power_dbm, self.num_devices, self.direction))
        if self.waveguide_y is not None:
            lines = checked_lines(self.waveguide_y, self.num_waveguides, self.area_width)
            store("waveguide_y", lines)
        store("segmented", true_or_false("segmented", self.segmented))
        one_of("phase_convention", self.phase_convention, ("difference", "sum"))
        one_of("allocation", self.allocation, ("optimal", "equal"))
        antennas = self.num_waveguides * self.num_antennas
        whole_number("num_waveguides × num_antennas", antennas, 1, 4 * MAX_COUNT)
        store("power_control", true_or_false("power_control", self.power_control))
        store("objective", resolve_objective(self.objective))
        store("constraints", resolve_constraints(self.constraints))
        store("pillars", checked_pillars(self.pillars, self.area_length, self.area_width))
        self._check_channel()
        self._criteria.check()
        if self.num_listeners:
            listeners.check(self._service)
        if self.bandwidth_hz:
            over_band.check(self._service)
        self._service.rule.check(self._service)
        check_fit(self._track, self.num_antennas)
        if self.fading is not None:
            self._own_fading.check()
        if self.site is not None:
            store("site", self._checked_site(self.site))

    @property
    def wavelength(self) -> float:
        """Free-space wavelength, m."""
        return SPEED_OF_LIGHT / self.carrier_hz

    @property
    def plan(self) -> "Scenario":
        """The scenario without its site: all that methods and observations are told."""
        return self if self.site is None else self._plan

    @property
    def as_built(self) -> "Scenario":
        """The scenario with its site's fields in place of the plan's. It gives the true rates."""
        return self if self.site is None else self._as_built

    def to_dict(self) -> dict[str, Any]:
        """The constructor's arguments by name, with None where a default was derived.

        Example:
            >>> Scenario(**Scenario(height=4).to_dict()).height
            4.0
        """
        given = {name: getattr(self, name) for name in field_names(self)}
        return given | dict.fromkeys(vars(self)["_derived"])

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed.

        It derives such fields as `num_antennas` anew where they were left to their defaults,
        which `dataclasses.replace` cannot do.

        Args:
            changes: New values, by the names of the fields.

        Example:
            >>> Scenario().replace(num_devices=5).num_antennas
            5
        """
        known_keys("scenario field", changes, field_names(self))
        return Scenario(**(self.to_dict() | changes))

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached: a scheme is known by its identity, which a copy would lose."""
        return {name: vars(self)[name] for name in (*field_names(self), "_derived")}

    @functools.cached_property
    def _plan(self) -> "Scenario":
        return self.replace(site=None)

    @functools.cached_property
    def _as_built(self) -> "Scenario":
        changes = dict(self.site or {})
        changes["pillars"] = built_pillars(self.pillars, changes)
        changes.pop(MISSING, None)
        if "carrier_hz" in changes:  # the default spacing would follow the wavelength
            changes["min_spacing"] = self.min_spacing
        return self._plan.replace(**changes)

    # The parts below are what the checks run on. `traits` and `physics` hand them out.

    @functools.cached_property
    def _criteria(self) -> Criteria:
        is_uplink = self.direction == "uplink"
        transmitters = self.num_devices if is_uplink else 1
        sizes = Sizes(
            self.num_devices,
            self.num_waveguides,
            transmitters,
            self.num_listeners,
            self.num_tones or 0,
        )
        takes_turns = rule_for(self.access, self.direction).takes_turns and is_uplink
        return Criteria(self.objective, resolve_constraints(self.constraints), sizes, takes_turns)

    @functools.cached_property
    def _service(self) -> Service:
        snr = snr_at_one_metre(self.tx_power_dbm, self.noise_dbm, self.wavelength).max()
        shares_for = getattr(self.objective, "shares_for", "")
        return Service(
            rule=rule_for(self.access, self.direction),
            access=self.access,
            direction=self.direction,
            allocation=self.allocation,
            num_devices=self.num_devices,
            num_waveguides=self.num_waveguides,
            aim=self._criteria.aim,
            asks_equal_shares="equal" in (self.allocation, shares_for),
            peak_snr=float(snr / self.num_antennas) * (self.num_antennas / self.height) ** 2,
            num_listeners=self.num_listeners,
            harvests=self._criteria.harvests,
            limits_listeners=bool(self._criteria.received_limits),
            own_constraints=any(isinstance(hook, Constraint) for hook in self._criteria.own_hooks),
        )

    @functools.cached_property
    def _track(self) -> Track:
        segments = self.num_antennas if self.segmented else 1
        return track_of(self.area_length, self.min_spacing, self.position_step, segments)

    @functools.cached_property
    def _own_fading(self) -> OwnFading:
        floor = self.area_length, self.area_width
        lines = lines_across(self.waveguide_y, self.num_waveguides, self.area_width)
        antenna_y = lines.repeat(self.num_antennas)
        nodes = self.num_devices + self.num_listeners
        return OwnFading(self.fading, nodes, floor, self.height, antenna_y)

    @functools.cached_property
    def _rays(self) -> rays.OwnRays:
        assert callable(self.propagation)
        lines = tuple(lines_across(self.waveguide_y, self.num_waveguides, self.area_width))
        room = self.num_devices + self.num_listeners, self.area_length, self.area_width
        return rays.own_rays(self.propagation, self.carrier_hz, *room, self.height, lines)

    def _check_channel(self) -> None:
        band.check_combinations(changed_fields(self))
        spread = 0.0 if self.propagation is None else self._rays.spread  # this checks the rays
        if not (width := self.bandwidth_hz):
            return
        real_number("bandwidth_hz, which lies around the carrier,", width, 0, self.carrier_hz)
        subject = f"num_tones, for bandwidth_hz={width:g},"
        tones = whole_number(subject, self.num_tones, 1, band.MAX_TONES)
        object.__setattr__(self, "num_tones", tones)
        needed = band.tones_for(width, spread)
        if needed > tones and "num_tones" in vars(self)["_derived"]:
            raise ValueError(
                f"num_tones must be set, to {needed} or more: the default of {tones} follows the "
                "waveguide's delays, and the rays of propagation spread further"
            )

    def _checked_site(self, site: Mapping[str, Any]) -> Site | None:
        check_site_fields(site, field_names(self))
        for name in ("tx_power_dbm", "direction") if self.power_control else ():
            if name in site:
                raise ValueError(
                    f"site cannot hold {name} under power_control, where it sets the actions"
                )
        room = self.area_length, self.area_width
        try:
            lists = {n: checked_pillars(site[n], *room) for n in ("pillars", MISSING) if n in site}
            object.__setattr__(self, "site", {**site, **lists})
            built = self._as_built
        except ValueError as error:
            raise ValueError(f"site does not fit: {error}") from None
        checked = built.to_dict() | lists
        return Site({name: checked[name] for name in sorted(site)}) or None


def changed_fields(scenario: Scenario) -> dict[str, Any]:
    given, fields = scenario.to_dict(), dataclasses.fields(scenario)
    return {field.name: given[field.name] for field in fields if given[field.name] != field.default}


def with_defaults(scenario: Scenario, fields: Iterable[str]) -> Scenario:
    """A copy in which these fields are as if they had not been given."""
    return scenario.replace(**{name: getattr(Scenario, name) for name in fields})


def checked_scenario(scenario: Any) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a pinch_env.Scenario, got {type(scenario).__name__}")
    return scenario


def per_scenario(derive: Callable[[Scenario], Derived]) -> Callable[[Scenario], Derived]:
    """Computes a function of a scenario once, and keeps the result on that scenario."""
    key = f"{derive.__module__}.{derive.__name__}"

    @functools.wraps(derive)
    def kept(scenario: Scenario) -> Derived:
        try:
            return scenario.__dict__[key]
        except KeyError:
            pass
        return scenario.__dict__.setdefault(key, derive(scenario))

    return kept


def with_fields(scenario: Scenario, fields: Mapping[str, Any]) -> Scenario:
    """`replace`, in which a name such as site.height changes one field of the site."""
    own = {name: value for name, value in fields.items() if not name.startswith(PREFIX)}
    in_site = {name.removeprefix(PREFIX): fields[name] for name in fields if name not in own}
    if in_site:
        site = own.get("site", scenario.site) or {}
        check_site_fields(site, field_names(Scenario))
        own["site"] = {**site, **in_site}
    return scenario.replace(**own)


def resolve_scenario(scenario: Scenario | None, fields: dict[str, Any]) -> Scenario:
    """The given or default scenario, with the given fields changed."""
    if isinstance(scenario, dict):  # as an EnvSpec comes back from JSON
        scenario = Scenario().replace(**scenario)
    scenario = Scenario() if scenario is None else checked_scenario(scenario)
    return scenario.replace(**fields) if fields else scenario
