"""Models of releases 0.1.0 to 0.3.0 name this module, so `PPO.load` needs it."""

from agents.networks.equivariant import EquivariantPolicy, PairNetwork

__all__ = ["EquivariantPolicy", "PairNetwork"]
