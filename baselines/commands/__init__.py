"""The commands that need no learning: each has `make_parser` and `run`."""
