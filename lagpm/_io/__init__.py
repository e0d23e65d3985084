"""From the caller's objects and files to a prepared adjacency, and the store that keeps one."""
