"""The Numba kernels that only the searches under capacities use."""
