"""The bound for several waveguides, pillars and the other rules. See docs/bound.md."""

import math

import numpy as np

from baselines.bound.ceilings import CEILINGS, Ceiling
from baselines.bound.relaxation import half_space_bound
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.jit import kernel
from pinch_env.model.access import rule_of
from pinch_env.model.channel import Layout, Physics, distance, guide_amplitude
from pinch_env.model.link import objective
from pinch_env.model.pillars import crosses
from pinch_env.model.scenario import layout_of, physics_of

_CELLS_PER_HEIGHT = 100
_MAX_TABLE_ENTRIES = 2**22
_STEPS, _GAP = 200, 2e-4
_FLOOR = 1e-30  # raising an amplitude keeps the bound true, and the gradients finite


def tangent_bound(scenario: Scenario, devices: Array) -> float:
    cells = math.ceil(_CELLS_PER_HEIGHT * scenario.area_length / scenario.height)
    cells = max(8, min(cells, _MAX_TABLE_ENTRIES // (len(devices) * scenario.num_waveguides)))
    reach = np.empty((scenario.num_waveguides, len(devices), cells))
    _fill_reach(physics_of(scenario), layout_of(scenario), devices, scenario.num_antennas, reach)
    peaks = (reach.max(axis=2) ** 2).sum(axis=0)
    system = scenario.num_waveguides, scenario.access, scenario.objective
    if system == (1, "orthogonal", "min-rate"):
        equal = scenario.allocation == "equal"
        return half_space_bound(equal, reach[0], np.zeros(len(devices)), np.sqrt(peaks))
    bounds = [
        _least_tangent(ceiling, reach) for ceiling in CEILINGS[str(scenario.access)](scenario)
    ]
    if not (rule := rule_of(scenario)).couples(scenario):
        bounds.append(objective(scenario, rule.serve(scenario, None, peaks[:, None])[0]).item())
    return min(bounds)


def _least_tangent(ceiling: Ceiling, reach: Array) -> float:
    """Every tangent plane, and every mean of them, is a bound. Frank–Wolfe steps find a low one."""
    columns = reach if ceiling.on_amplitudes else reach**2
    guides = np.arange(len(columns))

    def highest(slope: Array) -> Array:
        return columns[guides, :, (slope @ columns).argmax(axis=1)].sum(axis=0)

    z = np.mean([highest(row) for row in np.eye(columns.shape[1])], axis=0)
    least = ceiling.pieces(columns.max(axis=2).sum(axis=0))[0].min()
    mean_offset, mean_slope, reached = 0.0, np.zeros_like(z), -np.inf
    for step in range(_STEPS):
        values, gradients = ceiling.pieces(z)
        softness = abs(values.min()) * 0.3 / (step + 3) ** 0.75 + 1e-300
        weights = np.exp(np.maximum((values.min() - values) / softness, -700))
        weights /= weights.sum()
        slope = weights @ gradients
        offset, corner = weights @ values - slope @ z, highest(slope)
        mean_offset += (offset - mean_offset) * 2 / (step + 2)
        mean_slope += (slope - mean_slope) * 2 / (step + 2)
        least, reached = min(least, offset + slope @ corner), max(reached, values.min())
        if step % 8 == 7:
            least = min(least, mean_offset + mean_slope @ highest(mean_slope))
        if ceiling.rate(least) <= ceiling.rate(reached) * (1 + _GAP):
            break
        z += (corner - z) * 2 / (step + 4)
    return ceiling.rate(least)


@kernel
def _fill_reach(
    physics: Physics, layout: Layout, devices: Array, antennas: int, reach: Array
) -> None:
    """√γ of a waveguide whose antennas all stand, in phase, at a device's best point of a cell."""
    guides, count, cells = reach.shape
    pitch, shaded = physics.length / cells, np.empty(cells, np.bool_)
    for w in range(guides):
        for m in range(count):
            x, y, guide_y = devices[m, 0], devices[m, 1], layout.guide_y[w]
            shaded.fill(False)
            for p in range(len(layout.pillars)):
                centre_x, centre_y = layout.pillars[p, 0], layout.pillars[p, 1]
                radius = layout.pillars[p, 2] * (1 - 1e-9)
                for k in range(cells):  # one pillar's shadow is an interval
                    shaded[k] |= crosses(
                        centre_x, centre_y, radius, x, y, k * pitch, guide_y
                    ) & crosses(centre_x, centre_y, radius, x, y, (k + 1) * pitch, guide_y)
            scale = antennas * math.sqrt(physics.snr_scale[m])
            for k in range(cells):
                r = distance(physics, x, y - guide_y, min(max(x, k * pitch), (k + 1) * pitch))
                left = guide_amplitude(physics, k * pitch) * (layout.shade if shaded[k] else 1.0)
                reach[w, m, k] = max(scale * left / r, _FLOOR)
