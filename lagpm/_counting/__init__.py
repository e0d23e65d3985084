"""The public functions that count and list exactly."""
