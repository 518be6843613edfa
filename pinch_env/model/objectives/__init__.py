"""Objectives beyond the min rate and the sum rate: the hook for a user's own, and four on it."""
