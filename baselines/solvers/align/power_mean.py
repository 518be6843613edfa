"""A start for `align` in any task: the greatest weighted power mean of the aligned SNRs.

    (1 / p) · ln Σ_m w_m (γ₀ + γ_m)^p

It reads path loss and sight lines, and no phase. p = 1 serves the best-placed device, p near 0
weighs devices as a sum of logarithms does, and a large negative p serves the weakest.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from baselines.solvers.powers.best import Channels, attainable
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import fill_paths
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.physics import Layout, Physics, layout_of, limits_of, physics_of
from pinch_env.model.symmetry import unlike_treatment
from pinch_env.model.traits import rule_of, service_of

# of the candidate positions from each device, in heights
_OFFSETS = np.array([0.0, -0.2, 0.2, -0.5, 0.5])
_EVEN_PLACES = 16  # further candidates, spread evenly over the waveguide
_SWEEPS = 2  # over all antennas
_EXPONENTS = (1.0, 0.4, 0.15, 0.03, -0.15, -0.5, -1.2, -3.0, -10.0)
_FLOORS = (1e-6, 0.01, 0.1, 1.0)  # candidates for γ₀, as shares of a typical SNR
_WEIGHT_STEPS = (1.0, 1.0, 0.5, 0.25)  # nepers, in each round of the fit


@dataclasses.dataclass(frozen=True)
class PowerMean:
    exponent: float  # p
    floor: float  # γ₀: a device with less SNR than this hardly counts
    log_weights: tuple[float, ...]  # ln w_m, over max(1, |p|) so that one step suits every p
    steepest: float = 2.5  # the greatest |p| in a pass; with more, simultaneous moves overshoot
    unwanted: int | None = None  # a device that is left out of the mean, and whose SNR divides it

    def of(self, snr: Array) -> Array:
        """The logarithm of the power mean, for SNRs (M, ...)."""
        terms = self.exponent * np.log(self.floor + snr)
        terms += self._log_weights.reshape(-1, *[1] * (snr.ndim - 1))
        greatest = terms.max(axis=0)
        mean = (greatest + np.log(np.exp(terms - greatest).sum(axis=0))) / self.exponent
        return mean if self.unwanted is None else mean - np.log(self.floor + snr[self.unwanted])

    def for_kernels(self, order: Array) -> tuple[float, float, float, Array]:
        """The fields of `KernelMean`, for devices in `order` (B, M)."""
        flattening = min(1.0, self.steepest / abs(self.exponent))
        return float(self.exponent), float(self.floor), flattening, self._log_weights[order]

    def start(self, scenario: Scenario, devices: Array) -> Array:
        """Positions (B, W·N), at which antennas may coincide."""
        places = _Places(scenario, devices)
        return np.take_along_axis(places.x, places.best_for(self), 1)

    @property
    def _log_weights(self) -> Array:
        weights = np.array(self.log_weights) * max(1, abs(self.exponent))
        return np.where(np.arange(len(weights)) == self.unwanted, -np.inf, weights)


class _Places:
    """Candidate positions x (B, P) for the antennas, and their path amplitudes (W, M, B, P)."""

    def __init__(self, scenario: Scenario, devices: Array) -> None:
        lower, upper = limits_of(scenario)
        above = above_devices(scenario, devices)
        near = (devices[..., :1] + scenario.height * _OFFSETS).reshape(len(devices), -1)
        fixed = np.union1d(np.linspace(0, scenario.area_length, _EVEN_PLACES), lower)
        self.x = np.hstack([above, near, np.tile(fixed, (len(devices), 1))]).clip(0, upper.max())
        self._barred = (self.x < lower[:, None, None]) | (self.x > upper[:, None, None])
        # an antenna may always stay above its device
        self._barred[range(len(lower)), :, range(len(lower))] = False
        self._per_guide, self._rows = scenario.num_antennas, np.arange(len(devices))
        shape = scenario.num_waveguides, scenario.num_devices, *self.x.shape
        self._amplitudes = np.empty(shape)
        _fill(physics_of(scenario), layout_of(scenario), devices, self.x, self._amplitudes)

    def best_for(self, mean: PowerMean) -> Array:
        """Indices (B, W·N) by coordinate ascent, from above the devices and from one point."""
        above = np.tile(np.arange(len(self._barred)), (len(self.x), 1))
        common = mean.of(self._per_guide**2 * (self._amplitudes**2).sum(axis=0)).argmax(axis=1)
        gathered = np.where(self._barred[:, self._rows, common].T, above, common[:, None])
        first, second = (self._ascend(mean, start) for start in (above, gathered))
        merits = [mean.of((self.channel(found) ** 2).sum(axis=0)) for found in (first, second)]
        return np.where((merits[0] >= merits[1])[:, None], first, second)

    def channel(self, chosen: Array) -> Array:
        """The channel (W, M, B) with aligned phases, at the chosen candidates."""
        by_guide = chosen.reshape(len(chosen), -1, self._per_guide).swapaxes(0, 1)
        return np.take_along_axis(self._amplitudes, by_guide[:, None], 3).sum(axis=3)

    def _ascend(self, mean: PowerMean, chosen: Array) -> Array:
        channel = self.channel(chosen)
        for n in list(range(chosen.shape[1])) * _SWEEPS:
            guide = n // self._per_guide
            amplitudes = self._amplitudes[guide]
            rest = channel[guide] - amplitudes[:, self._rows, chosen[:, n]]
            elsewhere = (np.delete(channel, guide, axis=0) ** 2).sum(axis=0)
            merits = mean.of(elsewhere[..., None] + (rest[..., None] + amplitudes) ** 2)
            chosen[:, n] = np.where(self._barred[n], -np.inf, merits).argmax(axis=1)
            channel[guide] = rest + amplitudes[:, self._rows, chosen[:, n]]
        return chosen


def fitted(scenario: Scenario, drops: Array, rng: np.random.Generator) -> PowerMean:
    """The power mean whose starts give the scenario's objective the most, with phases aligned."""
    places, guides = _Places(scenario, drops), scenario.num_waveguides
    # Random phases between waveguides stand in for the real ones, for a rule that reads them.
    phases = np.exp(2j * np.pi * rng.random((len(drops), guides, scenario.num_devices)))
    values: dict[PowerMean, float] = {}

    def value(mean: PowerMean) -> float:
        if mean not in values:
            channel = places.channel(places.best_for(mean))
            snr = (channel**2).sum(axis=0)
            channels = Channels(channel.transpose(2, 0, 1) * phases, snr)
            values[mean] = attainable(scenario, channels).mean()
        return values[mean]

    usual = service_of(scenario).peak_snr * guides / max(scenario.num_devices, 2) ** 2
    best = PowerMean(-0.5, _FLOORS[0] * usual, (0.0,) * scenario.num_devices)
    for step in [0.0] if treats_devices_alike(scenario) else _WEIGHT_STEPS:
        best = max((dataclasses.replace(best, exponent=p) for p in _EXPONENTS), key=value)
        best = max((dataclasses.replace(best, floor=f * usual) for f in _FLOORS), key=value)
        for device in range(scenario.num_devices if step else 0):
            best = max(_reweighted(best, device, step), key=value)
    return best


def treats_devices_alike(scenario: Scenario) -> bool:
    """An own scheme is taken not to, since it may favour a device only on rare channels."""
    return not (rule_of(scenario).own or unlike_treatment(scenario))


def _reweighted(mean: PowerMean, device: int, step: float) -> Iterator[PowerMean]:
    for change in (0.0, step, -step):
        weights = list(mean.log_weights)
        weights[device] += change
        yield dataclasses.replace(mean, log_weights=tuple(weights))


@kernel
def _fill(physics: Physics, layout: Layout, devices: Array, x: Array, amplitudes: Array) -> None:
    unused = np.empty(x.shape[1])
    for w in range(len(amplitudes)):
        for m in range(devices.shape[1]):
            for b in range(len(x)):
                device = devices[b, m, 0], devices[b, m, 1], math.sqrt(physics.snr_scale[m])
                fill_paths(physics, layout, w, device, True, x[b], amplitudes[w, m, b], unused)
