"""Scores every placement, where `position_step` leaves few enough."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from pinch_env import Scenario, project
from pinch_env._support.checks import Array
from pinch_env.model.physics import antenna_count, limits_of, physics_of
from pinch_env.model.rates import mean_merits

_MAX_PLACEMENTS = 250_000
_BLOCK_NUMBERS = 2**22


def is_small(scenario: Scenario) -> bool:
    return bool(scenario.position_step) and _count(scenario) <= _MAX_PLACEMENTS


def best(scenario: Scenario, devices: Array) -> Array:
    fits = _count(scenario) * antenna_count(scenario) <= _BLOCK_NUMBERS
    blocks: Iterable[Array] = _kept_blocks(scenario) if fits else _blocks(scenario)
    winners = np.array([b[mean_merits(scenario, devices[None], b).argmax()].copy() for b in blocks])
    return winners[mean_merits(scenario, devices[None], winners).argmax()]


def _slots(scenario: Scenario) -> tuple[int, int]:
    """The steps between neighbours, and the places of the first antenna."""
    physics = physics_of(scenario)
    gap = round(physics.pitch / physics.step)
    return gap, round(physics.last / physics.step) + 1 - (scenario.num_antennas - 1) * gap


def _segment_steps(scenario: Scenario) -> list[range]:
    ends = np.rint(limits_of(scenario) / physics_of(scenario).step).astype(int)
    return [range(first, last + 1) for first, last in ends.T]


def _count(scenario: Scenario) -> int:
    if scenario.segmented:
        return math.prod(map(len, _segment_steps(scenario)))
    on_one = math.comb(_slots(scenario)[1] + scenario.num_antennas - 1, scenario.num_antennas)
    return min(on_one, _MAX_PLACEMENTS + 1) ** scenario.num_waveguides


def _blocks(scenario: Scenario) -> Iterator[Array]:
    (gap, free), count = _slots(scenario), scenario.num_antennas
    rows: Iterator[object] = itertools.combinations_with_replacement(range(free), count)
    offsets = gap * np.arange(count)
    if scenario.segmented:
        rows, offsets = itertools.product(*_segment_steps(scenario)), np.zeros(1, int)
    elif scenario.num_waveguides > 1:
        rows = itertools.product(rows, repeat=scenario.num_waveguides)
    while block := list(itertools.islice(rows, _BLOCK_NUMBERS // antenna_count(scenario))):
        steps = np.array(block) + offsets
        yield project(scenario, steps.reshape(len(block), -1) * scenario.position_step)


@functools.lru_cache(maxsize=2)
def _kept_blocks(scenario: Scenario) -> list[Array]:
    return list(_blocks(scenario))
