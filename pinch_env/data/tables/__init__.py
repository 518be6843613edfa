"""Reads named columns from delimited text or a DataFrame."""
