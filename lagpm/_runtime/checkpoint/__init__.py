"""Saving a call's plans and progress in a folder. docs/stored-formats.md has the format."""
