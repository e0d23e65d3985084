"""Saving a call's plans and progress in a folder. docs/scale.md has the format."""
