"""What methods cannot see: scattering, blockage and errors, and the pilots that measure them."""

from pinch_env.model.physics import Hidden

__all__ = ["Hidden"]  # a scenario that release 0.3.0 pickled looks for it here
