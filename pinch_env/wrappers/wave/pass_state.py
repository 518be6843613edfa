"""Passes with "wave" observations, which serve every size and system alike."""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import Incumbent, View
from pinch_env.model.access import rule_of
from pinch_env.model.geometry.placement import by_waveguide, spread_out
from pinch_env.model.scenario import Scenario, layout_of
from pinch_env.wrappers.pass_state import PassState
from pinch_env.wrappers.passes import Passes
from pinch_env.wrappers.wave.features import fill_interference, fill_paths, fill_sums
from pinch_env.wrappers.wave.layout import Antenna, Header, Pair, observation_size, split
from pinch_env.wrappers.wave.look_ahead import look_ahead

_TINY = 1e-200
_COHERENCE = 0.5  # wavelengths of movement over which scattering decorrelates
_EXTRAPOLATION = 0.2  # in heights: the longest move over which three Taylor terms hold the phase
_GOLDEN_RATIO, _SLOT_STRIDE = (1 + math.sqrt(5)) / 2, 31  # for a sequence that looks random


class Correction:
    """Corrects the model's paths by a measured channel.

    Each device's sum is rotated to its measured phase. The rest of the measurement is added too,
    and fades as the antennas move.

    Args:
        paths: (B, A, M) the model's, at `positions`.
        measured: (B, W, M). An env whose measurement is all zeros keeps the model's paths.
    """

    def __init__(self, scenario: Scenario, positions: Array, paths: Array, measured: Array) -> None:
        self._scenario, self._positions = scenario, positions
        expected = self.summed(paths)
        measured = np.where(measured.any(axis=(1, 2), keepdims=True), measured, expected)
        turn = np.exp(1j * np.angle(measured * expected.conj()))
        left_over = (measured - turn * expected) / scenario.num_antennas
        self._turn = turn.repeat(scenario.num_antennas, axis=1)
        self._left_over = left_over.repeat(scenario.num_antennas, axis=1) / (paths + _TINY)

    def applied(self, positions: Array, paths: Array) -> Array:
        moved = abs(positions - self._positions) / (_COHERENCE * self._scenario.wavelength)
        return paths * (self._turn + np.maximum(1 - moved, 0)[..., None] * self._left_over)

    def summed(self, paths: Array) -> Array:
        by_guide = by_waveguide(self._scenario, paths.swapaxes(1, 2))
        return np.ascontiguousarray(by_guide.sum(axis=3).swapaxes(1, 2))


def start_passes(scenario: Scenario, passes: Passes, view: View) -> PassState:
    return (PassState if passes.features == "basic" else WavePassState)(scenario, passes, view)


