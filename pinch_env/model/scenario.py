"""The description of a room, its waveguide and its radio link."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from pinch_env._support.checks import (
    Array,
    AutoFloat,
    AutoInt,
    field_names,
    known_keys,
    one_of,
    real_array,
    real_number,
    setting,
    true_or_false,
    whole_number,
    with_documented_fields,
)
from pinch_env.model.access import DIRECTIONS, RULES, rule_of
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.geometry.pillars import checked_pillars
from pinch_env.model.geometry.segments import all_ends
from pinch_env.model.hidden.own_fading import OwnFading
from pinch_env.model.objectives.constraints import resolve_constraints
from pinch_env.model.objectives.criteria import Criteria
from pinch_env.model.objectives.hook import RATE_UNIT, Constraint, Objective
from pinch_env.model.objectives.link import Sizes
from pinch_env.model.objectives.standard import NAMES, NEGATIVE_POWER, POWER, resolve_objective
from pinch_env.model.physics import Hidden, Layout, Physics
from pinch_env.model.site import (
    MISSING,
    PREFIX,
    Site,
    built_pillars,
    check_site_fields,
)

SPEED_OF_LIGHT = 299_792_458.0
MAX_COUNT = 1024
MAX_POWER_RANGE_DB = 400.0

# The fields that the kernels of the paper's system honour. They need all others at their defaults.
PAPERS_FIELDS = frozenset(
    {"num_devices", "num_antennas", "area_length", "area_width", "height", "carrier_hz"}
    | {"refractive_index", "min_spacing", "noise_dbm", "tx_power_dbm", "phase_convention"}
    | {"allocation", "waveguide_loss_db_per_m", "position_error_std", "position_step"}
    | {"pillar_loss_db", "power_range_db"}  # these do nothing without pillars or power control
)
# The fields that hide the channel. Only `Truth` applies them; the model has direct paths alone.
HIDING_FIELDS = frozenset({"rician_k_db", "blockage_per_m", "antenna_error_std", "fading"})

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
    "power_range_db": (1e-3, MAX_POWER_RANGE_DB),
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
    access: str | Callable[[Array], Array] = setting("orthogonal", ", ".join(RULES), hash=False)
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

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        for name, (low, high) in _RANGES.items():
            store(name, real_number(name, getattr(self, name), low, high))
        store("num_devices", whole_number("num_devices", self.num_devices, 1, MAX_COUNT))
        store("num_waveguides", whole_number("num_waveguides", self.num_waveguides, 1, MAX_COUNT))
        antennas = -(-self.num_devices // self.num_waveguides)
        defaults = {"num_antennas": antennas, "min_spacing": self.wavelength / 2}
        store("_derived", {name for name in defaults if getattr(self, name) is None})
        for name in vars(self)["_derived"]:
            store(name, defaults[name])
        store("num_antennas", whole_number("num_antennas", self.num_antennas, 1, MAX_COUNT))
        store("min_spacing", real_number("min_spacing", self.min_spacing, 0.0, 1e4))
        if self.position_step is not None:
            store("position_step", real_number("position_step", self.position_step, 1e-6, 1e4))
        if self.rician_k_db is not None:
            store("rician_k_db", real_number("rician_k_db", self.rician_k_db, -200, 200))
        one_of("direction", self.direction, DIRECTIONS)
        store("tx_power_dbm", self._checked_power())
        store("waveguide_y", self._checked_lines())
        store("segmented", true_or_false("segmented", self.segmented))
        one_of("phase_convention", self.phase_convention, ("difference", "sum"))
        one_of("allocation", self.allocation, ("optimal", "equal"))
        whole_number("num_waveguides × num_antennas", antenna_count(self), 1, 4 * MAX_COUNT)
        store("power_control", true_or_false("power_control", self.power_control))
        store("objective", resolve_objective(self.objective))
        store("constraints", resolve_constraints(self.constraints))
        store("pillars", checked_pillars(self.pillars, self.area_length, self.area_width))
        if not callable(self.access):
            one_of("access", self.access, {n: 0 for rules in DIRECTIONS.values() for n in rules})
            if self.access not in DIRECTIONS[self.direction]:
                raise ValueError(f"access {self.access!r} does not serve the {self.direction}")
        self._criteria.check()
        rule_of(self).check(self)
        self._check_fit()
        if self.fading is not None:
            own_fading_of(self).check()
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

        It derives `num_antennas` and `min_spacing` anew where they were left to their defaults,
        which `dataclasses.replace` cannot do.

        Args:
            changes: New values, by the names of the fields.

        Example:
            >>> Scenario().replace(num_devices=5).num_antennas
            5
        """
        known_keys("scenario field", changes, field_names(self))
        return Scenario(**(self.to_dict() | changes))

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

    @functools.cached_property
    def _physics(self) -> Physics:
        power_over_noise = 10 ** ((np.asarray(self.tx_power_dbm) - self.noise_dbm) / 10)
        eta = (self.wavelength / (4 * math.pi)) ** 2
        sign = -1.0 if self.phase_convention == "difference" else 1.0
        step = self.position_step or 0.0
        pitch, last = self.min_spacing, self.area_length
        if step:  # the tolerance keeps 0.3 / 0.1 from counting as 2
            pitch = step * math.ceil(self.min_spacing / step * (1 - 1e-14))
            last = min(last, step * math.floor(last / step * (1 + 1e-14)))
        return Physics(
            snr_scale=np.full(self.num_devices, eta * power_over_noise / self.num_antennas),
            air_turns_per_m=1 / self.wavelength,
            guide_turns_per_m=sign * self.refractive_index / self.wavelength,
            height=self.height,
            nepers_per_m=self.waveguide_loss_db_per_m * math.log(10) / 20,
            length=self.area_length,
            spacing=self.min_spacing,
            step=step,
            pitch=pitch,
            last=last,
            equal_shares=self.allocation == "equal",
            segments=float(self.num_antennas if self.segmented else 1),
        )

    @functools.cached_property
    def _layout(self) -> Layout:
        middles = (np.arange(self.num_waveguides) + 0.5) / self.num_waveguides - 0.5
        pillars = np.array(self.pillars, float).reshape(-1, 3)
        lines = middles * self.area_width if self.waveguide_y is None else self.waveguide_y
        return Layout(np.array(lines), pillars, 10 ** (-self.pillar_loss_db / 20))

    @functools.cached_property
    def _criteria(self) -> Criteria:
        sizes = Sizes(self.num_devices, self.num_waveguides, len(self._full_powers))
        takes_turns = rule_of(self).takes_turns and self.direction == "uplink"
        return Criteria(self.objective, resolve_constraints(self.constraints), sizes, takes_turns)

    @functools.cached_property
    def _aim(self) -> Aim:
        return self._criteria.aim

    @functools.cached_property
    def _shares_for(self) -> str:
        serves_all = self._aim.goal != Goal.SUM or self._aim.floors.any()
        return "min-rate" if serves_all else "sum-rate"

    @functools.cached_property
    def _equal_shares(self) -> bool:
        asked = self.allocation == "equal" or getattr(self.objective, "shares_for", "") == "equal"
        return asked and rule_of(self).can_share_equally

    @functools.cached_property
    def _divides_for_aim(self) -> bool:
        has_choice = rule_of(self).serve_for is not None and not self._equal_shares
        return has_choice and self._aim.plain_rate is None

    @functools.cached_property
    def _full_powers(self) -> Array:
        count = self.num_devices if self.direction == "uplink" else 1
        return np.full(count, self.tx_power_dbm)

    @functools.cached_property
    def _at_full_power(self) -> "Scenario":
        return self.replace(power_control=False)

    @property
    def _peak_snr(self) -> float:
        """The SNR of the strongest device right under a waveguide, with all antennas in phase."""
        return float(self._physics.snr_scale.max()) * (self.num_antennas / self.height) ** 2

    @functools.cached_property
    def _limits(self) -> Array:
        ends = all_ends(self._physics) if self.segmented else np.array([[0], [self.area_length]])
        return np.tile(ends, antenna_count(self) // ends.shape[1])

    @functools.cached_property
    def _is_papers(self) -> bool:
        return not fields_beyond(self, PAPERS_FIELDS | HIDING_FIELDS)

    @functools.cached_property
    def _hides_channel(self) -> bool:
        return bool(HIDING_FIELDS.intersection(fields_beyond(self, ())))

    @functools.cached_property
    def _hidden(self) -> Hidden:
        factor = math.inf if self.rician_k_db is None else 10 ** (self.rician_k_db / 10)
        amplitudes = (1 + 1 / factor) ** -0.5, (1 + factor) ** -0.5
        return Hidden(*amplitudes, self.blockage_per_m, self.antenna_error_std)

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

    def _checked_power(self) -> float | tuple[float, ...]:
        power = self.tx_power_dbm
        if isinstance(power, np.ndarray):
            power = power.tolist()
        if not isinstance(power, list | tuple):
            return real_number("tx_power_dbm", power, -200, 200)
        if self.direction == "downlink":
            raise ValueError(
                "tx_power_dbm must be one number in the downlink: it is the total, which the "
                "access rule divides among the devices"
            )
        if len(power) != self.num_devices:
            raise ValueError(
                f"tx_power_dbm lists {len(power)} powers for {self.num_devices} devices"
            )
        return tuple(real_number("tx_power_dbm", value, -200, 200) for value in power)

    def _checked_lines(self) -> tuple[float, ...] | None:
        if self.waveguide_y is None:
            return None
        lines, half = (
            np.atleast_1d(real_array("waveguide_y", self.waveguide_y)),
            self.area_width / 2,
        )
        if lines.shape != (self.num_waveguides,):
            raise ValueError(
                f"waveguide_y must list one y for each of num_waveguides={self.num_waveguides}, "
                f"got shape {lines.shape}"
            )
        name = "waveguide_y, for which 0 is midway across the room,"
        return tuple(real_number(name, y, -half, half) for y in lines.tolist())

    def _check_fit(self) -> None:
        if self.segmented and (self._limits[0] > self._limits[1]).any():
            raise ValueError(
                f"segmented leaves {self.area_length / self.num_antennas:g} m for each antenna, "
                "which holds no position under its min_spacing and position_step"
            )
        physics = self._physics
        gaps = self.num_antennas - 1
        # A completely full waveguide is feasible in floating point only if the sums are exact.
        rounding = 0.0 if (self.min_spacing * 2**20).is_integer() else 1e-12 * self.area_length
        if (
            gaps * self.min_spacing + rounding > physics.last
            or gaps * physics.pitch > physics.last * (1 + 1e-14)
        ) and gaps:
            grid = f" on a position_step of {physics.step:g} m" if physics.step else ""
            raise ValueError(
                f"{self.num_antennas} antennas with min_spacing {self.min_spacing:g} m{grid} "
                f"do not fit on a waveguide of area_length {self.area_length:g} m"
            )


def physics_of(scenario: Scenario) -> Physics:
    """The scenario in the form that kernels take."""
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a pinch_env.Scenario, got {type(scenario).__name__}")
    return scenario._physics


def layout_of(scenario: Scenario) -> Layout:
    return scenario._layout


def fields_beyond(scenario: Scenario, honoured: Collection[str]) -> list[str]:
    """The fields outside `honoured` that differ from their defaults. A fast path needs none."""
    others = (field for field in dataclasses.fields(scenario) if field.name not in honoured)
    given = scenario.to_dict()
    return [field.name for field in others if given[field.name] != field.default]


def is_papers_system(scenario: Scenario) -> bool:
    """Whether the scenario is the paper's system, for which there are faster kernels."""
    return scenario._is_papers


def at_full_power(scenario: Scenario) -> Scenario:
    """The scenario without `power_control`."""
    return scenario._at_full_power if scenario.power_control else scenario


def is_constrained(scenario: Scenario) -> bool:
    return bool(scenario.as_built._criteria.constraints)


def is_plain_rate(scenario: Scenario) -> bool:
    """Whether it asks for the min rate or the sum rate, and nothing more."""
    return isinstance(scenario.objective, str) and not scenario.constraints


def name_and_unit(scenario: Scenario) -> tuple[str, str]:
    """Of the objective by which the scenario is scored."""
    objective = scenario.as_built.objective
    if isinstance(objective, str):
        return objective.replace("-", " "), RATE_UNIT
    return objective.name, objective.unit


def in_words(scenario: Scenario, value: float, met: bool, decimals: int) -> str:
    """A value with its objective's name and unit. A power gets its plain sign."""
    name, unit = name_and_unit(scenario)
    if name == NEGATIVE_POWER:
        name, value = POWER, -value
    return f"{name} {value:.{decimals}f} {unit}" + ("" if met else " (constraints not met)")


def hidden_of(scenario: Scenario) -> Hidden:
    return scenario._hidden


def own_fading_of(scenario: Scenario) -> OwnFading:
    floor = scenario.area_length, scenario.area_width
    antenna_y = layout_of(scenario).guide_y.repeat(scenario.num_antennas)
    return OwnFading(scenario.fading, scenario.num_devices, floor, scenario.height, antenna_y)


def hides_channel(scenario: Scenario) -> bool:
    """Whether the channel is random even if the devices' true positions are known."""
    return scenario._hides_channel


def hides_anything(scenario: Scenario) -> bool:
    """Whether a drop's rates are random, given its reports. A site is the same in every drop."""
    return scenario._hides_channel or bool(scenario.position_error_std)


def with_fields(scenario: Scenario, fields: Mapping[str, Any]) -> Scenario:
    """`replace`, in which a name such as site.height changes one field of the site."""
    own = {name: value for name, value in fields.items() if not name.startswith(PREFIX)}
    in_site = {name.removeprefix(PREFIX): fields[name] for name in fields if name not in own}
    if in_site:
        site = own.get("site", scenario.site) or {}
        check_site_fields(site, field_names(Scenario))
        own["site"] = {**site, **in_site}
    return scenario.replace(**own)


def limits_of(scenario: Scenario) -> Array:
    """Each antenna's least and greatest position, (2, W·N)."""
    return scenario._limits.copy()


def antenna_count(scenario: Scenario) -> int:
    return scenario.num_waveguides * scenario.num_antennas


def resolve_scenario(scenario: Scenario | None, fields: dict[str, Any]) -> Scenario:
    """The given or default scenario, with the given fields changed."""
    if isinstance(scenario, dict):  # as an EnvSpec comes back from JSON
        scenario = Scenario().replace(**scenario)
    scenario = Scenario() if scenario is None else scenario
    physics_of(scenario)
    return scenario.replace(**fields) if fields else scenario
