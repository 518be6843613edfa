"""Placement in passes, on which the wrappers, the policies and `align` all rest."""
