"""The constraints on antenna positions, and the nearest placement that meets them."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.fields.track import ROUNDING, segment_ends
from pinch_env.model.physics import Physics, antenna_count, layout_of, limits_of, physics_of
from pinch_env.model.scenario import Scenario

_MOST_UNSORTED = 16  # antennas, up to which comparing all pairs is quicker than sorting
_GRID_TOLERANCE = 1e-9  # metres; most multiples of a step have no exact float


def project(scenario: Scenario, positions: ArrayLike) -> Array:
    """Finds the feasible placement that is nearest to a given one, in Euclidean distance.

    Antennas keep their index, and a feasible placement is returned as it is.

    Args:
        scenario: Gives the waveguides' length, the least spacing and any step or segments.
        positions: (..., W·N) m, waveguide by waveguide.

    Returns:
        A new array of the same shape, m.

    Example:
        >>> project(Scenario(2, min_spacing=1.0), [10.0, 10.0]).tolist()
        [9.5, 10.5]
    """
    physics = physics_of(scenario)
    result = finite_array("positions", positions, (antenna_count(scenario),))
    project_rows(physics, result.reshape(-1, scenario.num_antennas))
    return result


def by_waveguide(scenario: Scenario, positions: Array) -> Array:
    """(..., W·N) as (..., W, N)."""
    return positions.reshape(*positions.shape[:-1], scenario.num_waveguides, scenario.num_antennas)


def rising(scenario: Scenario, positions: Array) -> Array:
    """A copy of (..., W·N), sorted within each waveguide."""
    return np.sort(by_waveguide(scenario, positions)).reshape(positions.shape)


def within(scenario: Scenario, positions: Array, lower: Array, upper: Array) -> Array:
    """A rising, feasible copy of (..., W·N) in which each antenna keeps to its limits."""
    result = np.clip(rising(scenario, positions), lower, upper)
    settle_rows(physics_of(scenario), result.reshape(-1, scenario.num_antennas))
    return result


def spread_out(scenario: Scenario, positions: Array, gap: float) -> Array:
    """Moves sorted antennas apart, in place, to at least `gap` metres where that fits."""
    gap = max(min(gap, scenario.area_length / scenario.num_antennas), scenario.min_spacing)
    spread = physics_of(scenario)._replace(spacing=gap, pitch=gap, step=0.0)
    if gap * (scenario.num_antennas - 1) < spread.last and not scenario.segmented:
        settle_rows(spread, positions.reshape(-1, scenario.num_antennas))
    return positions


def is_feasible(scenario: Scenario, positions: Array) -> Array:
    """Whether each placement in (..., W·N) is on the waveguides, and keeps every constraint."""
    ordered = np.sort(by_waveguide(scenario, positions), axis=-1)
    feasible = (ordered[..., 0] >= 0) & (ordered[..., -1] <= scenario.area_length)
    feasible &= (ordered[..., 1:] - ordered[..., :-1] >= scenario.min_spacing).all(axis=-1)
    if scenario.segmented:
        lower, upper = limits_of(scenario)
        slack = ROUNDING * scenario.area_length / scenario.num_antennas
        within_own = (positions >= lower - slack) & (positions <= upper + slack)
        feasible &= by_waveguide(scenario, within_own).all(axis=-1)
    if step := scenario.position_step:
        feasible &= (abs(ordered - step * np.round(ordered / step)) <= _GRID_TOLERANCE).all(axis=-1)
    return np.asarray(feasible.all(axis=-1))


def sides_of(scenario: Scenario) -> Array:
    """(W,): each waveguide's rank across the room."""
    return layout_of(scenario).guide_y.argsort(kind="stable").argsort()


def paired_ranks(count: int, among: int) -> Array:
    """Spreads `count` things evenly over `among` others: number i gets ⌊(i + ½) among / count⌋."""
    return (2 * np.arange(count) + 1) * among // (2 * count)


def order_across(devices: Array) -> Array:
    """Indices (..., M) that sort devices by y, and those of one y by x."""
    return np.lexsort((devices[..., 0], devices[..., 1]))


def above_devices(scenario: Scenario, devices: Array) -> Array:
    """`above_all` for a drop (..., M + E, 2) without its listeners."""
    return above_all(scenario, devices[..., : scenario.num_devices, :])


def above_all(scenario: Scenario, devices: Array) -> Array:
    """One antenna above each device, in rising order: (..., M, 2) -> (..., W·N).

    Antenna a goes above the device of rank ⌊(a + ½) M / (W·N)⌋: along x for one waveguide, and
    across the room for several, so that each serves the devices on its side.
    """
    ranks = paired_ranks(antenna_count(scenario), devices.shape[-2])
    if scenario.num_waveguides == 1:
        return project(scenario, np.sort(devices[..., 0], axis=-1)[..., ranks])
    ranks = by_waveguide(scenario, ranks)[sides_of(scenario)].ravel()
    across = order_across(devices)[..., ranks]
    return project(scenario, rising(scenario, np.take_along_axis(devices[..., 0], across, -1)))


