"""A store: a prepared graph in one memory-mapped file. docs/stored-formats.md has the format."""
