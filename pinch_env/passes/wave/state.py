"""Passes with "wave" observations, which serve every size and system alike."""

import functools
import math
from typing import Any

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.envs.tasks.view import Incumbent, MeasuredView, TrackingView, View
from pinch_env.model.channel.direct import all_paths
from pinch_env.model.geometry.motion import Motion
from pinch_env.model.geometry.placement import spread_out
from pinch_env.model.physics import Layout, Physics, plain_tuples
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import service_of
from pinch_env.passes.settings import Passes
from pinch_env.passes.state import PassState
from pinch_env.passes.wave.features import observe_drop
from pinch_env.passes.wave.kernel_state import Drops, Schedule, move_drop
from pinch_env.passes.wave.layout import Antenna, Header, pair_size
from pinch_env.passes.wave.look_ahead import look_ahead

_TINY = 1e-100
_EXTRAPOLATION = 0.2  # in heights: the longest move over which three Taylor terms hold the phase


def start_passes(scenario: Scenario, passes: Passes, view: View) -> PassState:
    return (PassState if passes.features == "basic" else WavePassState)(scenario, passes, view)


class WavePassState(PassState):
    def __init__(
        self, scenario: Scenario, passes: Passes, view: View, start: Array | None = None
    ) -> None:
        super().__init__(scenario, passes, view, start)
        service = service_of(scenario)
        amplitude = math.sqrt(1 / scenario.num_devices) if service.rule.splits_power else 1.0
        motion = view.motion if isinstance(view, TrackingView) else None
        interfering = amplitude if service.couples else 0.0
        self._schedule = _schedule(passes, _scales(scenario), motion, interfering)
        self.devices = view.devices[np.arange(len(self.order))[:, None], self.order]
        self._drops = Drops(
            devices=self.devices,
            amplitudes=np.sqrt(self._physics.snr_scale)[self.order],
            lower=np.ascontiguousarray(view.lower),
            upper=np.ascontiguousarray(view.upper),
            **self._parts_of_tracking(view) if isinstance(view, TrackingView) else {},
        )

    @property
    def for_kernels(self) -> tuple[tuple[Any, ...], ...]:
        """The fields of `Physics`, `Layout`, `Schedule` and `Drops`: numba takes those faster."""
        drops = tuple(self._drops._replace(positions=self.positions))
        return *plain_tuples(self.scenario)[:2], self._schedule, drops

    def _parts_of_tracking(self, view: TrackingView) -> dict[str, Array]:
        parts = {"origins": view.antennas}
        if self.passes.features == "look-ahead":
            parts["ahead"] = look_ahead(self.scenario, view, self.order)
        if isinstance(view, MeasuredView):
            factors = corrections(self.scenario, view.devices, view.incumbent)
            parts |= {
                "origins": view.incumbent.positions,
                "slots": view.incumbent.slot.astype(np.int64),
                "holds": (view.incumbent.slot > 0) & ~view.speeds.any(axis=1),
                "corrections": np.take_along_axis(factors, self.order[:, None, None], 3),
            }
        return {name: np.ascontiguousarray(part) for name, part in parts.items()}

    def observe(self) -> Array:
        (batch, size), count = self.positions.shape, self.scenario.num_devices
        features = pair_size(self.passes.features == "look-ahead")
        shapes = (len(Header),), (size, len(Antenna)), (size, count, features)
        parts = [np.empty((batch, *shape), np.float32) for shape in shapes]
        _observe(self.for_kernels, self.passes_done, *parts)
        return np.concatenate([part.reshape(batch, -1) for part in parts], axis=1)

    def _make_pass(self, moves: Array) -> None:
        self.positions = self.positions.copy()  # a caller may hold the earlier ones
        _move(self.for_kernels, self.passes_done, moves)

    def _start(self) -> Array:
        # In the first slot, antennas start one guided wavelength apart, and so in phase.
        if isinstance(self.view, MeasuredView):
            incumbent = self.view.incumbent
            turn = self.scenario.wavelength / self.scenario.refractive_index
            first = spread_out(self.scenario, incumbent.positions.copy(), turn)
            return np.where(incumbent.slot[:, None] > 0, incumbent.positions, first)
        if isinstance(self.view, TrackingView):
            return self.view.antennas
        start, scenario = super()._start(), self.scenario
        if self.passes.start != "devices":
            return start
        # Antennas above one device are spread out, so that they have clearance to move.
        widest = scenario.wavelength * max(self.passes.reach_wavelengths, default=0)
        return spread_out(scenario, start, min(widest, scenario.height / 8))


def corrections(scenario: Scenario, devices: Array, incumbent: Incumbent) -> Array:
    """Factors (B, 2, A, M) that correct the model's paths by a measured channel.

    The first rotates each device's sum to its measured phase. The second adds the rest of the
    measurement, and fades as the antennas move. A measurement of all zeros changes nothing.
    """
    per_guide = scenario.num_antennas
    paths = all_paths(scenario, devices, incumbent.positions)
    expected, measured = paths.sum(axis=2), incumbent.channel
    measured = np.where(measured.any(axis=(1, 2), keepdims=True), measured, expected)
    turn = np.exp(1j * np.angle(measured * expected.conj()))
    left_over = (measured - turn * expected)[:, :, None] / per_guide / (paths + _TINY)
    shape = len(paths), -1, scenario.num_devices
    return np.stack([turn.repeat(per_guide, axis=1), left_over.reshape(shape)], axis=1)


def _scales(scenario: Scenario) -> tuple[float, float, float, float]:
    step = scenario.position_step or 0.0
    return scenario.wavelength, scenario.refractive_index, scenario.height, step


@functools.lru_cache(maxsize=64)
def _schedule(
    passes: Passes, scales: tuple[float, ...], motion: Motion | None, interfering: float
) -> tuple[Any, ...]:
    wavelength, index, height, step = scales
    # keeps the choices per turn of the phase as at n_e = 1.4
    fine = wavelength * np.array(passes.reach_wavelengths) * min(1.0, 2.4 / (1 + index))
    limits = reaches = np.r_[passes.coarse, np.minimum(fine, _EXTRAPOLATION * height)]
    if motion:
        limits = reaches = np.minimum(limits, motion.antenna_speed * motion.slot_seconds)
    if step and passes.choices:  # every choice is then a whole number of steps
        half = (passes.choices - 1) / 2
        reaches = half * step * np.maximum(1, np.rint(limits / half / step))
    starts = passes.start != "devices", passes.start in ("clusters", "beams")
    task = (float(motion.move_cost), motion.episode_slots) if motion else (0.0, 0)
    return tuple(Schedule(reaches, limits, len(passes.coarse), *starts, interfering, *task))


@kernel
def _observe(state: tuple, index: int, headers: Array, antennas: Array, pairs: Array) -> None:
    physics, layout = Physics(*state[0]), Layout(*state[1])
    schedule, drops = Schedule(*state[2]), Drops(*state[3])
    for b in range(len(pairs)):
        observe_drop(physics, layout, schedule, drops, b, index, headers[b], antennas[b], pairs[b])


@kernel
def _move(state: tuple, index: int, moves: Array) -> None:
    physics, schedule, drops = Physics(*state[0]), Schedule(*state[2]), Drops(*state[3])
    for b in range(len(moves)):
        move_drop(physics, schedule, drops, b, index, moves[b], len(Layout(*state[1]).guide_y))
