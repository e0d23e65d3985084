"""Benchmarks of lagpm beside its peers, with the counts checked. See `python -m bench --help`."""
