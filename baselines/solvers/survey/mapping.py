"""Fits the map of opacity that best explains which paths were clear.

The map is softplus(f), where f has a Gaussian-process prior: it is smooth, and assumes no shape.
"""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from baselines.solvers.survey.calibration import (
    Calibration,
    Log,
    cases_of,
    log_likelihoods,
    log_priors,
)
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.geometry.opacity import (
    FloorGrid,
    opacity_gradient,
    optical_depths,
    rays_between,
    unsoftened,
)
from pinch_env.model.physics import layout_of

_SMOOTHING_M, _DEVIATION = 0.45, 4.0  # of the prior
_BACKGROUND = 0.2  # the opacity of floor that no path has crossed, for each unit of the mean
_ITERATIONS = 80
_LEAST_DEPTH = 1e-4  # so that a blocked path always has a gradient


def fit_opacity(plan: Scenario, log: Log, calibration: Calibration) -> Array:
    """(rows, columns) on the plan's `FloorGrid`, 1/m."""
    grid, layout = FloorGrid.over(plan.area_length, plan.area_width), layout_of(plan)
    rays = rays_between(log.devices[:, :, None], log.positions[:, None], layout.guide_y[0])
    likelihoods, cases = log_likelihoods(plan, log, calibration), cases_of(plan.num_antennas)
    mean = unsoftened(grid, layout.pillars, _BACKGROUND * calibration.mean_opacity)
    cells = max(_SMOOTHING_M / grid.cell, 0.5)

    def smoothed(values: Array) -> Array:
        """White noise becomes a field with the prior's deviation. It is its own adjoint."""
        scale = _DEVIATION * 2 * np.sqrt(np.pi) * cells
        return scale * gaussian_filter(values.reshape(grid.shape), cells, mode="reflect")

    def loss(white: Array) -> tuple[float, Array]:
        field = mean + smoothed(white)
        depths = optical_depths(grid, np.logaddexp(0, field), rays).astype(float) + _LEAST_DEPTH
        joint = likelihoods + log_priors(depths)
        evidence = logsumexp(joint, axis=2, keepdims=True)
        clear = np.exp(joint - evidence) @ cases
        by_depth = clear - (1 - clear) * np.exp(-depths) / -np.expm1(-depths)
        gradient = smoothed(opacity_gradient(grid, by_depth, rays) * expit(field))
        return (white**2).sum() / 2 - evidence.sum(), white + gradient.ravel()

    options = {"maxiter": _ITERATIONS}
    found = minimize(loss, np.zeros(mean.size), jac=True, method="L-BFGS-B", options=options)
    return np.logaddexp(0, mean + smoothed(found.x)).astype(np.float32)
