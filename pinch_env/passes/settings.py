"""Placement in a few passes. In each, the agent observes the phases and moves the antennas."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from pinch_env._support.checks import (
    field_names,
    known_keys,
    one_of,
    real_number,
    true_or_false,
    whole_number,
)
from pinch_env.model.physics import antenna_count, node_count
from pinch_env.model.scenario import Scenario
from pinch_env.passes.basic_features import ANTENNA_FEATURES, PAIR_FEATURES
from pinch_env.passes.wave.layout import observation_size

MAX_PASSES = 16
MAX_WAVE_REACH = 100  # wavelengths
_MAX_PAIRS = 4096


@dataclasses.dataclass(frozen=True)
class Passes:
    """The passes into which a phase-aware wrapper splits one step of the env.

    In each pass the agent observes the present placement, and moves every antenna by at most that
    pass's reach. There can be up to 16.

    Args:
        coarse_m: The reach of a first pass that ignores phase, m. 0 leaves it out, and a sequence
            gives several such passes.
        reach_wavelengths: The reach of each further pass, in wavelengths.
        choices: The number of evenly spaced moves that an antenna picks from. None gives continuous
            actions.
        start: Where the antennas start. "devices": above the devices. "cluster": side by side above
            the devices' middle; a coarse pass then moves them as one. "clusters": the same for each
            waveguide and the devices on its side. "beams": clusters that are aimed at one device
            each.
        features: "basic"; "wave", which adds each phase's derivatives, the SNR and the
            interference; or "look-ahead", which adds headings and lines of sight to come, for
            tracking.
        measured: With pilots, wave features describe the measured channel, and each slot starts
            from the best placement that was measured so far.

    Example:
        >>> Passes(coarse_m=3, reach_wavelengths=(2, 1, 0.5), choices=33).count
        4
    """

    coarse_m: float | Sequence[float] = 3.0
    reach_wavelengths: Sequence[float] = (1.5, 1.5, 1.5, 1.5, 1.0, 0.5, 0.25)
    choices: int | None = None
    start: str = "devices"
    features: str = "basic"
    measured: bool = False

    def __post_init__(self) -> None:
        coarse = tuple(
            real_number("coarse_m", m, 0, 1e4) for m in np.atleast_1d(self.coarse_m).tolist()
        )
        object.__setattr__(self, "coarse_m", coarse[0] if len(coarse) == 1 else coarse)
        one_of("features", self.features, ("basic", "wave", "look-ahead"))
        if true_or_false("measured", self.measured) and self.features == "basic":
            raise ValueError("measured builds on the features 'wave' or 'look-ahead'")
        if self.measured and self.start == "beams":
            raise ValueError("measured passes start where the antennas are, and not from 'beams'")
        most = 1e6 if self.features == "basic" else MAX_WAVE_REACH
        reach = np.atleast_1d(self.reach_wavelengths).tolist()
        reach = tuple(real_number("reach_wavelengths", value, 1e-6, most) for value in reach)
        object.__setattr__(self, "reach_wavelengths", reach)
        whole_number("the number of passes", self.count, 1, MAX_PASSES)
        if self.choices is not None:
            whole_number("choices", self.choices, 2, 1024)
        one_of("start", self.start, ("devices", "cluster", "clusters", "beams"))

    @property
    def coarse(self) -> tuple[float, ...]:
        reaches: Any = self.coarse_m if isinstance(self.coarse_m, tuple) else [self.coarse_m]
        return tuple(filter(None, reaches))

    @property
    def count(self) -> int:
        return len(self.coarse) + len(self.reach_wavelengths)


# What the shipped policy `any` and the rule `align` both use.
WAVE_PASSES = Passes(
    (24.0, 6.0, 2.0, 0.6), (32, 32, 32, 32, 32, 16, 8, 2, 0.3), 513, features="wave"
)


# Passes for position error. An error shifts all phases of a tight cluster alike, and randomises
# those of antennas that are far apart.
CLUSTER_PASSES = Passes((3.0, 0.8), (4, 4, 2, 0.4), 129, "clusters", "wave")
BEAM_PASSES = Passes(0.4, (2, 0.3), 65, "beams", "wave")
MEASURED_PASSES = Passes(2.0, (4, 4, 2, 0.5), 65, "clusters", "wave", measured=True)
_PHASE_ERROR_FROM = 0.3  # wavelengths of position error


def has_phase_error(scenario: Scenario) -> bool:
    """Whether position error randomises the phases between antennas that are far apart."""
    error = scenario.position_error_std / scenario.wavelength
    return error > _PHASE_ERROR_FROM and not scenario.segmented


def resolve_passes(passes: Passes | None) -> Passes:
    if isinstance(passes, dict):  # as an EnvSpec comes back from JSON
        known_keys("field of Passes", passes, field_names(Passes))
        return Passes(**passes)
    if passes is not None and not isinstance(passes, Passes):
        raise ValueError(f"passes must be a pinch_env.wrappers.Passes, got {type(passes).__name__}")
    return passes or Passes()


def check_pairs(scenario: Scenario) -> int:
    if (pairs := antenna_count(scenario) * node_count(scenario)) > _MAX_PAIRS:
        raise ValueError(
            f"phase-aware observations take up to {_MAX_PAIRS} pairs, got M·W·N={pairs}"
        )
    return pairs


def pass_spaces(scenario: Scenario, passes: Passes) -> tuple[spaces.Box, spaces.Space]:
    """The observation and action space of one env."""
    if scenario.num_listeners and passes.features != "basic":
        raise ValueError(
            f"features {passes.features!r} cannot tell listeners from devices: with num_listeners, "
            "use the features 'basic', or AutoAlign"
        )
    antennas = antenna_count(scenario)
    pairs = check_pairs(scenario)
    size = pairs * PAIR_FEATURES + antennas * ANTENNA_FEATURES + passes.count
    if passes.features != "basic":
        size = observation_size(node_count(scenario), antennas, passes.features == "look-ahead")
    observations = spaces.Box(-1.0, 1.0, (size,), np.float32)
    if passes.choices is None:
        return observations, spaces.Box(-1.0, 1.0, (antennas,), np.float32)
    return observations, spaces.MultiDiscrete([passes.choices] * antennas)
