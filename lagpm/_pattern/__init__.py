"""Patterns: how they are written, their symmetries, and the identities between their counts."""
