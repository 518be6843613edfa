"""`search`: near-optimal placement; docs/algorithms.md describes it."""

from baselines.methods.search.dispatch import Options, place, refine

__all__ = ["Options", "place", "refine"]
