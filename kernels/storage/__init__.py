"""The prepared graph that steps read, in memory or mapped from a file."""
