"""A scenario in the form that kernels take."""

from typing import NamedTuple

from pinch_env._support.checks import Array


class Physics(NamedTuple):
    """A scenario as plain numbers, in metres."""

    snr_scale: Array  # η P_m / (N σ²)
    air_turns_per_m: float
    guide_turns_per_m: float  # its sign is the phase convention
    height: float
    nepers_per_m: float
    length: float
    spacing: float
    step: float  # 0 where positions are continuous
    pitch: float  # the spacing, rounded up to the step
    last: float  # the length, rounded down to the step
    equal_shares: bool
    segments: float = 1.0  # segments of each waveguide: N if it is segmented, else 1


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
