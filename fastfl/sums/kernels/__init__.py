"""The Numba kernels that only the sum problems use."""
