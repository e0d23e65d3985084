"""Estimates with confidence intervals, by colour coding and by sampling."""
