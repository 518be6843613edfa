"""`robust` in tracking: an open-loop controller, which allows for errors and ignores the pilots."""

import math

from baselines.agent import Agent
from baselines.controllers.move_cost import narrowed, worth_its_cost
from baselines.controllers.one_slot import slot_problem, slots_left, toward
from baselines.solvers import robust
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import TrackingView
from pinch_env.passes.memory import Reports

# standing devices are solved for anew when their reports have grown by this factor
_RESOLVE_FACTOR = 4
_NEAR_HEIGHTS, _NEAREST_WAVELENGTHS = 0.25, 4.0  # shorter reaches, tried where moves cost


class OpenLoop:
    """Runs `robust` on the mean of the reports, with the smaller error that a mean has."""

    def __init__(
        self, scenario: Scenario, seed: int, options: robust.Options, reports: Reports
    ) -> None:
        self._scenario, self._seed, self._options = scenario, seed, options
        self._solved_at, self.reports = 0.0, reports

    def place(self, view: TrackingView, left: int) -> Array:
        count = self.reports.counts.min()
        if view.speeds.any() or count >= _RESOLVE_FACTOR * self._solved_at:
            error = self._scenario.position_error_std / math.sqrt(count)
            scenario = self._scenario.replace(position_error_std=error)
            averaged = view.replace(devices=self.reports.devices)
            self._solved_at, self._placed = count, self._solve(scenario, averaged, left)
        return self._placed

    def _solve(self, scenario: Scenario, view: TrackingView, left: int) -> Array:
        now, problem = view.antennas[0], slot_problem(scenario, view, self._seed)
        found = [robust.place(problem, self._options).positions]
        if not view.motion.move_cost:
            return found[0]
        for radius in (_NEAR_HEIGHTS * scenario.height, _NEAREST_WAVELENGTHS * scenario.wavelength):
            if (scenario.position_step or 0) <= radius < abs(found[-1] - now).max():
                near = slot_problem(scenario, narrowed(scenario, view, now, radius), self._seed)
                found.append(robust.place(near, self._options).positions)
        return worth_its_cost(scenario, view, found, left, problem.method_rng())


def agent(options: robust.Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    loop, countdown = OpenLoop(scenario, seed, options, Reports(scenario)), slots_left(motion)

    def place(view: TrackingView) -> Array:
        loop.reports.update(view)
        return loop.place(view, next(countdown))

    return toward(scenario, motion, place)
