"""`plan`: looks seconds ahead along the devices' walks, and aligns phases near its plan.

It plans on the aligned rate, one antenna at a time by dynamic programming, anew in every slot.
"""

import dataclasses
import math

import numpy as np

from baselines.agent import Agent
from baselines.controllers.move_cost import narrowed, worth_its_cost
from baselines.controllers.one_slot import slot_problem, slots_left, toward
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.search import any_system
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, real_number
from pinch_env._support.kernels.jit import kernel
from pinch_env.envs.tasks.view import TrackingView
from pinch_env.model.channel.paths import fill_paths
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.physics import Layout, Physics, antenna_count, layout_of, limits_of, physics_of
from pinch_env.model.rates import serve
from pinch_env.model.rewards import reward
from pinch_env.model.traits import hides_anything

_STAGES = 24
_STRIDES = 2  # nodes that an antenna can pass in a stage
_SWEEPS = 3
MAX_PAIRS = 4096  # of devices and antennas; a slot's time grows as M·(W·N)²


@dataclasses.dataclass(frozen=True)
class Options:
    horizon: float = 7.2  # seconds
    patience: float = 8.0  # seconds over which a stage's weight falls to 1/e
    pace: float = 0.9  # of the top speed; the rest is left for phases
    leeway: float = 3.0  # wavelengths from the plan
    toll: float = 1.0  # of `move_cost`, for each metre off the plan

    def __post_init__(self) -> None:
        real_number("horizon", self.horizon, 1e-6, 1e4)
        real_number("patience", self.patience, 1e-6, 1e9)
        real_number("pace", self.pace, 0.01, 1)
        real_number("leeway", self.leeway, 0, 1e4)
        real_number("toll", self.toll, 0, 100)


def takes(scenario: Scenario) -> bool:
    return scenario.num_devices * antenna_count(scenario) <= MAX_PAIRS


def check(scenario: Scenario) -> None:
    if not takes(scenario):
        pairs = scenario.num_devices * antenna_count(scenario)
        raise ValueError(f"plan takes up to M·W·N = {MAX_PAIRS}, got {pairs}; try align")


