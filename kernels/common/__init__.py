"""What the scheduler asks of a back end, and the parts of a pass that all back ends share."""
