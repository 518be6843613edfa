"""The objective on torch tensors, to train a network through its gradient.

The gradient comes from differences of the one model that scores everything else. So it serves
your own schemes, rays and objectives too, and was quicker than a second model in torch.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch.autograd.function import once_differentiable

from pinch_env import Scenario, project
from pinch_env._support.checks import Array, finite_array, true_or_false
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT
from pinch_env.model.geometry.drops import checked_devices, derive_seed, drop_array
from pinch_env.model.physics import antenna_count, limits_of
from pinch_env.model.powers import clipped, full_powers, power_array
from pinch_env.model.rates import serve
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import checked_scenario
from pinch_env.model.traits import divides_tones, rule_of
from pinch_env.model.truth import Truth, true_devices
from pinch_env.model.veil import as_caller_may_see

__all__ = ["objective"]

_STEP_WAVELENGTHS, _ALIGNED_STEP_HEIGHTS, _STEP_DB = 1e-4, 1e-4, 1e-3
_JUMP = 10.0  # where one side's slope is this many times the other's, it has crossed an edge
_REALISATIONS = derive_seed("train", 0, 4)  # none of them scores a test drop


def objective(
    scenario: Scenario,
    devices: torch.Tensor | ArrayLike,
    positions: torch.Tensor,
    powers_dbm: torch.Tensor | None = None,
    aligned: bool = False,
) -> torch.Tensor:
    """The scenario's objective, with gradients for the positions and the powers.

    It is the env's reward: antennas are first moved to the nearest feasible placement, and a drop
    that misses a constraint gets the reward for a miss. Where the scenario hides anything,
    `devices` are the reported positions, and each drop has one fixed realisation.

    Args:
        scenario: The room and the link.
        devices: (B, M, 2) m. Any listeners follow the devices.
        positions: (B, W·N) m. At or beyond a limit, an antenna or a power has the slope from just
            inside it if that leads inward, and else none.
        powers_dbm: (B, M) under `power_control`, or (B, 1) in the downlink. Those above
            `tx_power_dbm` count as that. Default: full power.
        aligned: Takes all paths to be in phase, and leaves out interference, the band and a random
            channel. Train on this: the true rate's gradient sees only the nearest few millimetres.

    Returns:
        (B,), with the type and on the device of `positions`.

    Example:
        >>> x = torch.tensor([[4.0]], requires_grad=True)
        >>> objective(Scenario(1), [[[5, 0]]], x).sum().backward()
        >>> round(x.grad.item(), 2)
        0.29
    """
    checked_scenario(scenario)
    _check(scenario.as_built, true_or_false("aligned", aligned))
    if getattr(devices, "requires_grad", False):
        raise ValueError("there is no gradient for devices: pass devices.detach()")
    drops = drop_array(scenario, _array(devices) if isinstance(devices, torch.Tensor) else devices)
    inputs = {"positions": positions} | ({} if powers_dbm is None else {"powers_dbm": powers_dbm})
    for name, tensor in inputs.items():
        if not (isinstance(tensor, torch.Tensor) and tensor.is_floating_point()):
            raise ValueError(f"{name} must be a tensor of floats, got {tensor!r:.40}")
        if tensor.ndim != 2 or drops.shape[:-2] != tensor.shape[:1]:
            raise ValueError(
                f"devices and {name} need one row for each drop, got the shapes {drops.shape} and "
                f"{tuple(tensor.shape)}"
            )
    finite_array("positions", _array(positions), (antenna_count(scenario),))
    step = _ALIGNED_STEP_HEIGHTS * scenario.height
    steps = [step if aligned else _STEP_WAVELENGTHS * scenario.wavelength] * positions.shape[1]
    # Antennas that are stacked at an end stay put until they have all cleared it.
    margin = steps[0] + (scenario.num_antennas * scenario.min_spacing if aligned else 0.0)
    limits = limits_of(scenario) + np.array([[margin], [-margin]])
    if powers_dbm is not None:
        steps += [_STEP_DB] * power_array(scenario, _array(powers_dbm)).shape[1]
        most = full_powers(scenario) - _STEP_DB
        limits = np.hstack([limits, [np.full_like(most, -np.inf), most]])
    with as_caller_may_see(scenario, drops) as visible:
        drops = true_devices(visible, checked_devices(visible, drops), _REALISATIONS)
    truth = Truth.seeded(visible, drops, _REALISATIONS)
    joined = torch.cat([tensor.to(positions.device) for tensor in inputs.values()], dim=1)
    function = functools.partial(_values, visible, truth, aligned)
    return _ByDifferences.apply(joined, function, steps, limits).to(positions.dtype)


def _check(scenario: Scenario, aligned: bool) -> None:
    if scenario.position_step:
        raise ValueError("a position_step leaves no gradient: train without it, and test with it")
    if divides_tones(scenario) and not aligned:
        raise ValueError("access 'ofdma' is solved too roughly for a gradient: use 'orthogonal'")
    if aligned and rule_of(scenario).own and scenario.num_waveguides > 1:
        raise ValueError(
            "aligned cannot go with your own access scheme on several waveguides, since the scheme "
            "reads the phases between them"
        )


def _array(tensor: torch.Tensor) -> Array:
    return tensor.detach().cpu().double().numpy()


def _values(scenario: Scenario, truth: Truth, aligned: bool, inputs: Array) -> Array:
    """(B,), for rows that each hold a placement and then any powers."""
    built = scenario.as_built
    wanted, asked = np.split(inputs, [antenna_count(scenario)], axis=1)
    positions, powers = project(scenario, wanted), clipped(built, asked) if asked.size else None
    if aligned and rule_of(built).own:  # a search would hand this scheme the true phases
        channel = truth.channel(scenario)
        scored = serve(built, *channel.matrix(positions, aligned=True), powers, channel.listeners)
    else:
        scored = truth.score(scenario, positions, ALIGNED if aligned else COHERENT, powers)
    return reward(built, scored)


class _ByDifferences(torch.autograd.Function):
    """A function of the rows (B, K), with the slopes of central differences."""

    @staticmethod
    def forward(
        context: Any,
        inputs: torch.Tensor,
        function: Callable[[Array], Array],
        steps: list[float],
        limits: Array,
    ) -> torch.Tensor:
        context.kept = function, steps, limits, (given := _array(inputs).copy())
        return torch.tensor(function(given)).to(inputs)

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: torch.Tensor) -> tuple[torch.Tensor, None, None, None]:
        function, steps, limits, given = context.kept
        moves, values = np.diag(steps), function(at := given.clip(*limits))
        ahead = np.column_stack([function(at + move) - values for move in moves]) / steps
        behind = np.column_stack([values - function(at - move) for move in moves]) / steps
        lesser = np.where(abs(ahead) < abs(behind), ahead, behind)
        # A side that is flat is no edge, and must not hold the input there.
        jumps = (abs(ahead - behind) > _JUMP * abs(lesser)) & (lesser != 0)
        slopes = np.where(jumps, lesser, (ahead + behind) / 2)
        slopes[slopes * (given - at) > 0] = 0  # these lead further out
        return upstream[:, None] * torch.from_numpy(slopes).to(upstream), None, None, None
