"""Checks, compilation and storage. Nothing here is public."""
