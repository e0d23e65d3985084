"""The strategies: each turns a pattern into steps that count it."""
