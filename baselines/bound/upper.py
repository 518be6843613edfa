"""A proven upper bound on the objective of a drop. docs/bound.md has the proof."""

import math

import numpy as np
from numpy.typing import ArrayLike

from baselines.bound import downlink, uplink
from baselines.bound.branching import branching_bound
from baselines.bound.gain_region import GainRegion
from baselines.bound.one_antenna import one_antenna_bound
from baselines.bound.relaxation import half_space_bound, relaxation_bound
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.fields.own_code import describe
from pinch_env.model.geometry.drops import checked_drop, drop_array
from pinch_env.model.objectives.listeners import ReceivedLimit
from pinch_env.model.physics import antenna_count, physics_of
from pinch_env.model.rates import objective
from pinch_env.model.scenario import checked_scenario, per_scenario, with_defaults
from pinch_env.model.traits import (
    BAND_FIELDS,
    DIRECT_RAY_FIELDS,
    HIDING_FIELDS,
    PAPERS_FIELDS,
    RANDOM_FIELDS,
    criteria_of,
    fields_beyond,
    interferes,
    is_papers_system,
    rule_of,
    service_of,
)
from pinch_env.model.veil import as_caller_may_see

BOUNDS_BY_RULE = uplink.BOUNDS_BY_RULE | downlink.BOUNDS_BY_RULE
_HALF_SPACE_FIELDS = PAPERS_FIELDS | (RANDOM_FIELDS - {"rician_k_db", "fading"})
_HALF_SPACE_FIELDS |= {"pillars", "waveguide_y"}
PROVEN_FIELDS = (
    _HALF_SPACE_FIELDS
    | DIRECT_RAY_FIELDS
    | {"access", "direction", "objective", "site", "num_listeners"}
    | BAND_FIELDS
)
_ADVICE = dict.fromkeys(HIDING_FIELDS, ", which can take a drop past it")
_ADVICE["power_control"] = "; search is the reference there"
_ADVICE["constraints"] = ", but for those on listeners under the min rate or the sum rate"
_ROUNDING = 1e-9  # far above the 1e-12 to which rates are computed
_POINTS_PER_HEIGHT = 30
_MAX_TABLE_ENTRIES = 2**21


def general_bound(scenario: Scenario, devices: Array) -> float:
    region, rule = GainRegion(scenario, devices), rule_of(scenario)
    bounds = [
        objective(scenario, service_of(scenario).phase_free_rates(region.peaks[:, None])).item()
    ]
    if fields_beyond(scenario, _HALF_SPACE_FIELDS):
        bounds += [limit(region) for limit in BOUNDS_BY_RULE[rule](scenario)]
    else:
        equal, no_error = scenario.allocation == "equal", np.zeros(len(devices))
        bounds.append(
            half_space_bound(equal, region.amplitudes[0], no_error, np.sqrt(region.peaks))
        )
    # The one-antenna bound counts on interference, which random blockage may remove anywhere.
    if antenna_count(scenario) == 1 and not (scenario.blockage_per_m and interferes(scenario)):
        bounds.append(one_antenna_bound(scenario, devices))
    return min(bounds)


@per_scenario
def _without_listeners(scenario: Scenario) -> Scenario:
    """No eavesdropper and no limit on received power can raise a device's rate."""
    if not scenario.num_listeners or criteria_of(scenario).harvests:
        return scenario
    kept = [c for c in criteria_of(scenario).given if not isinstance(c.function, ReceivedLimit)]
    access = "tdma" if scenario.access == "secrecy" else scenario.access
    if callable(access):  # it is refused by name below
        return scenario
    return scenario.replace(num_listeners=0, access=access, constraints=kept)


@per_scenario
def _without_band(scenario: Scenario) -> Scenario:
    """No tone's SNR exceeds that of all paths in phase, to which these bounds hold every device."""
    if scenario.bandwidth_hz and interferes(scenario):
        raise ValueError("no bound is proven with bandwidth_hz where devices interfere")
    access = "orthogonal" if scenario.access == "ofdma" else scenario.access
    if not scenario.bandwidth_hz and access == scenario.access:
        return scenario
    return with_defaults(scenario, BAND_FIELDS).replace(access=access)


def check(scenario: Scenario) -> None:
    scenario = _without_band(scenario.as_built)
    if scenario.fading is None:
        scenario = _without_listeners(scenario)
    if unproven := fields_beyond(scenario, PROVEN_FIELDS):
        raise ValueError(f"no bound is proven with {unproven[0]}{_ADVICE.get(unproven[0], '')}")
    if not isinstance(scenario.objective, str):
        raise ValueError(
            f"no bound is proven for the objective {scenario.objective.name!r}; search is the "
            "reference there"
        )
    if (rule := rule_of(scenario)) not in BOUNDS_BY_RULE:
        name = describe(scenario.access) if rule.own else scenario.access
        raise ValueError(f"no bound is proven for access {name!r}")


def upper_bound(scenario: Scenario, devices: ArrayLike) -> float:
    """A proven limit on the objective of a drop, which no feasible placement exceeds.

    docs/bound.md has the proof for each access scheme, and says where it is tight.

    Args:
        scenario: The room as built and the link. Rician and own fading, and own access schemes, are
            refused.
        devices: (M, 2) true positions, m.

    Returns:
        The bound, bit/s/Hz.

    Example:
        >>> round(upper_bound(Scenario(2), [[5, 1], [20, -2]]), 1)
        4.9
    """
    checked_scenario(scenario)
    drop = drop_array(scenario, devices)
    with as_caller_may_see(scenario, drop) as visible:
        return bound_of(visible, drop)


def bound_of(scenario: Scenario, devices: Array) -> float:
    scenario = scenario.as_built
    drop = checked_drop(scenario, devices)
    check(scenario)
    scenario, drop = _without_listeners(_without_band(scenario)), drop[: scenario.num_devices]
    if scenario.antenna_error_std:  # antenna error can put an antenna off the step
        scenario = scenario.replace(position_step=None)
    physics = physics_of(scenario)
    if not is_papers_system(scenario):
        return general_bound(scenario, drop) * (1 + _ROUNDING)
    antennas = scenario.num_antennas
    points = math.ceil(_POINTS_PER_HEIGHT * scenario.area_length / scenario.height) + 2
    points = min(points, _MAX_TABLE_ENTRIES // max(scenario.num_devices, 16))
    bound = relaxation_bound(physics, drop, antennas, points)
    # The relaxation lets an antenna be in several places at once, which is loose for few antennas.
    if antennas == 1 or (antennas == 2 and scenario.num_devices > 2):
        splits = 5000 if antennas == 1 else 400
        bound = min(bound, branching_bound(physics, drop, antennas, splits))
    return bound * (1 + _ROUNDING)
