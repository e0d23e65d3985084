"""The planner that wrote checkpoints of format 1, frozen: any change may give another plan.

It keeps the names of that release, since those of the steps enter its digests.
"""
