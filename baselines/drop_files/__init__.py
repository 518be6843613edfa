"""Readers for the files in which users bring their devices."""
