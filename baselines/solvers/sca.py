"""`sca`: Algorithm 1 of the paper, with the corrections that docs/model.md lists."""

import dataclasses
import functools
import math
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.interface import Placement, Problem
from pinch_env import Scenario, project
from pinch_env._support.checks import Array, real_number, true_or_false, whole_number
from pinch_env._support.repeatability import global_seeds_kept
from pinch_env.model.channel.paths import distance, phase_turns, slope
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.physics import layout_of, physics_of
from pinch_env.model.rates import mean_merits
from pinch_env.model.traits import PAPERS_FIELDS

MAX_PAIRS = 1600  # cvxpy's parametrised problem grows with the square of M·N
# It designs for the paper's model with these fields, and is scored with all fields.
FIELDS = (PAPERS_FIELDS | {"waveguide_y", "segmented"}) - {"waveguide_loss_db_per_m"}
_distances = np.vectorize(distance, excluded={0})
_turns = np.vectorize(phase_turns, excluded={0})
_slopes = np.vectorize(slope, excluded={0})


@dataclasses.dataclass(frozen=True)
class Options:
    iterations: int = 10
    epsilons: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5)
    wrap_phases: bool = True

    def __post_init__(self) -> None:
        whole_number("iterations", self.iterations, 1, 10_000)
        values = np.atleast_1d(self.epsilons).tolist()
        if not values:
            raise ValueError("epsilons must hold at least one value")
        epsilons = tuple(real_number("epsilons", value, 1e-12, 1e12) for value in values)
        object.__setattr__(self, "epsilons", epsilons)
        true_or_false("wrap_phases", self.wrap_phases)


def check(scenario: Scenario) -> None:
    if (guides := scenario.num_waveguides) > 1:
        raise ValueError(f"sca designs for one waveguide, got num_waveguides={guides}; try search")
    if (pairs := scenario.num_devices * scenario.num_antennas) > MAX_PAIRS:
        raise ValueError(f"sca takes up to M·N = {MAX_PAIRS}, got {pairs}; try search")


def check_equal(scenario: Scenario) -> None:
    check(scenario)
    scenario.replace(allocation="equal")


def design_scenario(scenario: Scenario) -> Scenario:
    """The part of a scenario on which the placement depends.

    The algorithm ranks its candidates under equal shares, so only the ratios of the powers count.
    """
    power = np.broadcast_to(scenario.tx_power_dbm, scenario.num_devices)
    designed: dict[str, Any] = {name: getattr(scenario, name) for name in FIELDS}
    ranking: dict[str, Any] = {
        "tx_power_dbm": np.maximum(power - power.max(), -200),
        "noise_dbm": -100.0,
        "allocation": "equal",
    }
    return Scenario(**designed | ranking)


class _Subproblem:
    """P1.1.4 in the steps from the current iterate, built once for a size."""

    def __init__(self, devices: int, antennas: int) -> None:
        with global_seeds_kept():  # cvxpy may import jax, which draws from NumPy's generator
            import cvxpy as cp  # the import takes a second, which other methods should not wait for

        shape = (devices, antennas)
        self.move: Any = cp.Variable(antennas)
        self.turn: Any = cp.Variable(devices)  # the step of θ
        self.gain: Any = cp.Variable(shape, nonneg=True)  # v / v⁰
        worst = cp.Variable()
        sizes: dict[str, tuple[int, ...]] = dict.fromkeys(
            ("along", "across", "range", "strength"), shape
        )
        sizes |= dict.fromkeys(("residual", "slope", "weight"), shape)
        sizes |= {"least_move": (antennas,), "most_move": (antennas,), "root_epsilon": ()}
        if antennas > 1:
            sizes["slack"] = (antennas - 1,)
        self.parameters = p = {name: cp.Parameter(size) for name, size in sizes.items()}
        moves = np.ones((devices, 1)) @ cp.reshape(self.move, (1, antennas), order="C")
        turns = cp.reshape(self.turn, (devices, 1), order="C") @ np.ones((1, antennas))
        errors = p["residual"] + cp.multiply(p["slope"], moves) - cp.multiply(p["weight"], turns)
        legs = cp.vstack([cp.vec(p["along"] + moves, order="C"), cp.vec(p["across"], order="C")])
        misalignment = cp.norm(errors, 2, axis=1)
        feasible = [self.move >= p["least_move"], self.move <= p["most_move"]]  # C2
        if antennas > 1:
            feasible.append(cp.diff(self.move) >= -p["slack"])  # C1′
        constraints = [
            misalignment <= p["root_epsilon"],  # C6′ and C8′, z eliminated
            cp.sum(cp.multiply(p["strength"], self.gain), axis=1) >= worst,  # C7′
            cp.SOC(cp.vec(cp.multiply(p["range"], 2 - self.gain), order="C"), legs),  # C9′
        ]
        self._problem = cp.Problem(cp.Maximize(worst), feasible + constraints)
        self._softened = cp.Problem(cp.Minimize(cp.max(misalignment)), feasible)
        self._failure = cp.SolverError

    def solve(self, values: dict[str, Any]) -> str:
        """Returns "ok"; "softened" if it could only step toward C6; or "failed"."""
        for name, parameter in self.parameters.items():
            parameter.value = values[name]
        for problem, outcome in ((self._problem, "ok"), (self._softened, "softened")):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    problem.solve(solver="CLARABEL", warm_start=False, enforce_dpp=True)
            except self._failure:
                break
            if problem.status.startswith("optimal"):
                return outcome
            if not problem.status.startswith("infeasible"):
                break
        return "failed"


