"""The Numba kernels for shortest paths."""
