"""Pictures and HTML views of patterns, plans and results."""
