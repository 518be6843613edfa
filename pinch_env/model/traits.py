"""What kind of problem a scenario poses, and the groups of fields that decide it.

Whatever cannot take every field lists those that it honours. So a new field is left to the general
code, or noted or refused, until someone adds it.
"""

from collections.abc import Collection

from pinch_env.model.access.rule import Rule, Service
from pinch_env.model.objectives.criteria import Criteria
from pinch_env.model.objectives.hook import RATE_UNIT
from pinch_env.model.objectives.standard import NEGATIVE_POWER, POWER
from pinch_env.model.physics import tone_count
from pinch_env.model.scenario import Scenario, changed_fields, per_scenario

# The kernels of the paper's system honour these, and need all others at their defaults.
PAPERS_FIELDS = frozenset(
    {"num_devices", "num_antennas", "area_length", "area_width", "height", "carrier_hz"}
    | {"refractive_index", "min_spacing", "noise_dbm", "tx_power_dbm", "phase_convention"}
    | {"allocation", "waveguide_loss_db_per_m", "position_step"}
    | {"pillar_loss_db", "power_range_db"}  # these do nothing without pillars or power control
)
# With these too, the channel is still the direct rays of a plan.
DIRECT_RAY_FIELDS = PAPERS_FIELDS | {"num_waveguides", "waveguide_y", "segmented", "pillars"}
# These turn a channel into a value.
AIM_FIELDS = frozenset(
    {"access", "direction", "objective", "constraints", "power_control", "num_listeners"}
)
# These hide the channel. Only a realisation has them.
HIDING_FIELDS = frozenset({"rician_k_db", "blockage_per_m", "antenna_error_std", "fading"})
RANDOM_FIELDS = HIDING_FIELDS | {"position_error_std"}
# What a method honours if it reads the direct rays, and knows what is asked.
PLAN_FIELDS = DIRECT_RAY_FIELDS | AIM_FIELDS
BAND_FIELDS = frozenset({"bandwidth_hz", "num_tones", "group_index"})
# What a method honours if it reads nothing but `Channel`.
CHANNEL_FIELDS = PLAN_FIELDS | BAND_FIELDS | {"propagation", "radiated_fraction"}
_CLEAR_ROOM_FIELDS = (PLAN_FIELDS | BAND_FIELDS | RANDOM_FIELDS | {"site"}) - {"pillars"}


def fields_beyond(scenario: Scenario, honoured: Collection[str]) -> list[str]:
    """The fields outside `honoured` that differ from their defaults."""
    return [name for name in _changed_fields(scenario) if name not in honoured]


def refuse_fields_beyond(scenario: Scenario, honoured: Collection[str], subject: str) -> None:
    if others := fields_beyond(scenario, honoured):
        raise ValueError(f"{subject} has no model of {others[0]}; search takes every plan")


@per_scenario
def _changed_fields(scenario: Scenario) -> list[str]:
    return list(changed_fields(scenario))


@per_scenario
def is_papers_system(scenario: Scenario) -> bool:
    """Whether the plan is the paper's system, for which there are faster kernels."""
    return not fields_beyond(scenario, PAPERS_FIELDS | RANDOM_FIELDS)


@per_scenario
def has_direct_rays(scenario: Scenario) -> bool:
    """Whether the channel is flat, and each antenna has one direct ray and an equal weight."""
    return not fields_beyond(scenario, PLAN_FIELDS | RANDOM_FIELDS | {"site"})


@per_scenario
def is_clear_room(scenario: Scenario) -> bool:
    """Whether nothing on the plan keeps a path from being strongest right above its device."""
    return not fields_beyond(scenario, _CLEAR_ROOM_FIELDS)


@per_scenario
def hides_channel(scenario: Scenario) -> bool:
    """Whether the channel is random even if the devices' true positions are known."""
    return not HIDING_FIELDS.isdisjoint(_changed_fields(scenario))


def hides_anything(scenario: Scenario) -> bool:
    """Whether a drop's rates are random, given its reports. A site is the same in every drop."""
    return hides_channel(scenario) or bool(scenario.position_error_std)


def criteria_of(scenario: Scenario) -> Criteria:
    return scenario._criteria


def service_of(scenario: Scenario) -> Service:
    return scenario._service


def rule_of(scenario: Scenario) -> Rule:
    return scenario._service.rule


def interferes(scenario: Scenario) -> bool:
    return scenario._service.couples


def divides_tones(scenario: Scenario) -> bool:
    """Whether each score solves `ofdma`, which takes some tens of milliseconds."""
    return scenario.access == "ofdma" and tone_count(scenario) > 1


def reads_matrix(scenario: Scenario) -> bool:
    """Whether a score depends on more of the channel H than each node's SNR."""
    has_beams = scenario.num_listeners > 0 and scenario.num_waveguides > 1
    return has_beams or interferes(scenario) or criteria_of(scenario).reads_link


def shuns_listeners(scenario: Scenario) -> bool:
    """Whether the listeners should hear as little as can be."""
    return scenario.access == "secrecy" or criteria_of(scenario).has_ceiling


def wanted_count(scenario: Scenario) -> int:
    """How many of a drop's first nodes should hear well: its devices, and any other not shunned."""
    return scenario.num_devices + (0 if shuns_listeners(scenario) else scenario.num_listeners)


def is_constrained(scenario: Scenario) -> bool:
    return bool(criteria_of(scenario.as_built).constraints)


def is_plain_rate(scenario: Scenario) -> bool:
    """Whether it asks for the min rate or the sum rate, and nothing more."""
    return isinstance(scenario.objective, str) and not scenario.constraints


def name_and_unit(scenario: Scenario) -> tuple[str, str]:
    """Of the objective by which the scenario is scored."""
    objective = scenario.as_built.objective
    if isinstance(objective, str):
        is_secret = scenario.as_built.access == "secrecy"
        return objective.replace("-", " secrecy " if is_secret else " "), RATE_UNIT
    return objective.name, objective.unit


def in_words(scenario: Scenario, value: float, met: bool, decimals: int) -> str:
    """A value with its objective's name and unit. A power gets its plain sign."""
    name, unit = name_and_unit(scenario)
    if name == NEGATIVE_POWER:
        name, value = POWER, -value
    return f"{name} {value:.{decimals}f} {unit}" + ("" if met else " (constraints not met)")
