"""Compiled loops that parse and prepare large graphs."""
