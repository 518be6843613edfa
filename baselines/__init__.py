"""Solvers for antenna placement, a proven upper bound, and sweeps that compare them."""

from baselines.bound import upper_bound
from baselines.registry import METHODS
from baselines.solution import Solution
from baselines.solving import solve, solve_batch
from baselines.sweeps.plots import plot_sweep
from baselines.sweeps.runner import sweep
from baselines.sweeps.store import load_results
from baselines.sweeps.summary import summarize

__all__ = [
    "METHODS",
    "Solution",
    "load_results",
    "plot_sweep",
    "solve",
    "solve_batch",
    "summarize",
    "sweep",
    "upper_bound",
]
