"""Rooms that fit what was reported, drawn from the scenario's laws. None is the true one."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.drops import add_error
from pinch_env.model.scenario import Scenario, hides_channel
from pinch_env.model.truth import Truth

_CHUNK_PATHS = 2**17


def draw_seeds(rng: np.random.Generator, count: int) -> Array:
    return rng.integers(2**64, size=count, dtype=np.uint64)


def likely_rooms(
    scenario: Scenario, reported: Array, count: int, rng: np.random.Generator
) -> Truth:
    """`count` rooms in a row for each of the drops (B, M, 2)."""
    devices = add_error(scenario, rng, reported.repeat(count, axis=0))
    return Truth(devices, draw_seeds(rng, len(devices)) if hides_channel(scenario) else None)


def expected_values(scenario: Scenario, rooms: Truth, placements: Array) -> Array:
    """Each of the placements (P, W·N) scored in all the rooms, and averaged: (P,)."""
    count = len(rooms.devices)
    size = max(1, _CHUNK_PATHS // (count * scenario.num_devices * placements.shape[1]))
    means = []
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        values = rooms.repeated(len(chunk)).score(scenario, np.tile(chunk, (count, 1))).value
        means.append(values.reshape(count, -1).mean(axis=0))
    return np.concatenate(means)
