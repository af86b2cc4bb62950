"""The Numba kernels that only the sources of coordinates and of features use."""
