"""Models of releases 0.2.0 and 0.3.0 name this module, so `PPO.load` needs it."""

from agents.networks.wave import WaveNetwork, WavePolicy

__all__ = ["WaveNetwork", "WavePolicy"]
