"""Reads the files in which users bring their devices, and writes their tables."""
