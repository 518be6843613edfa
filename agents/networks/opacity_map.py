"""The network `map`: an actor-critic behind `AutoAlign`, whose weights are a map of the floor.

Its layers, for antenna n, device m and each offset k that the antenna can pick:

1. The map gives the chance P_nmk that the path is clear, and the plan its amplitude a_nmk.
2. A first guess puts each antenna where its own device's path is strong and clear.
3. From that guess, s_nm is the amplitude that the other antennas bring device m, and the logit is
   β Σ_m P_nmk log(1 + a_nmk / s_nm).

It computes no phase and no rate. The critic reads the same map, so both of PPO's losses change it,
and both rest on the rewards alone.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.actors.opacity_map import GUESS_SHARPNESS, LEAST_AMPLITUDE, Geometry
from agents.networks.choices import ChoicePolicy, is_recorded, layers
from pinch_env.model.geometry.opacity import (
    CELLS_PER_STEP,
    EDGE_CELLS,
    FloorGrid,
    opacity_gradient,
    optical_depths,
    unsoftened,
)

_LEVELS = (16, 8, 4, 2, 1)  # the map is a sum of grids, whose cells are this many of its own
_FIRST_OPACITY = 0.1  # 1/m, outside the plan's pillars
_FIRST_SHARPNESS = 6.0  # β
_SLOW = 0.3  # a factor on the learning rate of β
_IMPOSSIBLE = -1e9


class _Depths(torch.autograd.Function):
    """The optical depths of rays, by a kernel: torch would store every point of every ray."""

    @staticmethod
    def forward(ctx: Any, opacity: Tensor, grid: FloorGrid, rays: Tensor) -> Tensor:
        ctx.grid, ctx.rays = grid, rays.numpy(force=True)
        depths = optical_depths(grid, opacity.numpy(force=True), ctx.rays)
        return torch.from_numpy(depths).to(opacity.device)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        gradient = opacity_gradient(ctx.grid, upstream.numpy(force=True), ctx.rays)
        return torch.from_numpy(gradient).to(upstream.device), None, None


def _depths_in_torch(opacity: Tensor, grid: FloorGrid, rays: Tensor) -> Tensor:
    """What `_Depths` gives, in operations that torch can record."""
    ends, stride = rays.double().unflatten(-1, (2, 2)), CELLS_PER_STEP * grid.cell
    metres = (ends[..., 1, :] - ends[..., 0, :]).square().sum(-1).sqrt()
    counts = (metres / stride).floor() + 1
    sides = ends.new_tensor([grid.length, grid.width])
    cells = ends.new_tensor([grid.columns, grid.rows])
    in_cells = (ends + ends.new_tensor([0, grid.width / 2])) / sides * cells
    first, last = in_cells.clamp(min=0).minimum(cells - EDGE_CELLS).unbind(-2)
    step, total = (last - first) / counts[..., None], torch.zeros_like(metres)
    for point in range(int(math.hypot(grid.length, grid.width) / stride) + 1):
        on_ray = point < counts
        column, row = (first + (point + 0.5) * step * on_ray[..., None]).long().unbind(-1)
        total = total + opacity[row, column] * on_ray
    return (total * metres / counts).to(opacity.dtype)


class MapNetwork(nn.Module):
    first_field: Tensor
    offsets: Tensor

    def __init__(self, geometry: Geometry, choices: int, width: int) -> None:
        super().__init__()
        self.geometry, self.grid = geometry, FloorGrid.over(geometry.length, geometry.width)
        shapes = ([math.ceil(side / level) for side in self.grid.shape] for level in _LEVELS)
        self.levels = nn.ParameterList(torch.zeros(1, 1, *shape) for shape in shapes)
        self.log_sharpness = nn.Parameter(torch.zeros(()))
        first = unsoftened(self.grid, np.reshape(geometry.pillars, (-1, 3)), _FIRST_OPACITY)
        self.register_buffer("first_field", torch.tensor(first, dtype=torch.float32))
        offsets = torch.linspace(-geometry.reach, geometry.reach, choices)
        self.register_buffer("offsets", offsets, persistent=False)
        self.critic, self.latent_dim_vf = layers(2 * geometry.devices, width, width), width

    def opacity(self) -> Tensor:
        """(rows, columns), 1/m."""
        grids = (functional.interpolate(g, self.grid.shape, mode="bilinear") for g in self.levels)
        return functional.softplus(self.first_field + sum(grids)[0, 0])  # type: ignore[index]

    def forward(self, observations: Tensor, with_critic: bool = True) -> tuple[Tensor, Any]:
        """Logits (B, A, K) and the critic's features."""
        devices, origins = self._decode(observations)
        wanted = origins[..., None] + self.offsets
        x = wanted.clamp(0, self.geometry.length)
        # of the offsets that lie beyond an end of the waveguide, only the first counts
        beyond = (wanted - x).abs() > self.offsets[1] - self.offsets[0]
        clear, amplitudes = self._paths(devices, x)
        expected = (clear * amplitudes).detach()
        own = (devices[:, None, :, 0] - origins[..., None]).abs().argmin(2)
        to_own = expected.gather(2, own[..., None, None].expand(-1, -1, 1, x.shape[2]))[:, :, 0]
        guess = (GUESS_SHARPNESS * (to_own + LEAST_AMPLITUDE).log()).masked_fill(
            beyond, _IMPOSSIBLE
        )
        brought = (expected @ guess.softmax(2)[..., None])[..., 0]
        others = brought.sum(1, keepdim=True) - brought + LEAST_AMPLITUDE
        gains = (clear * (amplitudes / others[..., None]).log1p()).sum(2)
        sharpness = _FIRST_SHARPNESS * (_SLOW * self.log_sharpness).exp()
        logits = (sharpness * gains).masked_fill(beyond, _IMPOSSIBLE)
        if not with_critic:
            return logits, None
        return logits, self._critic_features(clear * amplitudes, amplitudes, logits)

    def _decode(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The devices (B, M, 2) and the x (B, A) from which the offsets count, m."""
        length, width = self.geometry.length, self.geometry.width
        points = observations.unflatten(1, (-1, 2)) * observations.new_tensor([length, width]) / 2
        points = points + observations.new_tensor([length / 2, 0])
        return points[:, : self.geometry.devices], points[:, self.geometry.devices :, 0]

    def _paths(self, devices: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """P and a, each (B, A, M, K). An amplitude of 1 is that of a path straight down."""
        geometry, ends = self.geometry, devices[:, None, :, None]
        lines = x.new_tensor(geometry.antenna_y)[:, None, None]
        rays = torch.stack(torch.broadcast_tensors(*ends.unbind(4), x[:, :, None], lines), 4)
        depths = _depths_in_torch if is_recorded() else _Depths.apply
        clear = (-depths(self.opacity(), self.grid, rays)).exp()
        squares = (x[:, :, None] - ends[..., 0]) ** 2 + (ends[..., 1] - lines) ** 2
        left = geometry.height * (-geometry.nepers_per_m * x[:, :, None]).exp()
        return clear, left * (squares + geometry.height**2).rsqrt()

    def _critic_features(self, expected: Tensor, amplitudes: Tensor, logits: Tensor) -> Tensor:
        """The critic reads each device's amplitude, with the map and without, weakest first."""
        chances = logits.detach().softmax(2)[..., None]
        sums = [(part @ chances).sum((1, 3)) + LEAST_AMPLITUDE for part in (expected, amplitudes)]
        order = sums[0].argsort(1)
        return self.critic(torch.cat([part.gather(1, order).log() for part in sums], 1))


class MapPolicy(ChoicePolicy):
    """SB3's actor-critic around a `MapNetwork`."""

    def __init__(self, *args: Any, width: int, geometry: dict[str, Any], **kwargs: Any) -> None:
        super().__init__({"width": width, "geometry": geometry}, *args, **kwargs)

    def _network(self, antennas: int, choices: int) -> nn.Module:
        return MapNetwork(Geometry(**self._options["geometry"]), choices, self._options["width"])
