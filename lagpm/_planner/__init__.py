"""Patterns in, steps out. The planner knows no back end."""
