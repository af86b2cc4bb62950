"""Benchmarks: `python -m bench <suite>`."""
