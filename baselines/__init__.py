"""Solvers for antenna placement, a proven upper bound, and sweeps that compare them."""

import importlib
from typing import TYPE_CHECKING, Any

from baselines.agent import Agent
from baselines.auto_align import AutoAlign, AutoAlignVector
from baselines.bound import upper_bound
from baselines.experiments.adapters.acting import as_agent
from baselines.experiments.adapters.policy import refine
from baselines.experiments.report.markup import save_summary
from baselines.experiments.report.summary import summarize
from baselines.experiments.runner.store import load_results
from baselines.experiments.runner.sweep import sweep
from baselines.registry import METHODS
from baselines.scoring import Solution
from baselines.solvers.survey import fit_site
from baselines.solving import solve, solve_batch
from pinch_env.data.trace import read_trace

if TYPE_CHECKING:
    from baselines.experiments.report.plots import plot_cdf, plot_site, plot_sweep

__all__ = [
    "METHODS",
    "Agent",
    "AutoAlign",
    "AutoAlignVector",
    "Solution",
    "as_agent",
    "fit_site",
    "load_results",
    "plot_cdf",
    "plot_site",
    "plot_sweep",
    "read_trace",
    "refine",
    "save_summary",
    "solve",
    "solve_batch",
    "summarize",
    "sweep",
    "upper_bound",
]


def __getattr__(name: str) -> Any:
    # Matplotlib is loaded on demand, since it would be a third of each worker's start.
    if name in ("plot_cdf", "plot_site", "plot_sweep"):
        return getattr(importlib.import_module("baselines.experiments.report.plots"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
