"""The project's own actor-critic networks, as SB3 policies."""