class WavePassState(PassState):
    def __init__(self, scenario: Scenario, passes: Passes, view: View) -> None:
        super().__init__(scenario, passes, view)
        self._devices = np.take_along_axis(view.devices, self.order[..., None], 1)
        self._amplitudes = np.sqrt(self._physics.snr_scale)[self.order]
        self._ahead = None
        if passes.features == "look-ahead":
            assert view.tracking is not None
            self._ahead = look_ahead(scenario, view.tracking, view.devices, self.order)
        self._limits = [self._limit(index) for index in range(passes.count)]
        self._reach = [self._on_step(limit) for limit in self._limits]
        self._correction = self._corrected_by(view.incumbent) if view.incumbent else None

    def observe(self) -> Array:
        scenario, tracking, (batch, size) = self.scenario, self.view.tracking, self.positions.shape
        shape = batch, observation_size(scenario.num_devices, size, self._ahead is not None)
        observations = np.zeros(shape, np.float32)
        observations[:, Header.PER_DEVICE] = 1 / scenario.num_devices
        observations[:, Header.PER_ANTENNA] = 1 / size
        header, antennas, pairs = split(observations)
        reach, coarse = self._reach[self.passes_done], self.passes_done < len(self.passes.coarse)
        header[:, Header.COARSE] = coarse
        header[:, Header.PROGRESS] = 2 * self.passes_done / self.passes.count - 1
        header[:, Header.REACH] = reach / (scenario.height + reach)
        if tracking is not None:
            header[:, Header.MOVE_COST] = math.tanh(tracking.motion.move_cost)
            antennas[..., Antenna.ORIGIN] = np.clip(
                (tracking.antennas - self.positions) / reach, -1, 1
            )
        self._fill_clearance(antennas, reach, coarse)
        if incumbent := self.view.incumbent:
            self._fill_incumbent(header, antennas, incumbent, coarse)
        geometry = self._physics, layout_of(scenario), self._devices, self._amplitudes
        paths, channel, aligned = fill_paths(*geometry, self.positions, reach, coarse, pairs)
        sinr_share = np.ones_like(self._amplitudes)
        if self._correction and not coarse:
            paths = self._correction.applied(self.positions, paths)
            channel = self._correction.summed(paths)
        if (rule := rule_of(scenario)).couples(scenario) and not coarse:
            part = math.sqrt(1 / scenario.num_devices) if rule.splits_power else 1.0
            sinr_share = fill_interference(paths * part, channel * part, pairs)
        fill_sums(paths, channel, aligned, sinr_share, pairs)
        if self._ahead is not None:
            pairs[..., len(Pair) :] = self._ahead
        return observations

    def move_to(self, target: Array) -> None:
        """Ignores coarse moves once a channel is measured, as they would void the measurement."""
        if (incumbent := self.view.incumbent) and 0 < self.passes_done <= len(self.passes.coarse):
            target = np.where(self._holds(incumbent)[:, None], self.positions, target)
        super().move_to(target)

    def _holds(self, incumbent: Incumbent) -> Array:
        assert self.view.tracking is not None
        return (incumbent.slot > 0) & ~self.view.tracking.speeds.any(axis=1)

    def _corrected_by(self, incumbent: Incumbent) -> Correction:
        geometry = self._physics, layout_of(self.scenario), self._devices, self._amplitudes
        unused = np.empty((*self.positions.shape, self.order.shape[1], len(Pair)), np.float32)
        paths = fill_paths(*geometry, incumbent.positions, 1.0, False, unused)[0]
        measured = np.take_along_axis(incumbent.channel, self.order[:, None], 2)
        return Correction(self.scenario, incumbent.positions, paths, measured)

    def _fill_incumbent(
        self, header: Array, antennas: Array, incumbent: Incumbent, coarse: bool
    ) -> None:
        """Fills the features of measured passes. The episode's progress replaces the move cost."""
        assert self.view.tracking is not None
        slots, reach = self.view.tracking.motion.episode_slots, self._reach[self.passes_done]
        header[:, Header.MOVE_COST] = np.where(
            incumbent.slot, np.minimum(incumbent.slot / slots, 1), -1
        )
        antennas[..., Antenna.ORIGIN] = np.clip(
            (incumbent.positions - self.positions) / reach, -1, 1
        )
        # A pseudo-random feature makes trials from the same incumbent differ between slots.
        count = (
            np.arange(antennas.shape[1]) + incumbent.slot[:, None] * _SLOT_STRIDE + self.passes_done
        )
        antennas[..., Antenna.TURN] = count**2 * _GOLDEN_RATIO % 1
        if coarse:
            antennas[
                self._holds(incumbent), :, Antenna.CLEARANCE_LEFT : Antenna.CLEARANCE_RIGHT + 1
            ] = 0

    def _fill_clearance(self, antennas: Array, reach: float, coarse: bool) -> None:
        """Fills how far each antenna may move to either side.

        In a fine pass an antenna keeps to its half of each gap, so that none can collide. In
        clusters, neighbours move in alternate passes instead, so that each sees the gap that it
        would make.
        """
        turn = (np.arange(antennas.shape[1]) + self.passes_done) % 2
        takes_turns: Array | bool = self.passes.start in ("clusters", "beams")
        # With a measured channel all antennas move at once, which can rotate a cluster's sum.
        if self.view.incumbent is not None:
            takes_turns = takes_turns & (self.view.incumbent.slot == 0)[:, None]
        scenario, x, view = self.scenario, self.positions, self.view
        gaps = np.full((len(x), scenario.num_waveguides, scenario.num_antennas + 1), np.inf)
        gaps[..., 1:-1] = np.maximum(np.diff(by_waveguide(scenario, x)) - self._physics.pitch, 0)
        for clearance, gap, way, side in (
            (
                Antenna.CLEARANCE_LEFT,
                Antenna.GAP_LEFT,
                x - view.lower,
                gaps[..., :-1].reshape(x.shape),
            ),
            (
                Antenna.CLEARANCE_RIGHT,
                Antenna.GAP_RIGHT,
                view.upper - x,
                gaps[..., 1:].reshape(x.shape),
            ),
        ):
            if not coarse:
                way = np.where(takes_turns, np.minimum(way, side) * turn, np.minimum(way, side / 2))
            antennas[..., clearance] = (
                np.clip(way, 0, min(reach, self._limits[self.passes_done])) / reach
            )
            antennas[..., gap] = 2 / (1 + 4 * side / scenario.height) - 1
        antennas[..., Antenna.TURN] = turn

    def _limit(self, index: int) -> float:
        """How far a pass may move an antenna."""
        scenario, reach = self.scenario, self._reach[index]
        if index >= len(self.passes.coarse):
            # keeps the choices per turn of the phase as at n_e = 1.4
            reach *= min(1.0, 2.4 / (1 + scenario.refractive_index))
            reach = min(reach, _EXTRAPOLATION * scenario.height)
        if tracking := self.view.tracking:
            reach = min(reach, tracking.motion.antenna_speed * tracking.motion.slot_seconds)
        return reach

    def _on_step(self, reach: float) -> float:
        """The reach at which every choice is a whole number of steps."""
        if not (step := self._physics.step) or not self.passes.choices:
            return reach
        half = (self.passes.choices - 1) / 2
        return half * step * max(1, round(reach / half / step))

    def _start(self) -> Array:
        # In the first slot, antennas start one guided wavelength apart, and so in phase.
        if (incumbent := self.view.incumbent) is not None:
            turn = self.scenario.wavelength / self.scenario.refractive_index
            first = spread_out(self.scenario, incumbent.positions.copy(), turn)
            return np.where(incumbent.slot[:, None] > 0, incumbent.positions, first)
        if self.view.tracking is not None:
            return self.view.tracking.antennas
        start, scenario = super()._start(), self.scenario
        if self.passes.start != "devices":
            return start
        # Antennas above one device are spread out, so that they have clearance to move.
        widest = scenario.wavelength * max(self.passes.reach_wavelengths, default=0)
        return spread_out(scenario, start, min(widest, scenario.height / 8))
