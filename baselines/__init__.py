"""Solvers for antenna placement, a proven upper bound, and sweeps that compare them."""

from baselines.bound import upper_bound
from baselines.registry import METHODS
from baselines.solution import Solution
from baselines.solving import solve, solve_batch

__all__ = ["METHODS", "Solution", "solve", "solve_batch", "upper_bound"]
