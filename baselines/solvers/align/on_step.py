"""`align` where antennas sit on a step that is too coarse for its fine passes.

Successive points of such a step have unrelated phases, so each antenna reads the phases of the
points near it, and takes the one that is most in phase with the other antennas.
"""

import dataclasses

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View
from pinch_env.model.channel.direct import paths_to
from pinch_env.model.geometry.placement import by_waveguide, within
from pinch_env.model.physics import physics_of

_SWEEPS = 3
_MOST_POINTS = 64  # to either side of an antenna
_LEAST_SUM = 0.3  # of a path straight down; it bounds the weight of a device with a weak sum


@dataclasses.dataclass(frozen=True)
class OnStep:
    reach: float  # in heights of the waveguide

    def refined(self, scenario: Scenario, view: View, start: Array) -> Array:
        step, physics = scenario.position_step, physics_of(scenario)
        assert step is not None
        half = int(np.clip(self.reach * scenario.height / step, 1, _MOST_POINTS))
        x, rows = within(scenario, start, view.lower, view.upper), np.arange(len(start))
        least = _LEAST_SUM * np.sqrt(physics.snr_scale) / scenario.height
        for n in np.tile(np.arange(x.shape[1]), _SWEEPS):
            guide, own = divmod(n, scenario.num_antennas)
            others = np.delete(by_waveguide(scenario, x)[:, guide], own, axis=1)
            points = x[:, n, None] + step * np.arange(-half, half + 1)
            points = np.clip(points, view.lower[:, n, None], view.upper[:, n, None])
            paths = paths_to(scenario, guide, view.devices, np.hstack([points, others]))
            paths, rest = paths[:, : points.shape[1]], paths[:, points.shape[1] :].sum(axis=1)
            in_phase = (paths * np.exp(-1j * np.angle(rest))[:, None]).real
            scores = (in_phase * (least / (abs(rest) + least) ** 2)[:, None]).sum(axis=2)
            too_near = (
                abs(points[..., None] - others[:, None]) < max(physics.pitch, step) - step / 2
            )
            x[:, n] = points[rows, np.where(too_near.any(axis=2), -np.inf, scores).argmax(axis=1)]
        return within(scenario, x, view.lower, view.upper)