def clusters_above(scenario: Scenario, devices: Array) -> Array:
    """Each waveguide's antennas side by side, amid the devices that `above_devices` gives it."""
    spread = by_waveguide(scenario, above_devices(scenario, devices))
    middles = (spread[..., 0] + spread[..., -1]) / 2
    return project(scenario, middles.repeat(scenario.num_antennas, axis=-1))


@kernel
def settle(physics: Physics, x: Array) -> None:
    """Moves sorted antennas x, in place, to the nearest feasible placement in the same order."""
    count = len(x)
    if physics.segments > 1:
        for n in range(count):
            lower, upper = segment_ends(physics, n)
            on_step = physics.step * np.rint(x[n] / physics.step) if physics.step else x[n]
            x[n] = min(max(on_step, lower), upper)
        _remove_rounding(physics, x)
        return
    feasible = physics.step == 0 and x[0] >= 0 and x[-1] <= physics.length
    for n in range(1, count):
        feasible = feasible and x[n] - x[n - 1] >= physics.spacing
    if feasible:
        return
    # With the pitch taken out this is isotonic regression: pool adjacent violators.
    means, sizes, pools = np.empty(count), np.empty(count, np.int64), 0
    for n in range(count):
        mean, size = x[n] - n * physics.pitch, 1
        while pools and means[pools - 1] > mean:
            pools -= 1
            mean += (means[pools] - mean) * (sizes[pools] / (size + sizes[pools]))
            size += sizes[pools]
        means[pools], sizes[pools] = mean, size
        pools += 1
    n = 0
    for pool in range(pools):
        base = max(0.0, min(means[pool], physics.last - (count - 1) * physics.pitch))
        if physics.step:  # rounding a pool as a whole gives the nearest point of the grid
            base = physics.step * np.rint(base / physics.step)
        for _ in range(sizes[pool]):
            if physics.step:
                x[n] = physics.step * np.rint((base + n * physics.pitch) / physics.step)
            elif sizes[pool] > 1 or base != means[pool]:
                x[n] = base + n * physics.pitch
            n += 1
    _remove_rounding(physics, x)


@kernel
def _remove_rounding(physics: Physics, x: Array) -> None:
    """Changes the last bits of x, so that the constraints hold in floating point."""
    x[0] = max(x[0], 0.0)
    for n in range(1, len(x)):
        if x[n] - x[n - 1] < physics.spacing:
            x[n] = x[n - 1] + physics.spacing
            while x[n] - x[n - 1] < physics.spacing:
                x[n] = np.nextafter(x[n], np.inf)
    x[-1] = min(x[-1], physics.length)
    for n in range(len(x) - 2, -1, -1):
        if x[n + 1] - x[n] < physics.spacing:
            x[n] = x[n + 1] - physics.spacing
            while x[n + 1] - x[n] < physics.spacing:
                x[n] = np.nextafter(x[n], -np.inf)


@kernel
def doubtful_rows(physics: Physics, rows: Array) -> Array:
    """The rows that a quick test cannot show to be feasible: all, with segments or a step."""
    count = rows.shape[1]
    is_plain = physics.segments == 1 and not physics.step and count <= _MOST_UNSORTED
    doubtful, found = np.empty(len(rows), np.int64), 0
    for row in range(len(rows)):  # flags at first, and then the rows' numbers
        doubtful[row] = not is_plain
    for n in range(count if is_plain else 0):
        for row in range(len(rows)):
            doubtful[row] |= not 0 <= rows[row, n] <= physics.length
        for other in range(n):
            for row in range(len(rows)):
                doubtful[row] |= abs(rows[row, n] - rows[row, other]) < physics.spacing
    for row in range(len(rows)):
        if doubtful[row]:
            doubtful[found] = row
            found += 1
    return doubtful[:found]


@kernel
def rising_order(values: Array) -> Array:
    """A stable argsort by insertion: quick for short or nearly sorted arrays, and to compile."""
    order = np.empty(len(values), np.int64)
    for n in range(len(values)):
        slot = n
        while slot and values[order[slot - 1]] > values[n]:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = n
    return order


@kernel
def project_rows(physics: Physics, rows: Array) -> None:
    """`project` in place, for finite rows of shape (B, N)."""
    ordered = np.empty(rows.shape[1])
    for row in doubtful_rows(physics, rows):
        if physics.segments > 1:  # an antenna's index gives its segment, so there is no sorting
            settle(physics, rows[row])
        else:
            order = rising_order(rows[row])
            for n in range(len(order)):
                ordered[n] = rows[row, order[n]]
            settle(physics, ordered)
            for n in range(len(order)):
                rows[row, order[n]] = ordered[n]


@kernel
def settle_rows(physics: Physics, rows: Array) -> None:
    for row in range(len(rows)):
        settle(physics, rows[row])
