"""The Numba kernels that only k-center uses."""
