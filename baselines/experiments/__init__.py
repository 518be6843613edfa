"""Compares methods: what may be entered, running and storing a sweep, and its reports."""
