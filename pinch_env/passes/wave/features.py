"""The "wave" observation of one drop, all from its present placement.

Training reads it through the wrappers, and a compiled decision calls the same kernel.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.access.downlink.dual_uplink import invert_with_noise, scaled, squared
from pinch_env.model.channel.paths import (
    direct_ray,
    phase_terms,
    slope,
)
from pinch_env.model.physics import Layout, Physics
from pinch_env.passes.wave.kernel_state import Drops, Schedule
from pinch_env.passes.wave.layout import LEVEL_NEPERS, MAX_TURNS, Antenna, Header, Pair

_TINY = 1e-100
_COHERENCE = 0.5  # wavelengths of movement over which scattering decorrelates
_PAST_FULL_COHERENCE, _COHERENCE_NEPERS = 1.005, 5.4  # the second is a little over −ln 0.005
_GOLDEN_RATIO, _SLOT_STRIDE = (1 + math.sqrt(5)) / 2, 31  # for a sequence that looks random
_ANTENNA_FEATURES, _HEADER_FEATURES, _PAIR_FEATURES = len(Antenna), len(Header), len(Pair)


@inline_kernel
def _squash(value: float) -> float:
    return value / (1.0 + abs(value))


@inline_kernel
def _size(value: complex) -> float:
    return math.sqrt(squared(value))


@inline_kernel
def _clipped(value: float) -> float:
    return max(-1.0, min(1.0, value))


@inline_kernel
def _coherence_in_nepers(coherence: float) -> float:
    """From about 0 to 1, on a scale that resolves the last percents of coherence."""
    return -math.log(_PAST_FULL_COHERENCE - coherence) / _COHERENCE_NEPERS


@inline_kernel
def _put(row: Array, index: int, value: complex, scale: float) -> None:
    row[index], row[index + 1] = value.real * scale, value.imag * scale


@kernel
def new_observation(drops: Drops) -> tuple[Array, Array, Array]:
    """Arrays for one drop's header, antennas (A, ·) and pairs (A, M, ·)."""
    size, count = drops.positions.shape[1], drops.devices.shape[1]
    return (
        np.empty(_HEADER_FEATURES, np.float32),
        np.empty((size, _ANTENNA_FEATURES), np.float32),
        np.empty((size, count, _PAIR_FEATURES + drops.ahead.shape[3]), np.float32),
    )


