"""Controllers for the tracking task."""
