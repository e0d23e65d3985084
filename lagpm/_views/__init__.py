"""Pictures and HTML views. They read patterns, plans and results through public attributes."""
