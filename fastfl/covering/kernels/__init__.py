"""The Numba kernels that only covering uses."""
