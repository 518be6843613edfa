"""The upper bound; docs/bound.md has its proof."""

from baselines.bound.upper import upper_bound

__all__ = ["upper_bound"]
