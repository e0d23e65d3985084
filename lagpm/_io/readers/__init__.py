"""Readers: each turns one kind of object or file into a `Source`."""
