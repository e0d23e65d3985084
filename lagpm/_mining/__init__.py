"""Frequent patterns, and embedding tables for miners that users write."""
