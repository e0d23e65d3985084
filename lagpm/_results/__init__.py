"""Results that are ordinary arrays and dicts, and also convert, plot and show themselves."""
