"""The wave network's whole decision, with all its passes, in one kernel."""

import functools

import numpy as np

from agents.actors.dense import dense, new_rows, packed
from agents.actors.wave_head import ANTENNA_OUTPUTS, PAIR_OUTPUTS, fill_head
from agents.actors.weights import Shapes, Weights, layer_shapes
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.envs.tasks.view import MeasuredView
from pinch_env.model.physics import Layout, Physics
from pinch_env.passes.wave.features import new_observation, observe_drop
from pinch_env.passes.wave.kernel_state import Drops, Schedule, move_drop
from pinch_env.passes.wave.layout import Antenna, Header, Pair, pair_size
from pinch_env.passes.wave.scores import best_move, moves, score_moves
from pinch_env.passes.wave.state import WavePassState

FIRST_INPUT = Pair.OTHERS_COSINE.value  # the Taylor terms before this feature go to the head alone
_PAIR_IN, _PAIR, _DEVICE, _ROOM, _OWN, _SHARED = range(6)
_FROM_PAIR, _FROM_DEVICE, _FROM_ANTENNA, _PAIR_HEAD, _ANTENNA, _ANTENNA_HEAD = range(6, 12)


def _layers(width: int, look_ahead: bool) -> dict[str, tuple[int, int]]:
    """Each layer's inputs and outputs, in the order of the indices above."""
    return {
        "pair.0": (pair_size(look_ahead) - FIRST_INPUT, width),
        "pair.2": (width, width),
        "device.0": (width, width),
        "room.0": (2 * width + len(Header), 2 * width),
        "own": (width + len(Antenna), 2 * width),
        "shared": (2 * width, 2 * width),
        "from_pair": (width, width),
        "from_device": (width, width),
        "from_antenna": (2 * width, width),
        "pair_head": (width, PAIR_OUTPUTS),
        "antenna.0": (3 * width, 2 * width),
        "antenna_head": (2 * width, ANTENNA_OUTPUTS),
    }


def shapes(width: int, look_ahead: bool) -> Shapes:
    return layer_shapes(_layers(width, look_ahead))


class WaveActor:
    def __init__(self, weights: Weights) -> None:
        names, self._width = _layers(0, False), len(weights["device.0.bias"])
        self._layers = tuple(packed(weights[f"{n}.weight"], weights[f"{n}.bias"]) for n in names)

    def decide(self, state: WavePassState) -> Array:
        """Makes all passes from `state`, and returns the placements (B, W·N)."""
        (batch, antennas), passes = state.positions.shape, state.passes.count
        choices = state.passes.choices or 0
        if isinstance(state.view, MeasuredView):
            slots, rows = np.unique(state.view.incumbent.slot, return_inverse=True)
            noise = np.array([_gumbel(slot, passes, antennas, choices) for slot in slots.tolist()])
        else:  # an empty row of noise leaves the choice greedy
            noise, rows = np.empty((1, passes, antennas, 0)), np.zeros(batch, np.int64)
        _decide(state.for_kernels, self._layers, self._width, moves(choices), noise, rows)
        return state.positions


@functools.lru_cache(maxsize=64)
def _gumbel(slot: int, passes: int, antennas: int, choices: int) -> Array:
    """Seeded noise. After the first slot it turns the greedy choice into a sample: a trial."""
    if slot == 0:
        return np.zeros((passes, antennas, choices))
    generators = (np.random.RandomState([slot, index]) for index in range(passes))
    return np.array([rng.gumbel(size=(antennas, choices)) for rng in generators])


@kernel
def _decide(state: tuple, layers: tuple, width: int, t: Array, noise: Array, rows: Array) -> None:
    physics, layout = Physics(*state[0]), Layout(*state[1])
    schedule, drops = Schedule(*state[2]), Drops(*state[3])
    header, antennas, pairs = new_observation(drops)
    size, count, features = pairs.shape
    widest = max(3 * width + len(header), features)  # so that any layer can use any array
    by_pair = new_rows(size * count, widest), new_rows(size * count, widest)
    by_device = new_rows(count, widest), new_rows(count, widest)
    by_antenna = new_rows(size, widest), new_rows(size, widest)
    pooled = new_rows(1, widest), new_rows(1, widest)
    c, trend = np.empty((count, 2), np.float32), np.empty(3, np.float32)
    scores, chosen = np.empty(len(t), np.float32), np.empty(size)
    for b in range(len(drops.positions)):
        for index in range(len(schedule.reaches)):
            observe_drop(physics, layout, schedule, drops, b, index, header, antennas, pairs)
            _forward(layers, width, header, antennas, pairs, by_pair, by_device, by_antenna, pooled)
            for n in range(size):
                fill_head(header, pairs[n], by_pair[0][n * count :], by_antenna[1][n], c, trend)
                score_moves(antennas[n], pairs[n], c, trend, t, scores)
                chosen[n] = best_move(scores, noise[rows[b], index, n])
            move_drop(physics, schedule, drops, b, index, chosen, len(layout.guide_y))


