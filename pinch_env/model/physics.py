"""A scenario in the form that kernels take."""

import math
from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.fields.own_fading import OwnFading
from pinch_env.model.fields.power import snr_at_one_metre
from pinch_env.model.fields.rays import OwnRays
from pinch_env.model.fields.track import all_ends, lines_across
from pinch_env.model.scenario import Scenario, per_scenario


class Physics(NamedTuple):
    """A scenario as plain numbers, in metres. `Track` explains the fields from `length` on."""

    snr_scale: Array  # η P_m / (N σ²)
    air_turns_per_m: float
    guide_turns_per_m: float  # its sign is the phase convention
    height: float
    nepers_per_m: float
    length: float
    spacing: float
    step: float
    pitch: float
    last: float
    equal_shares: bool
    segments: float = 1.0


class Layout(NamedTuple):
    """Where the waveguides and the pillars are."""

    guide_y: Array  # (W,) metres
    pillars: Array  # (P, 3)
    blocked_amplitude: float  # the amplitude that is left of a blocked path


class Hidden(NamedTuple):
    """The distribution of the hidden fields, which methods may know."""

    direct: float  # √(K / (K + 1))
    scattered: float  # √(1 / (K + 1))
    blockage_per_m: float
    antenna_error_std: float


@per_scenario
def physics_of(scenario: Scenario) -> Physics:
    snr = snr_at_one_metre(scenario.tx_power_dbm, scenario.noise_dbm, scenario.wavelength)
    sign = -1.0 if scenario.phase_convention == "difference" else 1.0
    return Physics(
        snr_scale=np.full(node_count(scenario), snr / scenario.num_antennas),
        air_turns_per_m=1 / scenario.wavelength,
        guide_turns_per_m=sign * scenario.refractive_index / scenario.wavelength,
        height=scenario.height,
        nepers_per_m=scenario.waveguide_loss_db_per_m * math.log(10) / 20,
        equal_shares=scenario.allocation == "equal",
        **scenario._track._asdict(),
    )


@per_scenario
def layout_of(scenario: Scenario) -> Layout:
    return Layout(
        guide_y=lines_across(scenario.waveguide_y, scenario.num_waveguides, scenario.area_width),
        pillars=np.array(scenario.pillars, float).reshape(-1, 3),
        blocked_amplitude=10 ** (-scenario.pillar_loss_db / 20),
    )


@per_scenario
def hidden_of(scenario: Scenario) -> Hidden:
    factor = math.inf if scenario.rician_k_db is None else 10 ** (scenario.rician_k_db / 10)
    amplitudes = (1 + 1 / factor) ** -0.5, (1 + factor) ** -0.5
    return Hidden(*amplitudes, scenario.blockage_per_m, scenario.antenna_error_std)


@per_scenario
def plain_tuples(scenario: Scenario) -> tuple[tuple, tuple, tuple]:
    """`Physics`, `Layout` and `Hidden` as plain tuples, which numba takes much faster."""
    return tuple(physics_of(scenario)), tuple(layout_of(scenario)), tuple(hidden_of(scenario))


def own_fading_of(scenario: Scenario) -> OwnFading:
    return scenario._own_fading


def node_count(scenario: Scenario) -> int:
    """The rows of a drop: its devices, and then its listeners."""
    return scenario.num_devices + scenario.num_listeners


def tone_count(scenario: Scenario) -> int:
    return scenario.num_tones or 1


def rays_of(scenario: Scenario) -> OwnRays:
    return scenario._rays


def antenna_count(scenario: Scenario) -> int:
    return scenario.num_waveguides * scenario.num_antennas


def limits_of(scenario: Scenario) -> Array:
    """Each antenna's least and greatest position, (2, W·N)."""
    return _limits(scenario).copy()


@per_scenario
def _limits(scenario: Scenario) -> Array:
    whole = np.array([[0], [scenario.area_length]])
    ends = all_ends(scenario._track) if scenario.segmented else whole
    return np.tile(ends, antenna_count(scenario) // ends.shape[1])
