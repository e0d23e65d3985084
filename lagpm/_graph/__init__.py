"""`Graph` and its data: labels, direction, weights, and where a pattern's constraints hold."""
