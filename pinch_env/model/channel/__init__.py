"""The channel, from one path to the matrix H."""
