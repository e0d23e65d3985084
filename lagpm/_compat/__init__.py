"""Resuming checkpoints of format 1. This is imported only for such a folder.

Format 1 holds no plan. A job's record is named by a digest of its steps, so the plan has to be
found again, bit for bit. Whatever searched or read a cost model is frozen here. What had no choice
to make is shared with the live code: the partition of a tree, the sampler's order and guides, the
candidates of frequent mining, and the stages of an embedding table. Copy one of those here before
you change it; tests/test_released_checkpoints.py fails otherwise.
"""
