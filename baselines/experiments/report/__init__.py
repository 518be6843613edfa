"""Turns a sweep's table into summaries, text and figures."""