@kernel
def _add(
    target: Array, row: int, first: int, source: Array, line: int, size: int, factor: float
) -> None:
    """target[row, first:] += factor · source[line, :size]"""
    # unsigned indices need no check for negative ones, and so vectorise
    scale, row, line, first = np.float32(factor), np.uint64(row), np.uint64(line), np.uint64(first)  # type: ignore[assignment]
    for k in range(np.uint64(size)):
        target[row, first + k] += scale * source[line, k]


@kernel
def _rectify(values: Array, rows: int, size: int) -> None:
    for row in range(rows):
        for k in range(size):
            values[row, k] = max(values[row, k], np.float32(0))


@kernel
def _forward(
    layers: tuple,
    width: int,
    header: Array,
    antennas: Array,
    pairs: Array,
    by_pair: tuple,
    by_device: tuple,
    by_antenna: tuple,
    pooled: tuple,
) -> None:
    """`WaveNetwork.forward` up to its head. The outputs end in by_pair[0] and by_antenna[1].

    Each level has two arrays of `new_rows`, which take turns as a layer's inputs and outputs.
    """
    size, count, features = pairs.shape
    (read, hidden), (device_sums, devices) = by_pair, by_device
    (joined, own), (room, code) = by_antenna, pooled
    for n in range(size):
        for m in range(count):
            for k in range(features - FIRST_INPUT):
                read[n * count + m, k] = pairs[n, m, FIRST_INPUT + k]
    dense(layers[_PAIR_IN], read, hidden, True)
    dense(layers[_PAIR], hidden, read, True)

    # Pool the pairs' codes for each device and each antenna, and the devices' for the room.
    device_sums.fill(0)
    joined.fill(0)
    room.fill(0)
    for n in range(size):
        for m in range(count):
            _add(device_sums, m, 0, read, n * count + m, width, float(pairs[n, m, Pair.PART.value]))
            _add(joined, n, 0, read, n * count + m, width, 1 / count)
        _add(joined, n, width, antennas, n, antennas.shape[1], 1.0)
    dense(layers[_DEVICE], device_sums, devices, True)
    for m in range(count):
        _add(room, 0, 0, devices, m, width, 1 / count)
        for k in range(width):
            room[0, width + k] = max(room[0, width + k], devices[m, k])
    for k in range(len(header)):
        room[0, 2 * width + k] = header[k]
    dense(layers[_ROOM], room, code, True)
    dense(layers[_SHARED], code, room, False)
    dense(layers[_OWN], joined, own, False)
    for n in range(size):
        _add(own, n, 0, room, 0, 2 * width, 1.0)
    _rectify(own, size, 2 * width)

    # Give each pair the context of its antenna and its device.
    dense(layers[_FROM_PAIR], read, hidden, False)
    dense(layers[_FROM_DEVICE], devices, device_sums, False)
    dense(layers[_FROM_ANTENNA], own, joined, False)
    for n in range(size):
        for m in range(count):
            _add(hidden, n * count + m, 0, joined, n, width, 1.0)
            _add(hidden, n * count + m, 0, device_sums, m, width, 1.0)
    _rectify(hidden, size * count, width)
    dense(layers[_PAIR_HEAD], hidden, read, False)

    for n in range(size):
        for k in range(width):
            own[n, 2 * width + k] = 0
        for m in range(count):
            _add(own, n, 2 * width, hidden, n * count + m, width, 1 / count)
    dense(layers[_ANTENNA], own, joined, True)
    dense(layers[_ANTENNA_HEAD], joined, own, False)
