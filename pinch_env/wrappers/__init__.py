"""Phase-aware observations and wavelength-scale actions, for any RL library."""

from pinch_env.passes.settings import Passes
from pinch_env.wrappers.phase_aware import PhaseAware, PhaseAwareVector

__all__ = ["Passes", "PhaseAware", "PhaseAwareVector"]
