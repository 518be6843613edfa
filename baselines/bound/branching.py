"""Branch and bound on the aligned rate, for one or two antennas. See docs/bound.md."""

import math

import numpy as np

from baselines.solvers.merit import SNR, min_rate, workspace
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import size_range
from pinch_env.model.physics import Physics

_GAP = 4e-4


@kernel
def _box_bound(physics: Physics, devices: Array, box: Array, space: Array) -> float:
    """The rate if each antenna stood, for each device, at the best point of its interval."""
    for m in range(len(devices)):
        amplitude = 0.0
        for n in range(len(box)):
            amplitude += size_range(physics, devices[m, 0], devices[m, 1], box[n, 0], box[n, 1])[1]
        space[SNR, m, 0] = physics.snr_scale[m] * amplitude**2
    return min_rate(physics.equal_shares, space)


@kernel
def branching_bound(physics: Physics, devices: Array, antennas: int, splits: int) -> float:
    """The boxes always cover every rising placement, so the greatest of their bounds is one."""
    space = workspace(len(devices))
    boxes, bounds = np.zeros((splits + 1, antennas, 2)), np.full(splits + 1, -1.0)
    corner = np.empty((antennas, 2))
    for n in range(antennas):
        boxes[0, n, 1] = physics.last
    bounds[0], reached = _box_bound(physics, devices, boxes[0], space), 0.0
    for new in range(1, splits + 1):
        old = np.argmax(bounds[:new])
        widest, box = 0, boxes[old]
        for n in range(antennas):
            boxes[new, n, 0], boxes[new, n, 1] = box[n, 0], box[n, 1]
            corner[n, 0] = corner[n, 1] = box[n, 0]
            if box[n, 1] - box[n, 0] > box[widest, 1] - box[widest, 0]:
                widest = n
        reached = max(reached, _box_bound(physics, devices, corner, space))
        if bounds[old] <= reached * (1 + _GAP) or box[widest, 1] - box[widest, 0] < 1e-9:
            break
        middle = (box[widest, 0] + box[widest, 1]) / 2
        if physics.step:
            middle = physics.step * math.floor(middle / physics.step + 0.25)
        box[widest, 1], boxes[new, widest, 0] = middle, middle + physics.step
        for half in (old, new):
            if boxes[half, 0, 0] <= boxes[half, -1, 1] + 1e-9:
                bounds[half] = _box_bound(physics, devices, boxes[half], space)
            else:
                bounds[half] = -1.0
    return float(bounds.max())
