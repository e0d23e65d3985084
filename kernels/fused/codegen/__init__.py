"""The generators of the loops that run steps."""
