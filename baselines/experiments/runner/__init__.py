"""Runs every comparison: its plan, its units of work, its workers and its result folder."""
