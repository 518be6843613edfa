"""Placements that follow from the geometry alone, with no optimisation."""
