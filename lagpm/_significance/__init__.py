"""Motif counts against those of random graphs."""