def agent(options: Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    countdown = slots_left(motion)

    def place(view: TrackingView) -> Array:
        near, penalty = near_plan(scenario, view, options, left := next(countdown))
        problem = slot_problem(scenario, near, seed)
        found = any_system.search(problem, 1, penalty.origins, penalty)
        if not (motion.move_cost and hides_anything(scenario)):
            return found
        # The search trusts the reports, so its moves are checked against the errors. For walking
        # devices the planned move has been priced over the horizon, and only the rest is checked.
        if view.speeds.any():
            view, left = view.replace(antennas=penalty.origins[None]), 1
        return worth_its_cost(scenario, view, [found], left, problem.method_rng())

    return toward(scenario, motion, place)


def near_plan(
    scenario: Scenario, view: TrackingView, options: Options, left: int
) -> tuple[TrackingView, MovePenalty]:
    """The limits within which phases are aligned, and the price of leaving the plan."""
    move = _first_move(scenario, view, options, left)
    target = within(scenario, move, view.lower[0], view.upper[0])
    penalty = MovePenalty(options.toll * view.motion.move_cost, target)
    return narrowed(scenario, view, target, leeway_of(scenario, options)), penalty


def leeway_of(scenario: Scenario, options: Options) -> float:
    leeway, step = options.leeway * scenario.wavelength, scenario.position_step
    return step * math.ceil(leeway / step) if step else leeway


def _first_move(scenario: Scenario, view: TrackingView, options: Options, left: int) -> Array:
    """Where the best plan found has the antennas after this slot."""
    motion, now = view.motion, view.antennas[0]
    slots = max(1.0, options.horizon / _STAGES / motion.slot_seconds)  # slots in a stage
    # A slot serves the devices where they were seen, after the antennas' move.
    seconds = (np.arange(1, _STAGES + 1) * slots - 1) * motion.slot_seconds
    future = view.predicted(view.devices, seconds)[0]
    pitch = options.pace * motion.antenna_speed * motion.slot_seconds * slots / _STRIDES
    middle = _STAGES * _STRIDES
    lower, upper = limits_of(scenario)[..., None]
    nodes = np.clip(now[:, None] + pitch * np.arange(-middle, middle + 1), lower, upper)
    table = np.empty((len(now), scenario.num_devices, _STAGES, nodes.shape[1]))
    _tabulate(physics_of(scenario), layout_of(scenario), future, nodes, table)
    weights = np.exp(-seconds / options.patience)
    served = np.clip(left - slots * np.arange(_STAGES), 0, slots)  # slots before the episode ends
    limit = _STRIDES * np.arange(1, _STAGES + 1)
    chase = np.rint((above_devices(scenario, future) - now).T / pitch).clip(-limit, limit)
    plans = [
        _improve(
            scenario,
            table,
            middle + start.astype(int),
            weights * served,
            weights * pitch * motion.move_cost,
        )
        for start in (0 * chase, chase)
    ]
    routes = max(plans, key=lambda plan: plan[0])[1]
    return now + (nodes[np.arange(len(now)), routes[:, 0]] - now) / slots


def _improve(
    scenario: Scenario, table: Array, routes: Array, weights: Array, prices: Array
) -> tuple[float, Array]:
    """Optimises each antenna's route in turn. Returns the value, and routes (A, T) of nodes."""
    routes, gain, settled = np.ascontiguousarray(routes), 0.0, 0
    for turn in range(_SWEEPS * len(routes)):
        n, before = turn % len(routes), routes.copy()
        snr = _snr(table, routes, n, scenario.num_antennas)
        gain = _best_route(reward(scenario, serve(scenario, None, snr)), weights, prices, routes[n])
        settled = settled + 1 if (before == routes).all() else 1
        if settled == len(routes):
            break
    strides = abs(np.diff(np.delete(routes, n, axis=0), prepend=table.shape[3] // 2))
    return gain - (strides @ prices).sum(), routes


@kernel
def _tabulate(physics: Physics, layout: Layout, future: Array, nodes: Array, table: Array) -> None:
    """Aligned amplitudes (A, M, T, K)."""
    antennas, count, stages, size = table.shape
    unused = np.empty(size)
    for n in range(antennas):
        guide = n * len(layout.guide_y) // antennas
        for m in range(count):
            for t in range(stages):
                device = future[t, m, 0], future[t, m, 1], math.sqrt(physics.snr_scale[m])
                fill_paths(physics, layout, guide, device, True, nodes[n], table[n, m, t], unused)


@kernel
def _snr(table: Array, routes: Array, moving: int, per_guide: int) -> Array:
    """γ (M, ·), stage after stage, at each node that the moving antenna can reach by then."""
    antennas, count, stages, size = table.shape
    snr = np.empty((count, stages + _STRIDES * stages * (stages + 1)))
    for m in range(count):
        column = 0
        for t in range(stages):
            own = others = amplitude = 0.0
            for n in range(antennas):
                amplitude += table[n, m, t, routes[n, t]] * (n != moving)
                if (n + 1) % per_guide == 0:
                    if n // per_guide == moving // per_guide:
                        own = amplitude
                    else:
                        others += amplitude**2
                    amplitude = 0.0
            for k in range(size // 2 - _STRIDES * (t + 1), size // 2 + _STRIDES * (t + 1) + 1):
                snr[m, column] = others + (own + table[moving, m, t, k]) ** 2
                column += 1
    return snr


@kernel
def _best_route(values: Array, weights: Array, prices: Array, route: Array) -> float:
    """Fill the route with the greatest weighted value less its moves' prices, and return that."""
    stages = len(route)
    middle = stages * _STRIDES
    ahead, choices = np.zeros(2 * middle + 1), np.zeros((stages, 2 * middle + 1), np.int64)
    here, end = np.zeros(2 * middle + 1), len(values)
    for t in range(stages - 1, -1, -1):
        reach = _STRIDES * (t + 1)
        end -= 2 * reach + 1
        for k in range(middle - reach, middle + reach + 1):
            here[k] = ahead[k] + weights[t] * values[end + k - middle + reach]
        for k in range(middle - reach + _STRIDES, middle + reach - _STRIDES + 1):
            best, best_worth = k, here[k]
            for stride in range(-_STRIDES, _STRIDES + 1):
                worth = here[k + stride] - prices[t] * abs(stride)
                if worth > best_worth:
                    best, best_worth = k + stride, worth
            ahead[k], choices[t, k] = best_worth, best
    node = middle
    for t in range(stages):
        node = route[t] = choices[t, node]
    return float(ahead[middle])
