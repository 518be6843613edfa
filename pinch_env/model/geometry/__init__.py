"""Where devices, antennas and pillars are, and how they move."""
