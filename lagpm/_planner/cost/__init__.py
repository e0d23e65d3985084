"""What steps would cost on a graph, from estimates of how many rows their tables have."""