@functools.lru_cache(maxsize=16)
def _subproblem(devices: int, antennas: int, thread: int) -> _Subproblem:
    return _Subproblem(devices, antennas)


def _iterate(
    ideal: Scenario, problem: Problem, start: Array, epsilon: float, options: Options
) -> tuple[list[Array], list[str]]:
    """The SCA iterates for one ε, and the outcome of each solve."""
    physics = physics_of(ideal)
    subproblem = _subproblem(ideal.num_devices, ideal.num_antennas, threading.get_ident())
    device_x, device_y = problem.devices[:, :1], problem.devices[:, 1:] - layout_of(ideal).guide_y
    lower, upper = problem.limits
    x, ranges = start, _distances(physics, device_x, device_y, start)  # ranges = 1 / v⁰
    weights = ranges**-3
    root_weights = np.sqrt(weights)
    amplitudes = np.sqrt(physics.snr_scale / physics.snr_scale.max())[:, None]
    across = np.broadcast_to(np.hypot(device_y, ideal.height), ranges.shape)
    theta = None
    iterates: list[Array] = []
    outcomes: list[str] = []
    for _ in range(options.iterations):
        r = _distances(physics, device_x, device_y, x)
        phases = 2 * math.pi * _turns(physics, r, x)
        if theta is None:
            theta = np.angle((weights * np.exp(1j * phases)).sum(axis=1))
        residuals = phases - theta[:, None]
        if options.wrap_phases:
            residuals = np.angle(np.exp(1j * residuals))
        else:  # θ is free, so centring changes nothing but the conditioning
            residuals -= residuals.mean(axis=1, keepdims=True)
        outcome = subproblem.solve(
            {
                "along": x - device_x,
                "across": across,
                "range": ranges,
                "strength": amplitudes / ranges,
                "residual": root_weights * residuals,
                "slope": root_weights * _slopes(physics, device_x, r, x)[1],
                "weight": root_weights,
                "least_move": lower - x,
                "most_move": upper - x,
                "root_epsilon": math.sqrt(epsilon),
                "slack": np.diff(x) - ideal.min_spacing,
            }
        )
        outcomes.append(outcome)
        if outcome == "failed":
            break
        x = project(ideal, x + subproblem.move.value)
        theta = theta + subproblem.turn.value
        if outcome == "ok":
            ranges = ranges / np.maximum(subproblem.gain.value, 1e-3)
        else:
            ranges = _distances(physics, device_x, device_y, x)
        iterates.append(x)
    return iterates, outcomes


def place(problem: Problem, options: Options) -> Placement:
    ideal = design_scenario(problem.scenario).replace(position_step=None)
    problem = dataclasses.replace(problem, devices=problem.devices[: ideal.num_devices])
    start = project(ideal, np.clip(above_devices(ideal, problem.devices), *problem.limits))
    candidates, notes, endings = [], [], []
    for epsilon in options.epsilons:
        iterates, outcomes = _iterate(ideal, problem, start, epsilon, options)
        endings.append(outcomes[-1])
        candidates += [start, *iterates] if outcomes[-1] == "failed" else iterates[-1:]
        notes += [
            f"epsilon {epsilon:g}: {kind} in {outcomes.count(kind)} of {len(outcomes)} iterations"
            for kind in ("softened", "failed")
            if kind in outcomes
        ]
    status = "solver-failed" if "failed" in endings else "ok" if "ok" in endings else "infeasible"
    best = candidates[
        int(np.argmax(mean_merits(ideal, problem.devices[None], np.array(candidates))))
    ]
    return Placement(project(problem.scenario, best), status, "; ".join(notes))
