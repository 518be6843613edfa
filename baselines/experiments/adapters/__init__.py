"""Turns users' functions, agents and policies into methods, and a method into an agent."""
