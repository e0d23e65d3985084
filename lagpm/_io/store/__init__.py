"""The graph store: a prepared graph in one memory-mapped file. docs/store.md has the format."""
