"""`einsum`: its operands become relations on one graph, and its expression a pattern on those."""
