"""`shifted`: the best heuristic among unknown pillars. It learns nothing.

Each antenna moves off its device, away from close neighbours and from the middle of the room.
`align`'s fine passes follow. benchmarks/site_rules.py tuned the numbers on sites of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.interface import Placement, Problem, view_of
from baselines.solvers import align
from baselines.solvers.align.fine import fine_passes
from pinch_env import Scenario
from pinch_env._support.checks import Array

_RANGE_M = 4.0


class Shifts(NamedTuple):
    """A device's *depth* is its distance from the middle line, as a share of the greatest."""

    pull: float = -1.61  # of each other device, for each metre to it
    log_range: float = -1.39  # that pull fades over `_RANGE_M` times e to this power
    own_depth: float = -0.83  # added to the pull, times the depth of the antenna's own device
    other_depth: float = -0.48  # likewise for the other device
    inward: float = 0.1  # m toward the middle of the room
    inward_by_depth: float = -1.09  # added to that, times the depth


def check(scenario: Scenario) -> None:
    align.check(scenario)
    if scenario.num_waveguides > 1 or scenario.num_antennas != scenario.num_devices:
        raise ValueError("shifted needs one waveguide, with an antenna for each device")


def rough_positions(scenario: Scenario, devices: Array, shifts: Shifts) -> Array:
    x, y = np.moveaxis(np.take_along_axis(devices, devices[..., :1].argsort(axis=1), 1), 2, 0)
    way, depth = x[:, None] - x[..., None], 2 * abs(y) / scenario.area_width
    pulls = shifts.pull + shifts.own_depth * depth[..., None] + shifts.other_depth * depth[:, None]
    moves = pulls * way * np.exp(-abs(way) / (_RANGE_M * np.exp(shifts.log_range)))
    inward = np.sign(scenario.area_length / 2 - x) * (
        shifts.inward + shifts.inward_by_depth * depth
    )
    return x + moves.sum(axis=2) + inward


def place_all(problems: Sequence[Problem]) -> list[Placement]:
    scenario, view = problems[0].scenario, view_of(problems)
    rough = rough_positions(scenario, view.devices[:, : scenario.num_devices], Shifts())
    return list(map(Placement, fine_passes(scenario, view, rough)))
