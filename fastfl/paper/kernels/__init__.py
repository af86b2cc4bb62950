"""The Numba kernels that only the paper's algorithms use."""