@kernel
def observe_drop(
    physics: Physics,
    layout: Layout,
    schedule: Schedule,
    drops: Drops,
    b: int,
    index: int,
    header: Array,
    antennas: Array,
    pairs: Array,
) -> None:
    """Fills what drop b shows before pass `index`."""
    size, count, _ = pairs.shape
    guides, reach, coarse = len(layout.guide_y), schedule.reaches[index], index < schedule.coarse
    header[Header.PER_DEVICE.value], header[Header.PER_ANTENNA.value] = 1 / count, 1 / size
    header[Header.COARSE.value] = coarse
    header[Header.PROGRESS.value] = 2 * index / len(schedule.reaches) - 1
    header[Header.REACH.value] = reach / (physics.height + reach)
    price = math.tanh(schedule.move_cost)
    if len(drops.slots):  # with an incumbent, the episode's progress replaces the move cost
        price = min(drops.slots[b] / schedule.episode_slots, 1.0) if drops.slots[b] else -1.0
    header[Header.MOVE_COST.value] = price
    _fill_antennas(physics, schedule, drops, b, index, size // guides, antennas)
    pairs.fill(0)
    paths, channel = (
        np.empty((size, count), np.complex128),
        np.empty((guides, count), np.complex128),
    )
    aligned, sinr_share = np.empty((guides, count)), np.empty(count)
    _fill_paths(physics, layout, drops, b, reach, coarse, pairs, paths, channel, aligned)
    sinr_share.fill(1.0)
    if schedule.interfering and not coarse:
        _fill_interference(schedule.interfering, paths, channel, pairs, sinr_share)
    _fill_sums(paths, channel, aligned, sinr_share, pairs)
    for n in range(size if len(drops.ahead) else 0):
        for m in range(count):
            for k in range(drops.ahead.shape[3]):
                pairs[n, m, _PAIR_FEATURES + k] = drops.ahead[b, n, m, k]


@kernel
def _fill_antennas(
    physics: Physics,
    schedule: Schedule,
    drops: Drops,
    b: int,
    index: int,
    per_guide: int,
    antennas: Array,
) -> None:
    """Fills how far each antenna may move to either side, and where it came from.

    In a fine pass an antenna keeps to its half of each gap, so that none can collide. In clusters,
    neighbours move in alternate passes instead, so that each sees the gap that it would make.
    """
    x, reach, coarse = drops.positions[b], schedule.reaches[index], index < schedule.coarse
    slot = drops.slots[b] if len(drops.slots) else 0
    held = coarse and slot > 0 and drops.holds[b]
    longest = 0.0 if held else min(reach, schedule.limits[index])
    for n in range(len(x)):
        turn = (n + index) % 2
        for side in range(2):
            neighbour = n - 1 + 2 * side
            way, gap = drops.upper[b, n] - x[n] if side else x[n] - drops.lower[b, n], np.inf
            if neighbour // per_guide == n // per_guide:
                gap = max(abs(x[neighbour] - x[n]) - physics.pitch, 0.0)
            if not coarse:
                # With a measured channel all antennas move at once, which can rotate their sum.
                in_turns = schedule.takes_turns and not slot
                way = min(way, gap) * turn if in_turns else min(way, gap / 2)
            antennas[n, Antenna.CLEARANCE_LEFT.value + side] = min(max(way, 0.0), longest) / reach
            antennas[n, Antenna.GAP_LEFT.value + side] = 2 / (1 + 4 * gap / physics.height) - 1
        back = drops.origins[b, n] - x[n] if len(drops.origins) else 0.0
        antennas[n, Antenna.ORIGIN.value] = _clipped(back / reach)
        # A pseudo-random feature makes trials from the same incumbent differ between slots.
        drawn = (n + slot * _SLOT_STRIDE + index) ** 2 * _GOLDEN_RATIO
        antennas[n, Antenna.TURN.value] = drawn - np.floor(drawn) if len(drops.slots) else turn


@kernel
def _fill_paths(
    physics: Physics,
    layout: Layout,
    drops: Drops,
    b: int,
    reach: float,
    coarse: bool,
    pairs: Array,
    paths: Array,
    channel: Array,
    aligned: Array,
) -> None:
    """Fills the geometric features, the paths (A, M), H (W, M), and H if it were aligned."""
    channel.fill(0)
    aligned.fill(0.0)
    for n in range(len(paths)):
        w, x = n * len(channel) // len(paths), drops.positions[b, n]
        for m in range(paths.shape[1]):
            device_x, device_y = drops.devices[b, m, 0], drops.devices[b, m, 1]
            scale = drops.amplitudes[b, m]
            direct, is_blocked = direct_ray(physics, layout, w, (device_x, device_y), x, scale)
            own = complex(direct.size, 0.0) if coarse else complex(direct.real, direct.imaginary)
            if len(drops.corrections) and not coarse:
                moved = abs(x - drops.origins[b, n]) * physics.air_turns_per_m / _COHERENCE
                fading = scaled(drops.corrections[b, 1, n, m], max(1 - moved, 0.0))
                own *= drops.corrections[b, 0, n, m] + fading
            paths[n, m] = own
            channel[w, m] += own
            aligned[w, m] += direct.size
            r = direct.range
            derivative = slope(physics, device_x, r, x)
            pairs[n, m, Pair.DIRECTION.value] = derivative.direction
            pairs[n, m, Pair.NEARNESS.value] = physics.height / r
            pairs[n, m, Pair.OFFSET.value] = _squash((x - device_x) / physics.height)
            pairs[n, m, Pair.BLOCKED.value] = is_blocked
            gradient = 2 * physics.height * derivative.amplitude_slope
            pairs[n, m, Pair.GRADIENT.value] = _squash(gradient)
            if not coarse:
                first, second, third = phase_terms(physics, derivative, r, reach)
                pairs[n, m, Pair.SLOPE.value] = _clipped(first / MAX_TURNS)
                pairs[n, m, Pair.QUADRATIC.value] = _clipped(second / MAX_TURNS)
                pairs[n, m, Pair.CUBIC.value] = _clipped(third / MAX_TURNS)


@kernel
def _fill_sums(
    paths: Array, channel: Array, aligned: Array, sinr_share: Array, pairs: Array
) -> None:
    """Fills the features that compare a path with its device's sum, and a device with others."""
    (antennas, count), guides = paths.shape, len(channel)
    present, ideal = np.empty(count), np.empty(count)
    weakest = weakest_ideal = np.inf
    for m in range(count):
        present[m], ideal[m] = _TINY**2, 0.0
        for w in range(guides):
            present[m] += squared(channel[w, m])
            ideal[m] += aligned[w, m] ** 2
        weakest = min(weakest, present[m] * sinr_share[m])
        weakest_ideal = min(weakest_ideal, ideal[m])
    for m in range(count):
        coherence = min(1.0, math.sqrt(present[m] / ideal[m]))
        shortfall = _coherence_in_nepers(coherence)
        level = _clipped(math.log(ideal[m]) / LEVEL_NEPERS)
        weakness = weakest / (present[m] * sinr_share[m])
        ideal_weakness = math.sqrt(weakest_ideal / ideal[m])
        for n in range(antennas):
            w, row, own = n * guides // antennas, pairs[n, m], paths[n, m]
            size, whole = _size(own), own * channel[w, m].conjugate()
            others = whole - size**2
            _put(row, Pair.COSINE.value, whole, 1 / (_size(whole) + _TINY**2))
            _put(row, Pair.OTHERS_COSINE.value, others, 1 / (_size(others) + 1e-6 * size**2))
            part = size * aligned[w, m] / ideal[m]
            row[Pair.PART.value] = min(1.0, part)  # a measured path can exceed the model's
            row[Pair.SHARE.value] = _squash(part * antennas - 1) * 0.999
            row[Pair.COHERENCE.value] = 2 * coherence - 1
            row[Pair.SHORTFALL.value] = 2 * shortfall - 0.99
            row[Pair.LEVEL.value], row[Pair.SINR_SHARE.value] = level, sinr_share[m]
            row[Pair.WEAKNESS.value] = 2 * math.sqrt(weakness) - 1
            row[Pair.WEAKEST.value] = weakness**6
            row[Pair.ALIGNED_WEAKNESS.value] = 2 * ideal_weakness - 1


@kernel
def _fill_interference(
    part: float, paths: Array, channel: Array, pairs: Array, sinr_share: Array
) -> None:
    """Fills how each path helps its own device and the others at an MMSE receiver, and SINR / γ.

    With A = (I + HᴴH)⁻¹, a change dH[w, m] raises the rate of device k by
    2 Re((A Hᴴ)[k, w] · A[m, k] · dH[w, m]) / A[k, k]. H is `part` times the channel.
    """
    guides, count = channel.shape
    inverse, filters = np.empty((count, count), np.complex128), np.empty((1, count), np.complex128)
    snr, concern, per_guide = np.empty(count), np.empty(count), len(paths) // guides
    for m in range(count):
        for k in range(m + 1):
            total = 0j
            for w in range(guides):
                total += channel[w, m].conjugate() * channel[w, k]
            inverse[m, k] = scaled(total, part**2)
        snr[m] = inverse[m, m].real
        inverse[m, m] += max(0.0, 1e-9 * snr[m] - 1)  # more noise, where rounding would hide it
    invert_with_noise(inverse, count)
    worst = 0.0
    for m in range(count):
        worst = max(worst, inverse[m, m].real)
        for k in range(m):
            inverse[k, m] = inverse[m, k].conjugate()
    for m in range(count):
        error = inverse[m, m].real
        concern[m] = error / worst**2
        share = (1 / error - max(1.0, 1e-9 * snr[m])) / (snr[m] + _TINY)
        sinr_share[m] = min(max(share, 1e-9), 1.0)
    for w in range(guides):
        for m in range(count):
            total = 0j
            for k in range(count):
                total += inverse[m, k] * channel[w, k].conjugate()
            filters[0, m] = scaled(total, 4 * part**2)
        for m in range(count):
            leak = 0j
            for k in range(count):
                leak += inverse[m, k] * scaled(filters[0, k], concern[k] * (k != m))
            for n in range(w * per_guide, (w + 1) * per_guide):
                wanted, leaked = paths[n, m] * filters[0, m], paths[n, m] * leak
                _put(pairs[n, m], Pair.WANTED_COSINE.value, wanted, 1 / (1 + _size(wanted)))
                _put(pairs[n, m], Pair.LEAK_COSINE.value, leaked, 1 / (1 + _size(leaked)))
